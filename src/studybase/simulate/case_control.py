"""Repeats of the cumulative simulation (Scott 2006): a logistic population, sampled by outcome."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl
from numpy.random import Generator
from scipy import special

from studybase.arrays import Bools, Floats, Ints
from studybase.errors import FitError, StudyError
from studybase.formula.matrix import build_model
from studybase.methods.cumulative.fit import Logistic
from studybase.simulate.estimators import (
    ANALYSIS,
    Records,
    coefficients,
    estimate,
    invented_study,
    rows_of,
)
from studybase.simulate.recipe import (
    CUMULATIVE,
    CaseControlSurvey,
    CumulativeMethod,
    CumulativeScenario,
    LogisticPopulation,
)
from studybase.simulate.repeats import Row, as_table, attempt, stream
from studybase.simulate.surveys import even_split, stratified
from studybase.study.model import Study
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design

GRID = np.linspace(-12, 12, 4801)  # the values of x, so that every expectation is an exact sum


@dataclass(frozen=True)
class Distribution:
    """The population's shares, as strata by values of x."""

    score: Floats  # of each stratum, evenly spaced from -1 to 1
    cases: Floats
    noncases: Floats

    @classmethod
    def of(cls, population: LogisticPopulation) -> "Distribution":
        strata = len(population.strata)
        score = np.linspace(-1, 1, strata) if strata > 1 else np.zeros(1)
        people = np.exp(-((GRID - population.shift * score[:, None]) ** 2) / 2)
        people *= (np.divide(population.strata, sum(population.strata)) / people.sum(1))[:, None]
        logit = population.slope * GRID + population.curvature * GRID**2
        logit = logit + population.trend * score[:, None]
        low, high = -250.0, 250.0
        for _ in range(64):  # bisection, for the intercept that gives the prevalence
            middle = (low + high) / 2
            is_over = np.sum(people * special.expit(middle + logit)) > population.prevalence
            low, high = (low, middle) if is_over else (middle, high)
        return cls(score, people * special.expit(low + logit), people * special.expit(-low - logit))


@dataclass(frozen=True)
class CumulativeData:
    x: Floats
    stratum: Ints
    score: Floats  # of each stratum
    is_case: Bools
    weight: Floats
    count: Floats
    designs: list[Design]

    @cached_property
    def _rows(self) -> pl.DataFrame:
        values = {"x": self.x, "score": self.score[self.stratum], "stratum": self.stratum * 1.0}
        return rows_of(pl.DataFrame(values), self.is_case, self.weight, self.count)

    def records(self, study: Study) -> Records:
        """`study` is from `study_of`."""
        model = build_model(study.analyses[ANALYSIS].formula, self._rows)
        return Records(study, self._rows, self.designs, model, model.matrix(self._rows))


def study_of(scenario: CumulativeScenario, analysis: CumulativeMethod) -> Study:
    """The model is linear in x and, unless the strata have intercepts, in their score."""
    estimator = analysis.record.estimator
    assert isinstance(estimator, Logistic)
    strata = len(scenario.survey.population.strata)
    keys: dict[str, object] = {
        "design": CUMULATIVE,
        "method": analysis.method,
        "formula": "x + score" if strata > 1 and not estimator.has_intercept_by_cell else "x",
        "strata": ["stratum"] if "strata" in analysis.record.needs else [],
    }
    if analysis.ratio:
        keys["ratio"] = analysis.ratio
    # Declared as cut from its score, so that no repeat has to find that the model holds it.
    stratum = {"from": "score", "cuts": np.linspace(-1, 1, strata).tolist()}
    return invented_study({"x": {}, "score": {}, "stratum": stratum}, "noncases", keys)


def simulate(scenario: CumulativeScenario, repeats: range) -> pl.DataFrame:
    return as_table(_rows(scenario, repeats))


