"""Repeats of the density simulation: a population, a survey of it, and each analysis."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import polars as pl

from studybase.arrays import Floats, Ints, combine_codes
from studybase.errors import FitError, StudyError
from studybase.formula.matrix import build_model
from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets
from studybase.sampling.uniform import Keys, record_keys
from studybase.simulate.estimators import Records, RepeatEstimate, estimate, invented_study, rows_of
from studybase.simulate.population import (
    Population,
    PopulationCells,
    draw_population,
    poisson_ratio,
)
from studybase.simulate.recipe import DENSITY, DensityMethod, DensityScenario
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

    def estimate(self, analysis: DensityMethod, template: Records, keys: Keys) -> RepeatEstimate:
        """`template` is from `by_cell`."""
        if len(self.cases) < 2:
            raise FitError("The population has fewer than two cases.")
        with_later = analysis.record.has_later_cases(self.represents)
        key = (with_later, *analysis.match, *analysis.calipers.items())
        if key not in self._risk_sets:
            self._risk_sets[key] = self._build(analysis, with_later)
        records = replace(
            template,
            rows=self._rows,
            designs=self._designs,
            x=self._by_row(template.x),
            risk_sets=self._risk_sets[key],
        )
        return estimate(records, analysis.variance, keys)

    @cached_property
    def _cell(self) -> Ints:
        return np.concatenate([self.population.case_cell, self.survey.cell])

    @cached_property
    def _rows(self) -> pl.DataFrame:
        is_case = np.arange(len(self._cell)) < len(self.cases)
        weight = np.concatenate([np.ones(len(self.cases)), self.survey.weight])
        return rows_of(self.cells.table[self._cell], is_case, weight, np.ones(len(weight)))

    @cached_property
    def _designs(self) -> list[Design]:
        cases, size = len(self.cases), len(self.survey.cell)
        return [
            Design("cases", Clusters.of_people(np.ones(cases)), slice(cases), self.cases),
            Design("survey", self.survey.units, slice(cases, None), np.arange(size), None, True),
        ]

    def _by_row(self, of_cells: Floats | Ints) -> np.ndarray:
        return of_cells.take(self._cell, axis=0)

    def _build(self, analysis: DensityMethod, with_later: bool) -> RiskSets:
        cells, cases, day = self.cells, len(self.cases), self.population.case_day
        levels = dict(zip(cells.variables, cells.levels.T, strict=True))
        matched = (levels[name] for name in analysis.match)
        group = self._by_row(combine_codes(np.zeros(len(cells.levels)), *matched))
        calipers = [(self._by_row(levels[k] * 1.0), w) for k, w in analysis.calipers.items()]
        supplies = [Supply(slice(cases, len(group)))]
        if with_later:
            supplies.append(Supply(slice(0, cases), exit=day))
        return build_risk_sets(self.cases, day, supplies, Matching(group, calipers))


def by_cell(scenario: DensityScenario, cells: PopulationCells, analysis: DensityMethod) -> Records:
    """What every repeat of an analysis shares: its study and model, with a row for each cell."""
    named = dict(zip(cells.variables, cells.table.columns, strict=True))
    # The term comes first, as a study's exposure does.
    terms = dict.fromkeys([analysis.term, *cells.variables])
    modelled = [name for name in terms if name not in analysis.match]
    formula = " + ".join(named[name] for name in modelled)
    keys = {
        "design": DENSITY,
        "method": analysis.method,
        "formula": formula,
        "match": [named[name] for name in analysis.match],
        "calipers": {named[name]: width for name, width in analysis.calipers.items()},
        "controls_per_case": analysis.controls_per_case,
    }
    variables = {
        name: {"levels": kind.categories.to_list()} if isinstance(kind, pl.Enum) else {}
        for name, kind in cells.table.schema.items()
    }
    study = invented_study(variables, scenario.represents, keys)
    model = build_model(formula, cells.table)
    kept = [k for name in modelled for k, term in enumerate(cells.terms) if term == name]
    start = None if analysis.record.ignores_weights else cells.coefficients[kept]
    return Records(study, cells.table, [], model, model.matrix(cells.table), start=start)


def simulate(scenario: DensityScenario, repeats: range) -> pl.DataFrame:
    return as_table(_rows(scenario, repeats))


def data_set(scenario: DensityScenario, cells: PopulationCells, repeat: int) -> DensityData:
    cohort, survey, size = scenario.population, scenario.survey, scenario.size
    population = _population(scenario, cells, repeat if cohort.new_each_repeat else None)
    frame = population.noncases
    if scenario.represents == "population":
        frame = frame + population.cases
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
    templates = {name: by_cell(scenario, cells, each) for name, each in scenario.analyses.items()}
    for repeat in repeats:
        data = data_set(scenario, cells, repeat)
        for name, analysis in scenario.analyses.items():
            identity = (scenario.seed, scenario.survey.design, scenario.size, repeat)
            keys = record_keys(data.cases, *identity, analysis.method)
            fit = partial(data.estimate, analysis, templates[name], keys)
            yield from attempt(repeat, name, analysis.variance, truth[analysis.term], fit)
