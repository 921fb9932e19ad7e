"""Repeats of the density simulation: a population, a survey of it, and each analysis."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import polars as pl

from studybase.arrays import Floats, Ints, combine_codes
from studybase.errors import FitError, StudyError
from studybase.methods.checks.matching import is_biased_by_thin_sets
from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets
from studybase.sampling.uniform import Keys, record_keys
from studybase.simulate.estimators import Records, RepeatEstimate, density_estimate
from studybase.simulate.population import (
    Population,
    PopulationCells,
    draw_population,
    poisson_ratio,
)
from studybase.simulate.recipe import DensityMethod, DensityScenario
from studybase.simulate.repeats import Row, as_table, attempt, stream
from studybase.simulate.surveys import Respondents, draw_survey
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design


@dataclass
class DensityData:
    """Every case, followed by the survey's respondents."""

    cells: PopulationCells
    population: Population
    survey: Respondents
    represents: str
    _risk_sets: dict[tuple[object, ...], RiskSets] = field(default_factory=dict)

    @property
    def cases(self) -> Ints:
        return np.arange(len(self.population.case_cell))

    def estimate(self, analysis: DensityMethod, keys: Keys) -> RepeatEstimate:
        if len(self.cases) < 2:
            raise FitError("The population has fewer than two cases.")
        method, controls = analysis.record, analysis.controls_per_case
        with_later = method.has_later_cases(self.represents)
        key = (with_later, *analysis.match, *analysis.calipers.items())
        if key not in self._risk_sets:
            self._risk_sets[key] = self._build(analysis, with_later)
        records, sets = self._records(analysis), self._risk_sets[key]
        found = density_estimate(records, sets, method, controls, keys, analysis.variance)
        when = method.thin_bias_of(controls) if analysis.match or analysis.calipers else None
        warned = {
            "thin": when and is_biased_by_thin_sets(when, sets, records.weight, records.count),
            "caliper": method.biased_by_calipers(analysis.calipers, records.names),
        }
        return replace(found, warned=found.warned | {k: bool(v) for k, v in warned.items()})

    def _by_row(self, of_cells: Floats | Ints) -> np.ndarray:
        return of_cells.take(np.concatenate([self.population.case_cell, self.survey.cell]), axis=0)

    def _build(self, analysis: DensityMethod, with_later: bool) -> RiskSets:
        cells, cases, day = self.cells, len(self.cases), self.population.case_day
        levels = dict(zip(cells.variables, cells.levels.T, strict=True))
        matched = (levels[name] for name in analysis.match)
        group = self._by_row(combine_codes(np.zeros(len(cells.levels)), *matched))
        calipers = [(self._by_row(levels[k] * 1.0), w) for k, w in analysis.calipers.items()]
        supplies = [Supply(slice(cases, len(group)))]
        supplies += [Supply(slice(0, cases), exit=day)] * with_later
        return build_risk_sets(self.cases, day, supplies, Matching(group, calipers))

    def _records(self, analysis: DensityMethod) -> Records:
        cells, cases, size = self.cells, len(self.cases), len(self.survey.cell)
        kept = [column for column, term in enumerate(cells.terms) if term not in analysis.match]
        names = [cells.terms[column] for column in kept]
        designs = [
            Design("cases", Clusters.of_people(np.ones(cases)), slice(cases), self.cases),
            Design("survey", self.survey.units, slice(cases, None), np.arange(size), None, True),
        ]
        return Records(
            self._by_row(np.ascontiguousarray(cells.x[:, kept])),
            names,
            np.concatenate([np.ones(cases), self.survey.weight]),
            np.ones(cases + size),
            designs,
            names.index(analysis.term),
            start=None if analysis.record.ignores_weights else cells.coefficients[kept],
        )


def simulate(scenario: DensityScenario, repeats: range) -> pl.DataFrame:
    return as_table(_rows(scenario, repeats))


def data_set(scenario: DensityScenario, cells: PopulationCells, repeat: int) -> DensityData:
    cohort, survey, size = scenario.population, scenario.survey, scenario.size
    population = _population(scenario, cells, repeat if cohort.new_each_repeat else None)
    frame = population.noncases + population.cases * (scenario.represents == "population")
    rng = stream(scenario.seed, "survey", survey.design, size, repeat)
    return DensityData(
        cells, population, draw_survey(survey, frame, size, rng), scenario.represents
    )


def _population(
    scenario: DensityScenario, cells: PopulationCells, repeat: int | None
) -> Population:
    return draw_population(scenario.population, cells, stream(scenario.seed, "population", repeat))


def _truth(scenario: DensityScenario, cells: PopulationCells, term: str) -> float:
    cohort = scenario.population
    if cohort.new_each_repeat:
        return cohort.numbers[term].rate_ratio if term in cohort.numbers else cohort.ratio
    try:
        return poisson_ratio(cohort, cells, _population(scenario, cells, None), term)
    except FitError as error:
        raise StudyError(
            "population: its Poisson fit is the truth, but has no estimate. Raise 'size' or "
            f"'rate'. {error.message}"
        ) from None


def _rows(scenario: DensityScenario, repeats: range) -> Iterator[Row]:
    cells = PopulationCells.of(scenario.population)
    terms = {analysis.term for analysis in scenario.analyses.values()}
    truth = {term: _truth(scenario, cells, term) for term in terms}
    for repeat in repeats:
        data = data_set(scenario, cells, repeat)
        for name, analysis in scenario.analyses.items():
            identity = (scenario.seed, scenario.survey.design, scenario.size, repeat)
            fit = partial(
                data.estimate, analysis, record_keys(data.cases, *identity, analysis.method)
            )
            yield from attempt(repeat, name, analysis.variance, truth[analysis.term], fit)