def data_set(scenario: CumulativeScenario, shares: Distribution, repeat: int) -> CumulativeData:
    survey, size = scenario.survey, scenario.size
    # Surveys that differ only in their clusters share their cases, which sharpens comparisons.
    at = stream(scenario.seed, "cases", survey.cases, repeat).random(survey.cases)
    case_stratum, case_x = np.divmod(_quantiles(shares.cases.ravel(), at), len(GRID))
    sampled = even_split(size, len(shares.score))
    stratum = np.repeat(np.arange(len(sampled)), sampled)
    rng = stream(scenario.seed, "controls", size, repeat)
    units = _units(survey, stratum)
    at = _correlated(survey, units.psu, rng)
    control_x = [_quantiles(each, at[stratum == h]) for h, each in enumerate(shares.noncases)]
    case_weight = np.full(survey.cases, shares.cases.sum() / survey.cases)
    cases = np.arange(survey.cases)
    return CumulativeData(
        GRID[np.concatenate([case_x, *control_x])],
        np.concatenate([case_stratum, stratum]),
        shares.score,
        np.arange(survey.cases + size) < survey.cases,
        np.concatenate([case_weight, (shares.noncases.sum(axis=1) / sampled)[stratum]]),
        np.ones(survey.cases + size),
        [
            Design("cases", Clusters.of_people(np.ones(len(cases))), slice(len(cases)), cases),
            Design("controls", units, slice(len(cases), None), np.arange(size)),
        ],
    )


def limit(scenario: CumulativeScenario, shares: Distribution, analysis: CumulativeMethod) -> float:
    """The odds ratio that the method estimates: its fit to the expected sample."""
    sampled = even_split(scenario.size, len(shares.score))
    fractions = [
        np.full(len(sampled), scenario.survey.cases / shares.cases.sum()),
        sampled / shares.noncases.sum(axis=1),
    ]
    fraction = np.repeat(np.concatenate(fractions), len(GRID))
    count = np.concatenate([shares.cases.ravel(), shares.noncases.ravel()]) * fraction
    block, at = np.divmod(np.arange(len(count)), len(GRID))
    stratum, is_case = block % len(sampled), block < len(sampled)
    expected = CumulativeData(GRID[at], stratum, shares.score, is_case, 1 / fraction, count, [])
    try:
        return float(np.exp(coefficients(expected.records(study_of(scenario, analysis)))[0]))
    except FitError as error:
        raise StudyError(f"The population is too extreme for {analysis.method}. {error}") from None


def _rows(scenario: CumulativeScenario, repeats: range) -> Iterator[Row]:
    shares = Distribution.of(scenario.survey.population)
    truths = {name: limit(scenario, shares, each) for name, each in scenario.analyses.items()}
    studies = {name: study_of(scenario, each) for name, each in scenario.analyses.items()}
    for repeat in repeats:
        data = data_set(scenario, shares, repeat)
        for name, analysis in scenario.analyses.items():
            fit = partial(estimate, data.records(studies[name]), analysis.variance)
            yield from attempt(repeat, name, analysis.variance, truths[name], fit)


def _quantiles(shares: Floats, at: Floats) -> Ints:
    return np.searchsorted(np.cumsum(shares), at * shares.sum()).clip(max=len(shares) - 1)


def _units(survey: CaseControlSurvey, stratum: Ints) -> Clusters:
    if survey.clusters == "none":
        return stratified(stratum)
    if survey.clusters == "across-strata":
        # Dealt out in turn, so that every cluster has its share of each stratum.
        psu = np.arange(len(stratum)) % (len(stratum) // survey.cluster_size)
        return Clusters.nested(np.zeros_like(stratum), psu)
    sampled = np.bincount(stratum)
    clusters = sampled // survey.cluster_size
    place = np.arange(len(stratum)) - (np.cumsum(sampled) - sampled)[stratum]
    psu = (np.cumsum(clusters) - clusters)[stratum] + place % clusters[stratum]
    return Clusters.nested(stratum, psu)


def _correlated(survey: CaseControlSurvey, psu: Ints, rng: Generator) -> Floats:
    """Uniform numbers that are alike within a cluster, so clustering leaves x's distribution."""
    correlation = 0.0 if survey.clusters == "none" else survey.correlation
    own = rng.standard_normal(len(psu)) * np.sqrt(1 - correlation)
    return special.ndtr(own + rng.standard_normal(psu.max() + 1)[psu] * np.sqrt(correlation))
