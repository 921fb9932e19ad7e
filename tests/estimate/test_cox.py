import numpy as np
import pytest

from studybase.estimate.cox import fit_cox
from studybase.sampling.risk_sets import Matching, Supply, build_risk_sets
from tests.sampling.brute import scene

NAMES = ["a", "b"]


def cohort(exit_, dead):
    exit_, cases = np.array(exit_, dtype=float), np.flatnonzero(dead)
    supply, everyone = Supply(slice(0, len(exit_)), exit=exit_), np.zeros(len(exit_), dtype=int)
    return build_risk_sets(cases, exit_[cases], [supply], Matching(everyone))


def test_four_people_by_algebra():
    # L = r/(2r + 2) * 1/(r + 2), whose maximum is at r = sqrt(2).
    x, r = np.array([[1.0], [0], [1], [0]]), np.sqrt(2)
    fit = fit_cox(x, ["x"], np.ones(4), cohort([1, 2, 3, 3], [1, 1, 0, 0]))
    information = r / (r + 1) ** 2 + 2 * r / (r + 2) ** 2
    assert fit.coefficients == pytest.approx([np.log(r)])
    assert fit.maximum.log_likelihood == pytest.approx(np.log(r / (2 * r + 2) / (r + 2)))
    assert fit.model_covariance[0, 0] == pytest.approx(1 / information)
    first, second = r / (r + 1), r / (r + 2)  # the risk sets' mean exposure
    survivor = first / (2 * r + 2) + second / (r + 2)
    assert fit.influence[3, 0] == pytest.approx(survivor / information)


def test_efron_by_algebra():
    # Two tied deaths among three: L = r/((r + 2)(r/2 + 3/2)), whose maximum is at r = sqrt(6).
    x = np.array([[1.0], [0], [0]])
    fit = fit_cox(x, ["x"], np.ones(3), cohort([1, 1, 2], [1, 1, 0]), efron=True)
    assert np.exp(fit.coefficients) == pytest.approx([np.sqrt(6)])


@pytest.mark.parametrize("calipers", [0, 2])
@pytest.mark.parametrize("cases_at_risk", [False, True])
def test_the_score_is_zero_on_risk_sets_written_out(calipers, cases_at_risk):
    made = scene(2, rows=240, calipers=calipers, cases_at_risk=cases_at_risk)
    beta = fit_cox(made.x, NAMES, made.weight, made.risk_sets).coefficients
    filled = made.member.any(axis=1)
    risk, cases = made.member[filled] * made.weight * np.exp(made.x @ beta), made.cases[filled]
    score = made.weight[cases] @ (made.x[cases] - risk @ made.x / risk.sum(axis=1)[:, None])
    np.testing.assert_allclose(score, 0, atol=1e-5)


@pytest.mark.parametrize("cases_at_risk", [False, True])
def test_influence_is_the_derivative_in_a_rows_weight(cases_at_risk):
    made = scene(4, rows=120, cases_at_risk=cases_at_risk)
    fit = fit_cox(made.x, NAMES, made.weight, made.risk_sets)
    nudge = 1e-4 * np.random.default_rng(0).normal(size=120)
    up, down = (
        fit_cox(made.x, NAMES, made.weight * (1 + sign * nudge), made.risk_sets).coefficients
        for sign in (1, -1)
    )
    np.testing.assert_allclose(nudge @ fit.influence, (up - down) / 2, rtol=1e-3)


def test_whole_weights_equal_repeated_rows():
    rng = np.random.default_rng(1)
    x, exit_, dead = rng.normal(size=(40, 2)), rng.integers(1, 9, 40), rng.random(40) < 0.5
    copies = rng.integers(1, 4, 40)
    row = np.repeat(np.arange(40), copies)
    weighted = fit_cox(x, NAMES, copies * 1.0, cohort(exit_, dead))
    repeated = fit_cox(x[row], NAMES, np.ones(len(row)), cohort(exit_[row], dead[row]))
    np.testing.assert_allclose(weighted.coefficients, repeated.coefficients)
    np.testing.assert_allclose(weighted.influence[row] / copies[row, None], repeated.influence)
