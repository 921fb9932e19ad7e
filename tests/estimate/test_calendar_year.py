"""A calendar year that is not centred gives the same fit as one that is."""

import numpy as np
import pytest
from scipy.special import expit

from studybase.errors import FitError
from studybase.estimate.newton import Likelihood, maximize, root_mean_squares


def logistic(year, exposed, is_case):
    x = np.column_stack([year, exposed, year * exposed])
    x = np.column_stack([np.ones(len(x)), x - x.mean(axis=0)])

    def likelihood(beta):
        eta = x @ beta
        p = expit(eta)
        value = (is_case * eta - np.logaddexp(0, eta)).sum()
        return Likelihood(value, (is_case - p) @ x, (x.T * p * (1 - p)) @ x)

    return maximize(likelihood, ["1", "year", "x", "year:x"], root_mean_squares(x)).coefficients


def people():
    rng = np.random.default_rng(1)
    year, exposed = rng.integers(-2, 3, 2000), rng.integers(0, 2, 2000)
    return year, exposed, rng.random(2000) < expit(0.5 * year * exposed)


def test_an_interaction_with_a_calendar_year_is_not_taken_for_separation():
    year, exposed, is_case = people()
    centred, calendar = logistic(year, exposed, is_case), logistic(year + 2015, exposed, is_case)
    assert calendar[[1, 3]] == pytest.approx(centred[[1, 3]], abs=1e-6)


def test_true_separation_is_still_found():
    year, exposed, is_case = people()
    with pytest.raises(FitError, match="Separation"):
        logistic(year + 2015, exposed, is_case | (exposed == 1))
