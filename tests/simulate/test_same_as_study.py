"""A simulated data set gives the same numbers and warnings in the simulation and as a study."""

import numpy as np
import polars as pl
import pytest

from studybase.methods import regression
from studybase.notes.catalog import matching
from studybase.notes.note import People
from studybase.selection.person_keys import person_keys
from studybase.simulate import case_control, density, estimators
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
    Number,
)
from tests.support import find, fitted, warned

COHORT = Cohort(size=60_000)
NUMBERS = {"sex": Number(values=2), "age": Number(values=24), "area": Number(values=10)}
OF_NUMBERS = Cohort(size=400_000, covariates={}, numbers=NUMBERS)
# The choice of variance is the study file's, and says nothing of a data set.
OF_THE_STUDY_FILE = {"variance-ignores-design"}
SURVEY = {"weight": "w", "strata": "stratum", "psu": "psu"}
VARIANCES = {
    "model": {"variance": "model"},
    "linearized": {},
    "small-sample": {"small_sample": True},
}


def design_columns(units, weight):
    return {"w": weight, "stratum": units.stratum[units.psu], "psu": units.psu}


def assert_same(study, data, analysis, variable, estimate):
    """Returns the warnings' codes."""
    results = {
        name: fitted(study, data, **analysis | VARIANCES[name])
        for name in estimate.variances.keys() - {"as-advised"}
    }
    codes = set(warned((results.get("linearized") or results["model"]).notes)) - OF_THE_STUDY_FILE
    assert estimate.warnings == sorted(codes)
    for name, variance in estimate.variances.items():
        if name == "as-advised":
            name = "small-sample" if "heavy-weights" in codes else "linearized"
        row = find(results[name].estimates, variable)
        limits = np.exp(variance.interval(np.array([estimate.log_ratio]))).ravel()
        ours = [np.exp(estimate.log_ratio), variance.std_error[0], *limits]
        theirs = [row.estimate, row.std_error, row.conf_low, row.conf_high]
        assert ours == pytest.approx(theirs, rel=1e-6), name
    return codes


def assert_same_density(cohort, survey, size, represents, keys):
    method = DensityMethod(**{"variance": [*VARIANCES, "as-advised"]} | keys)
    scenario = DensityScenario(
        seed=1, population=cohort, survey=survey, size=size, represents=represents, analyses={}
    )
    cells = PopulationCells.of(cohort)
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
    levels = {name: {"levels": list(range(len(c.shares)))} for name, c in cohort.covariates.items()}
    study = {
        "variables": {name: levels.get(name, {}) for name in cells.variables},
        "sources": {
            "cases": {"role": "cases", "id": "id", "time": "day"},
            "survey": {"role": "controls", "id": "id", "represents": represents, "survey": SURVEY},
        },
    }
    terms = dict.fromkeys([method.term, *cells.variables])
    formula = " + ".join(name for name in terms if name not in method.match)
    analysis = {"design": "density", "formula": formula}
    analysis |= method.model_dump(exclude={"variance", "term"}, exclude_defaults=True)
    keys = person_keys(data["cases"].select(_id="id"), 1, "main")
    estimate = simulated.estimate(method, density.by_cell(scenario, cells, method), keys)
    return assert_same(study, data, analysis, method.term, estimate)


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
    assert_same_density(COHORT, CohortSurvey(design=design), 3000, represents, keys)


@pytest.mark.parametrize(
    ("design", "keys", "codes"),
    [
        ("biased-probability", {"method": "full", "match": "sex"}, set()),
        ("random-probability", {"method": "full"}, {"heavy-weights"}),
        ("clustered", {"method": "pairs"}, set()),
        # Thin sets give every respondent leverage, but small_sample is not their cure.
        ("random-probability", {"method": "full", "match": "age"}, {"thin-risk-sets"}),
        ("biased-probability", {"calipers": {"age": 5}, "term": "age"}, {"caliper-biases-terms"}),
        ("biased-probability", {"method": "pairs", "calipers": {"age": 5}}, set()),
        ("clustered", {"method": "pairs", "match": ["age", "area"]}, {"cases-without-controls"}),
    ],
)
def test_warnings(design, keys, codes):
    survey = CohortSurvey(design=design)
    assert assert_same_density(OF_NUMBERS, survey, 600, "population", keys) == codes


def test_a_new_check_of_a_study_reaches_the_simulation(monkeypatch):
    note = matching.only_later_cases(People(1))
    monkeypatch.setattr(regression, "cells_within_psus", lambda *_: [note])
    survey = CohortSurvey(design="simple-random")
    assert assert_same_density(OF_NUMBERS, survey, 600, "population", {}) == {note.code}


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
    records = simulated.records(case_control.study_of(scenario, CumulativeMethod(**keys)))
    estimate = estimators.estimate(records, ["model", "linearized"])
    analysis = {"design": "cumulative", "formula": formula, **keys, **strata}
    assert_same(study, data, analysis, "x", estimate)
