import numpy as np
import pytest

from studybase.estimate.cox import fit_cox
from studybase.estimate.drawn_sets import fit_drawn, fit_sets
from studybase.estimate.leverage import control_leverage
from studybase.sampling.draw import by_weight, draw_controls
from studybase.sampling.risk_sets import Matching, Supply, build_risk_sets
from studybase.sampling.uniform import record_keys
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design, linearized
from studybase.survey.replicates import ReplicateWeights
from studybase.survey.small_sample import raised_to_deletion

NAMES = ["a", "b", "c"]


def study(cases, controls, groups=1):
    """Cases, then controls of whom the first is heavy and outlying."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(cases + controls, 3))
    x[:cases] += [0.5, 0.2, 0]
    x[cases] = [0.5, -1.5, 2]
    weight = np.r_[np.ones(cases), 600, rng.uniform(50, 150, controls - 1)]
    supplies, group = [Supply(slice(cases, len(x)))], np.arange(len(x)) % groups
    return x, weight, build_risk_sets(np.arange(cases), np.ones(cases), supplies, Matching(group))


def test_in_a_single_risk_set_leverage_is_the_hat_value_about_the_others_mean():
    x, weight, risk_sets = study(300, 60)
    fit = fit_cox(x, NAMES, weight, risk_sets)
    leverage = control_leverage(x, weight, risk_sets, fit)
    risk = (weight * np.exp(x @ fit.coefficients))[300:]
    share = risk / risk.sum()
    q = np.linalg.qr(np.sqrt(risk)[:, None] * np.column_stack([np.ones(60), x[300:]]))[0]
    assert leverage[300:] == pytest.approx(((q**2).sum(axis=1) - share) / (1 - share))
    assert not leverage[:300].any()


@pytest.mark.parametrize("groups", [1, 4])
def test_corrected_influence_is_the_effect_of_deleting_a_control(groups):
    x, weight, risk_sets = study(300, 60, groups)
    fit = fit_cox(x, NAMES, weight, risk_sets)
    leverage = control_leverage(x, weight, risk_sets, fit)[300:]
    rows = np.arange(len(x))
    without = [fit_cox(x, NAMES, weight * (rows != j), risk_sets).coefficients for j in rows[300:]]
    exact = np.sum((fit.coefficients - without) ** 2)
    assert np.sum(fit.influence[300:] ** 2) < 0.8 * exact
    assert np.sum((fit.influence[300:] / (1 - leverage[:, None])) ** 2) == pytest.approx(
        exact, rel=0.1
    )


def test_with_six_controls_a_group_the_correction_recovers_most_of_the_jackknife():
    x, weight, risk_sets = study(300, 60, groups=10)
    fit, rows = fit_cox(x, NAMES, weight, risk_sets), np.arange(360)
    without = [fit_cox(x, NAMES, weight * (rows != j), risk_sets).coefficients for j in rows[300:]]
    exact = np.sum((fit.coefficients - without) ** 2)
    designs = [Design("survey", Clusters.of_people(np.ones(60)), slice(300, None), rows[:60])]
    corrected = linearized(
        designs, raised_to_deletion(fit.influence, control_leverage(x, weight, risk_sets, fit))
    )
    assert np.trace(linearized(designs, fit.influence).covariance) < exact / 4
    assert 0.75 * exact < np.trace(corrected.covariance) < 1.25 * exact


@pytest.mark.parametrize("per_case", [1, 4])
def test_corrected_influence_is_the_effect_of_drawing_without_a_control(per_case):
    x, weight, risk_sets = study(40_000, 60)
    cases, one = risk_sets.cases, np.ones(len(x))
    chance = by_weight(weight, one)
    controls = draw_controls(risk_sets, chance, record_keys(cases, 1), per_case)
    fit = fit_drawn(x, NAMES, weight, risk_sets, controls, chance)
    leverage = control_leverage(x, weight, risk_sets, fit, (controls, chance))[40_000]
    # Only the heavy control's places are drawn again, which keeps the noise of the draw small.
    lighter = by_weight(weight * (np.arange(len(x)) != 40_000), one)
    others = draw_controls(risk_sets, lighter, record_keys(cases, 2), per_case)
    redrawn = np.where(controls == 40_000, others, controls)
    exact = fit.coefficients - fit_sets(x, NAMES, cases, redrawn, one[cases]).maximum.coefficients
    plain = np.linalg.norm(fit.influence[40_000]) / np.linalg.norm(exact)
    assert plain < 0.85
    assert plain / (1 - leverage) == pytest.approx(1, abs=0.08)


def test_every_kind_of_design_sees_the_rescaled_rows():
    rng, rows = np.random.default_rng(2), np.arange(12)
    influence, replicates = rng.normal(size=(12, 2)), rng.uniform(0, 2, (12, 8))
    for units in (
        Clusters.nested(rows // 6, rows // 2),
        ReplicateWeights(np.ones(12), lambda *at: replicates[np.ix_(*at)], 8, 0.5, 7),
    ):
        designs = [Design("survey", units, slice(12), rows)]
        plain = linearized(designs, influence)
        for leverage, factor in ((0, 1), (0.5, 2), (1.5, 4)):
            corrected = linearized(designs, raised_to_deletion(influence, np.full(12, leverage)))
            assert corrected.std_error == pytest.approx(factor * plain.std_error)
            assert corrected.df == pytest.approx(plain.df)
