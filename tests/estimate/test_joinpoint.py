"""Joinpoint regression, against a search of every set and against algebra."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from studybase.estimate.joinpoint import (
    best_joinpoints,
    default_joinpoints,
    fit_joinpoints,
    fit_lines,
    years_needed,
)

YEARS = np.arange(2000.0, 2020)
NONE = np.zeros(0, dtype=int)


def plain_search(years, values, weight, count):
    def squares(joinpoints):
        bends = [(years - years[each]).clip(0) for each in joinpoints]
        x = np.column_stack([np.ones(len(years)), years - years[0], *bends])
        root = np.sqrt(weight)
        return np.linalg.lstsq(x * root[:, None], values * root)[1][0]

    sets = combinations(range(2, len(years) - 2), count)
    return list(min((each for each in sets if (np.diff(each) > 2).all()), key=squares))


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_what_a_search_of_every_set_does(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(17, 21)
    years = 1990.0 + rng.choice([1, 1, 1, 2, 3], size).cumsum()
    values = rng.normal(0, 0.05, size) + rng.normal(0, 0.05 * (seed % 3), size).cumsum().cumsum()
    weight = rng.lognormal(5, 1.5, size)
    found = [each.tolist() for each in best_joinpoints(years, values, weight, 5)]
    assert found == [plain_search(years, values, weight, count) for count in range(6)]


def test_exact_lines_give_back_their_joinpoints_and_slopes():
    values = np.interp(YEARS, [2000, 2006, 2015, 2019], [0, 0.3, 0.03, 0.07])
    trend = fit_joinpoints(YEARS, values, np.eye(20) * 1e-5, 5)
    assert YEARS[trend.ends].tolist() == [2000, 2006, 2015, 2019]
    assert trend.slopes @ trend.coefficients == pytest.approx([0.05, -0.03, 0.01])
    assert trend.average_slope @ trend.coefficients == pytest.approx(0.07 / 19)
    assert trend.terms @ trend.coefficients == pytest.approx(values)
    assert (trend.df, trend.yearly_variance) == (14, 0)


@pytest.mark.parametrize("slope", [0, 0.02])
def test_an_exactly_straight_line_has_no_joinpoint(slope):
    trend = fit_joinpoints(YEARS, slope * (YEARS - 2000), np.eye(20) * 1e-4, 5)
    assert trend.slopes @ trend.coefficients == pytest.approx([slope])


def test_noisy_years_of_equal_weight_give_the_error_of_ordinary_regression():
    values = np.random.default_rng(1).normal(0, 0.1, 20)
    trend = fit_lines(YEARS, values, np.eye(20) * 1e-6, NONE)
    line = stats.linregress(YEARS, values)
    assert trend.coefficients[1] == pytest.approx(line.slope)
    assert np.sqrt(trend.covariance[1, 1]) == pytest.approx(line.stderr)


def test_an_error_that_all_years_share_does_not_reach_the_slope():
    trend = fit_lines(YEARS, np.zeros(20), np.eye(20) * 1e-4 + 0.01, NONE)
    assert trend.covariance[1, 1] == pytest.approx(1e-4 / (20 * YEARS.var()))


def test_a_bend_that_correlated_errors_could_make_is_not_taken():
    bend = 0.01 * np.abs(YEARS - 2010)
    drifting = 0.01 * 0.95 ** np.abs(YEARS[:, None] - YEARS)
    assert fit_joinpoints(YEARS, bend, drifting, 1).joinpoints.tolist() == []
    assert fit_joinpoints(YEARS, bend, np.eye(20) * 1e-4, 1).joinpoints.tolist() == [10]


def test_a_bend_is_tested_on_the_designs_degrees_of_freedom_if_they_are_fewer():
    covariance, shape = np.eye(20) * 1e-4, np.abs(YEARS - 2010)
    error = np.sqrt(
        fit_lines(YEARS, shape, covariance * 1e9, np.array([10])).covariance[2, 2] / 1e9
    )
    bend = shape * error * 1.25  # t is 2.5, between the limits for 16 and for 4 degrees of freedom
    for df, found in ((100.0, [10]), (4.0, [])):
        trend = fit_joinpoints(YEARS, bend, covariance, 1, lambda _, df=df: np.array([df]))
        assert (trend.joinpoints.tolist(), trend.df) == (found, min(df, 16))


@pytest.mark.parametrize("most", range(8))
def test_the_fewest_years_leave_one_set_of_joinpoints(most):
    years = np.arange(float(years_needed(most)))
    values = np.random.default_rng(most).normal(size=len(years))
    sets = best_joinpoints(years, values, np.ones(len(years)), most)
    assert sets[-1].tolist() == list(range(2, 3 * most, 3))
    assert fit_lines(years, values, np.eye(len(years)), sets[-1]).df >= 1


def test_the_default_is_one_for_each_five_years_beyond_the_second():
    assert [default_joinpoints(n) for n in (3, 6, 7, 11, 12, 27, 60)] == [0, 0, 1, 1, 2, 5, 5]
