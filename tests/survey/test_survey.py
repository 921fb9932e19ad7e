import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from studybase.survey import replicates
from studybase.survey.calibration import indicators, rake, side_by_side, trim
from studybase.survey.clusters import Clusters
from studybase.survey.variance import Component, Variance

seeded = settings(max_examples=40, derandomize=True, deadline=None)
seeds = st.integers(0, 10**6)


def test_two_strata_by_algebra():
    # PSU totals (3, 7) and (1, 2, 6): (7 - 3)² + 3/2 (4 + 1 + 9).
    clusters = Clusters.nested(np.array([0, 0, 0, 1, 1, 1]), np.array([0, 0, 1, 2, 3, 4]))
    influence = np.array([[1.0], [2], [7], [1], [2], [6]])
    assert clusters.covariance(influence, np.arange(6)) == pytest.approx(np.array([[37]]))
    assert clusters.degrees_of_freedom(np.arange(6)) == 3
    assert clusters.degrees_of_freedom(np.arange(4)) == 1


@seeded
@given(seeds, st.sampled_from(["adjust", "average", "remove"]))
def test_the_jackknife_of_a_total_is_its_linearized_variance(seed, lonely):
    rng = np.random.default_rng(seed)
    stratum = np.array([0, 0, 1, 2, 2, 2, 3])
    copies = np.append(rng.integers(1, 4, 6), 1.0)
    clusters = Clusters(np.arange(7), stratum, copies, rng.uniform(0, 0.9, 4), lonely)
    influence = rng.normal(size=(7, 2))
    jackknife = sum(
        coefficient * np.outer((factor - 1) @ influence, (factor - 1) @ influence)
        for factor, coefficient in clusters.replicates()
    )
    np.testing.assert_allclose(clusters.covariance(influence, np.arange(7)), jackknife)


def test_replicates_read_in_blocks_give_the_same_covariance(monkeypatch):
    rng = np.random.default_rng(1)
    weight, table, influence = (
        rng.uniform(1, 2, 9),
        rng.normal(1, 1, (9, 5)),
        rng.normal(size=(4, 2)),
    )
    rows = np.array([8, 3, 0, 3])
    monkeypatch.setattr(replicates, "BLOCK_VALUES", 18)
    units = replicates.ReplicateWeights(weight, lambda *at: table[np.ix_(*at)], 5, 0.8, 4)
    deviations = (table[rows] / weight[rows, None] - 1).T @ influence
    np.testing.assert_allclose(units.covariance(influence, rows), 0.8 * deviations.T @ deviations)


@seeded
@given(seeds)
def test_raking_meets_its_margins_and_keeps_the_odds_ratio(seed):
    rng = np.random.default_rng(seed)
    weight, wanted = rng.lognormal(0, 2, 4), rng.lognormal(15, 1, 4)
    x = side_by_side([indicators(np.array(cell), 2) for cell in ([0, 0, 1, 1], [0, 1, 0, 1])])
    factor = rake(weight, x, x.T @ wanted)
    np.testing.assert_allclose(x.T @ (weight * factor), x.T @ wanted, rtol=1e-9)
    assert factor[0] * factor[3] == pytest.approx(factor[1] * factor[2])


@seeded
@given(seeds, st.floats(0, 0.99), st.floats(1.01, 4))
def test_trimming_keeps_the_total_the_order_and_the_zeros(seed, lower, upper):
    weight = np.append(0, np.sort(np.random.default_rng(seed).lognormal(0, 1.5, 30)))
    weight /= weight[1:].mean()
    trimmed = trim(weight, np.ones(31), lower, upper)
    assert trimmed.sum() == pytest.approx(30)
    assert trimmed[0] == 0
    assert lower <= trimmed[1:].min() <= trimmed.max() <= upper
    assert (np.diff(trimmed) >= -1e-12).all()


def test_satterthwaite_by_algebra():
    variance = Variance([Component(np.array([[1.0]]), 100), Component(np.array([[3.0]]), 10, True)])
    df = 4**2 / (1 / 100 + 9 / 10)
    assert (variance.df[0], variance.survey_share[0]) == pytest.approx((df, 0.75))
    assert variance.interval(np.array([1.0]))[1][0] == pytest.approx(1 + 2 * stats.t.ppf(0.975, df))
    one = np.array([5.0])
    assert variance.wald(one).p_value == pytest.approx(variance.p_values(one)[0])


def test_a_wald_test_needs_more_psus_than_terms():
    assert Variance([Component(np.eye(3), 2)]).wald(np.ones(3)) is None
    assert Variance([Component(np.ones((2, 2)), 20)]).wald(np.ones(2)) is None
