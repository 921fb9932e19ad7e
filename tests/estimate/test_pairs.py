"""The all-pairs kernel against its definition, with every pair written out."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, special

from studybase.errors import FitError
from studybase.estimate.pair_weights import Pairing
from studybase.estimate.pairs import counted_twice, fit_pairs
from studybase.survey.clusters import Clusters
from studybase.survey.counted_twice import counted_once
from studybase.survey.design import Design, linearized
from studybase.survey.variance import Component, Variance
from tests.sampling.brute import Scene, scene

NAMES = ["a", "b"]
LAYOUTS = {
    "matched": {"calipers": 0, "entry": False, "cases_at_risk": False},
    "thin": {"groups": 20, "calipers": 0, "entry": False, "cases_at_risk": False},
    "calipers": {"calipers": 2, "entry": False, "cases_at_risk": False},
    "late entry": {"calipers": 0, "cases_at_risk": False},
    "later cases": {"calipers": 0, "entry": False},
    "all at once": {},
}


@dataclass
class Listed:
    """A scene's pairs, one by one. Its first third are cases, and each other third is a wave."""

    scene: Scene

    def __post_init__(self):
        sets, third = self.scene.risk_sets, len(self.scene.cases)
        self.case, self.control = np.nonzero(self.scene.eligible)
        wave = np.r_[sets.time > 8, np.repeat([0, 1], third)].astype(int)
        self.is_respondent = np.arange(3 * third) >= third
        self.in_cell = (wave == wave[:, None]) & (sets.group == sets.group[:, None])
        self.mean = self.scene.weight[third:].reshape(2, -1).mean(axis=1)[wave]
        self.difference = self.scene.x[self.case] - self.scene.x[self.control]

    def terms(self, beta, weight):
        own = weight * self.is_respondent
        divisor = (self.in_cell @ own + 3 * self.mean)[self.case] - own[self.control]
        mass = weight[self.case] * weight[self.control] / divisor
        return (mass * special.expit(-self.difference @ beta))[:, None] * self.difference

    def solve(self, weight):
        found = optimize.root(lambda b: self.terms(b, weight).sum(axis=0), [0.3, 0], tol=1e-13)
        assert np.abs(found.fun).max() < 1e-8
        return found.x


