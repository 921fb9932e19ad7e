"""A simulated data set gives the same numbers through the simulation and through a study."""

import warnings

import numpy as np
import polars as pl
import pytest

import studybase
from studybase.selection.person_keys import person_keys
from studybase.simulate import case_control, density
from studybase.simulate.population import PopulationCells
from studybase.simulate.recipe import (
    CaseControlSurvey,
    Cohort,
    CohortSurvey,
    CumulativeMethod,
    CumulativeScenario,
    DensityMethod,
    DensityScenario,
    LogisticPopulation,
)

COHORT = Cohort(size=60_000)
SURVEY = {"weight": "w", "strata": "stratum", "psu": "psu"}
VARIANCES = {
    "model": {"variance": "model"},
    "linearized": {},
    "small-sample": {"small_sample": True},
}


def design_columns(units, weight):
    return {"w": weight, "stratum": units.stratum[units.psu], "psu": units.psu}


def assert_same(study, data, analysis, variable, estimate):
    for name, variance in estimate.variances.items():
        with warnings.catch_warnings(action="ignore"):
            results = studybase.fit(study | {"analyses": {"a": analysis | VARIANCES[name]}}, data)
        [row] = results.estimates.filter(variable=variable).to_dicts()
        limits = np.exp(variance.interval(np.array([estimate.log_ratio]))).ravel()
        ours = [np.exp(estimate.log_ratio), variance.std_error[0], *limits]
        theirs = [row[key] for key in ("estimate", "std_error", "conf_low", "conf_high")]
        assert ours == pytest.approx(theirs, rel=1e-6), name


@pytest.mark.parametrize(
    ("design", "represents", "keys"),
    [
        ("random-probability", "noncases", {}),
        ("random-probability", "noncases", {"method": "full"}),
        ("clustered", "noncases", {"controls_per_case": 4}),
        ("biased-stratified", "noncases", {"match": ["age", "sex"]}),
        ("biased-probability", "population", {"method": "full", "match": ["sex"]}),
        ("random-probability", "noncases", {"method": "replicate", "variance": ["model"]}),
        ("biased-probability", "noncases", {"method": "unweighted", "variance": ["model"]}),
        ("biased-stratified", "noncases", {"method": "model", "variance": ["model"]}),
    ],
)
def test_density(design, represents, keys):
    method = DensityMethod(**{"variance": list(VARIANCES)} | keys)
    survey = CohortSurvey(design=design)
    scenario = DensityScenario(
        seed=1, population=COHORT, survey=survey, size=3000, represents=represents, analyses={}
    )
    cells = PopulationCells.of(COHORT)
    simulated = density.data_set(scenario, cells, 0)

    def frame(cell, **columns):
        ids = [f"{number:05}x" for number in range(len(cell))]
        levels = dict(zip(cells.variables, cells.levels[cell].T, strict=True))
        return pl.DataFrame({"id": ids, **levels, **columns})

    respondents = simulated.survey
    data = {
        "cases": frame(simulated.population.case_cell, day=simulated.population.case_day),
        "survey": frame(respondents.cell, **design_columns(respondents.units, respondents.weight)),
    }
    levels = {name: {"levels": list(range(len(c.shares)))} for name, c in COHORT.covariates.items()}
    study = {
        "variables": {"exposure": {}, **levels},
        "sources": {
            "cases": {"role": "cases", "id": "id", "time": "day"},
            "survey": {"role": "controls", "id": "id", "represents": represents, "survey": SURVEY},
        },
    }
    formula = " + ".join(name for name in cells.variables if name not in method.match)
    analysis = {"design": "density", "formula": formula}
    analysis |= method.model_dump(exclude={"variance"}, exclude_defaults=True)
    keys = person_keys(data["cases"].select(_id="id"), 1, "a")
    assert_same(study, data, analysis, "exposure", simulated.estimate(method, keys))


@pytest.mark.parametrize(
    ("clusters", "keys"),
    [
        ("none", {"method": "ratio-weights", "ratio": 10}),
        ("none", {"method": "effective-weights"}),
        ("across-strata", {"method": "stratified-weights"}),
        ("within-strata", {"method": "offset"}),
        ("within-strata", {"method": "population-weights"}),
    ],
)
def test_cumulative(clusters, keys):
    population = LogisticPopulation(strata=[6, 2, 1], trend=0.7, shift=0.3, curvature=0.1)
    survey = CaseControlSurvey(population=population, clusters=clusters)
    scenario = CumulativeScenario(seed=1, survey=survey, size=300, analyses={})
    simulated = case_control.data_set(scenario, case_control.Distribution.of(population), 0)
    rows = pl.DataFrame(
        {"x": simulated.x, "h": simulated.stratum, "score": simulated.score[simulated.stratum]}
    )
    weight = simulated.weight * 1e6
    controls = pl.DataFrame(design_columns(simulated.designs[1].units, weight[200:]))
    data = {"cases": rows[:200].with_columns(w=weight[0]), "survey": rows[200:].hstack(controls)}
    study = {
        "variables": {"x": {}, "score": {}, "h": {"levels": [0, 1, 2]}},
        "sources": {
            "cases": {"role": "cases", "survey": {"weight": "w"}},
            "survey": {"role": "controls", "represents": "noncases", "survey": SURVEY},
        },
    }
    formula = "x" if keys["method"] == "stratified-weights" else "x + score"
    strata = {"strata": "h"} if keys["method"] in ("stratified-weights", "offset") else {}
    estimate = simulated.estimate(CumulativeMethod(**keys, variance=["model", "linearized"]))
    analysis = {"design": "cumulative", "formula": formula, **keys, **strata}
    assert_same(study, data, analysis, "x", estimate)
