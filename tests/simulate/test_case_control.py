import numpy as np
import pytest

from studybase.simulate.case_control import GRID, Distribution, data_set, limit, simulate
from studybase.simulate.performance import performance
from studybase.simulate.recipe import (
    CaseControlSurvey,
    CumulativeMethod,
    CumulativeScenario,
    LogisticPopulation,
)

STRATIFIED = LogisticPopulation(slope=0.5, strata=[10, 3, 1], trend=1, shift=0.3)


def scenario(population, size=300, analyses=None, **keys):
    survey = CaseControlSurvey(population=population, **keys)
    return CumulativeScenario(seed=1, survey=survey, size=size, analyses=analyses or {})


def test_rare_cases_of_a_normal_exposure_are_shifted_by_the_slope():
    shares = Distribution.of(LogisticPopulation(prevalence=1e-7, slope=0.8))
    assert shares.cases.sum() == pytest.approx(1e-7)
    assert shares.cases[0] @ GRID / 1e-7 == pytest.approx(0.8, abs=1e-5)


@pytest.mark.parametrize(
    "method", ["sample-weights", "population-weights", "stratified-weights", "offset"]
)
def test_under_a_true_model_every_method_estimates_the_slope(method):
    found = limit(
        scenario(STRATIFIED), Distribution.of(STRATIFIED), CumulativeMethod(method=method)
    )
    assert np.log(found) == pytest.approx(0.5, abs=1e-7)


@pytest.mark.parametrize("ratio", [1, 10])
def test_under_a_curved_model_large_samples_reach_the_limit(ratio):
    analyses = {"a": CumulativeMethod(method="ratio-weights", ratio=ratio)}
    large = scenario(LogisticPopulation(curvature=0.2), 50_000, analyses, cases=50_000)
    [row] = simulate(large, range(1)).to_dicts()
    assert abs(row["estimate"] - np.log(row["truth"])) < 3 * row["std_error"]
    assert np.log(row["truth"]) > 1 + 10 * row["std_error"]


@pytest.mark.parametrize("clusters", ["across-strata", "within-strata"])
def test_clusters_are_correlated_and_leave_the_distribution(clusters):
    shares = Distribution.of(STRATIFIED)
    data = data_set(scenario(STRATIFIED, 60_000, clusters=clusters, correlation=0.3), shares, 0)
    stratum, psu = data.stratum[200:], data.designs[1].units.psu
    residual = data.x[200:] - (shares.noncases @ GRID / shares.noncases.sum(axis=1))[stratum]
    assert (residual.mean(), residual.var()) == pytest.approx((0, 1), abs=0.03)
    assert np.var(np.bincount(psu, residual)) / 10 == pytest.approx(1 + 9 * 0.3, rel=0.06)
    assert len(set(stratum[psu == 0])) == (3 if clusters == "across-strata" else 1)


def test_a_stratum_without_cases_does_not_fail_the_fit():
    population = LogisticPopulation(strata=[1, 1, 1], trend=5)
    analyses = {"a": CumulativeMethod(method="stratified-weights")}
    sparse = scenario(population, analyses=analyses, cases=100)
    assert 0 not in data_set(sparse, Distribution.of(population), 0).stratum[:100]
    assert performance(simulate(sparse, range(5)), None)["failed"] == 0