def fit(of, factor=1.0, count=1.0):
    ones = np.ones(len(of.x))
    return fit_pairs(of.x, NAMES, Pairing.of(of.risk_sets, of.weight, count * ones), factor * ones)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_estimate_and_influence_are_those_of_the_listed_pairs(layout):
    of = scene(1, rows=150, **LAYOUTS[layout])
    listed, found = Listed(of), fit(of)
    assert found.coefficients == pytest.approx(listed.solve(of.weight), abs=1e-7)
    for row in range(0, 150, 7):
        step = 1e-4 * (np.arange(150) == row)
        slope = (listed.solve(of.weight * (1 + step)) - listed.solve(of.weight * (1 - step))) / 2e-4
        assert found.influence[row] == pytest.approx(slope, abs=1e-6)
    each = listed.terms(found.coefficients, of.weight) @ found.maximum.inverse_information
    assert counted_twice(found, np.ones(150)) == pytest.approx(each.T @ each, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_naive_variance_is_that_of_one_pair_a_case(layout):
    of = scene(1, rows=150, **LAYOUTS[layout])
    listed, found = Listed(of), fit(of)
    q = special.expit(-listed.difference @ found.coefficients)
    mass = listed.terms(found.coefficients, of.weight)[:, 0] / (q * listed.difference[:, 0])
    mass *= len(set(listed.case)) / mass.sum()
    information = listed.difference.T * (mass * q * (1 - q)) @ listed.difference
    assert found.model_covariance == pytest.approx(np.linalg.inv(information), rel=1e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_variance_is_a_jackknifes(layout):
    """Cases and respondents are deleted in 30 groups each, and both ways count pairs twice."""
    of = scene(2, rows=3_000, **LAYOUTS[layout])
    found, group = fit(of), np.arange(3_000) % 30
    samples = slice(0, 1_000), slice(1_000, 3_000)
    designs = [
        Design("", Clusters.nested(0 * group[rows], group[rows]), rows, np.arange(len(group[rows])))
        for rows in samples
    ]
    pairing = Pairing.of(of.risk_sets, of.weight, np.ones(3_000))

    def refit(factor):
        return fit_pairs(of.x, NAMES, pairing, factor, found.coefficients).coefficients

    jackknife = Variance([d.refitted(found.coefficients, refit, found.influence) for d in designs])
    assert linearized(designs, found.influence).std_error == pytest.approx(
        jackknife.std_error, rel=0.03
    )


def test_signed_weights_solve_the_same_equation():
    of = scene(3, rows=150)
    factor = np.where(np.arange(150) % 9 == 0, -0.15, 1.0)
    assert fit(of, factor).coefficients == pytest.approx(
        Listed(of).solve(of.weight * factor), abs=1e-7
    )


def test_far_apart_linear_predictors_lose_no_accuracy():
    of = scene(4, rows=150)
    of.x[-1, 0], of.x[0, 0] = -120, 60
    assert fit(of).coefficients == pytest.approx(Listed(of).solve(of.weight), abs=1e-6)


def test_a_shift_that_a_whole_matching_group_shares_changes_nothing():
    of = scene(6, rows=600)
    of.x[:] = of.x > of.x.mean(axis=0)
    plain = fit(of)
    of.x[:, 0] += 2_000 + 500 * of.risk_sets.group
    assert fit(of).coefficients == pytest.approx(plain.coefficients, abs=1e-8)
    assert fit(of).influence == pytest.approx(plain.influence, abs=1e-6)


def test_terms_that_are_nearly_collinear_within_groups_are_fitted():
    of = scene(7, rows=600)
    of.x[of.cases, 0] += 0.5
    first, second = fit(of).coefficients
    of.x[:, 0] = of.x[:, 1] + 0.2 * of.risk_sets.group + 1e-4 * of.x[:, 0]
    assert fit(of).coefficients == pytest.approx([1e4 * first, second - 1e4 * first], rel=1e-5)


def test_a_term_that_varies_only_among_later_cases_keeps_its_accuracy():
    of = scene(8, rows=150, calipers=0, entry=False)
    of.weight[50:] *= 1_000
    of.x[50:, 1] = 0
    of.x[:50, 1] *= np.arange(50) % 5 == 0
    listed, found = Listed(of), fit(of)
    each = listed.terms(found.coefficients, of.weight) @ found.maximum.inverse_information
    assert counted_twice(found, np.ones(150)) == pytest.approx(each.T @ each, rel=1e-3, abs=1e-6)


def test_separation_and_a_matched_term_are_named():
    of = scene(5, rows=150, cases_at_risk=False)
    of.x[of.cases, 1] = 1
    with pytest.raises(FitError, match="Separation: 'b'"):
        fit(of)
    of.x[:, 1] = 0.1 + 0.7 * of.risk_sets.group
    with pytest.raises(FitError, match="'b' does not vary"):
        fit(of)


@pytest.mark.parametrize(
    ("holds_controls", "twice", "left"), [(False, 1, 3), (False, 9, 0), (True, 1, 3), (True, 3, 2)]
)
def test_no_more_is_taken_off_than_the_cases_part_holds(holds_controls, twice, left):
    units, shape = Clusters.of_people(np.ones(2)), np.array([[1, 0.3], [0.3, 2]])
    rows = [slice(0, 4)] if holds_controls else [slice(0, 2), slice(2, 4)]
    designs = [Design("", units, each, np.arange(2)) for each in rows]
    variance = Variance([Component(4 * shape, 10) for _ in designs])
    cases, *others = counted_once(variance, designs, np.arange(4) < 2, twice * shape).components
    assert cases.covariance == pytest.approx(left * shape)
    assert all((part.covariance == 4 * shape).all() for part in others)
