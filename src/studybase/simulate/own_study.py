"""Repeats of a user's study: its weighted survey stands for the population, and cases are drawn."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import polars as pl
from numpy.random import Generator

from studybase.analysis.run import Stage
from studybase.arrays import Bools, Floats, Ints
from studybase.errors import FitError, StudyError, suggest
from studybase.formula.matrix import Model, build_model
from studybase.harmonize.records import CASE, COUNT, WEIGHT, Harmonized
from studybase.methods import cumulative, density
from studybase.methods.catalog import method_of
from studybase.methods.method import Method
from studybase.sampling.draw import Chances, draw_controls
from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets
from studybase.sampling.uniform import record_keys
from studybase.selection.columns import codes, floats
from studybase.selection.designs import build_designs
from studybase.selection.risk_sets import risk_sets_of
from studybase.selection.rows import one_row_a_person
from studybase.simulate.estimators import (
    Records,
    RepeatEstimate,
    coefficients,
    estimate,
    with_analysis,
)
from studybase.simulate.recipe import StudyScenario
from studybase.simulate.repeats import Row, as_table, attempt, stream
from studybase.simulate.resample import Bootstrap
from studybase.study.analysis import Analysis
from studybase.study.model import Study

# A case is drawn from a risk set that holds later cases, which were drawn in the round before.
ROUNDS = 6


@dataclass(frozen=True)
class RealStudy:
    records: Records

    @property
    def study(self) -> Study:
        return self.records.study

    @property
    def analysis(self) -> Analysis:
        return self.records.analysis

    @property
    def rows(self) -> pl.DataFrame:
        return self.records.rows

    @cached_property
    def people(self) -> Floats:
        """Whom each row stands for."""
        return floats(self.rows, WEIGHT) * floats(self.rows, COUNT)

    @cached_property
    def is_case(self) -> Bools:
        return self.rows[CASE].to_numpy()

    @cached_property
    def cases(self) -> Ints:
        return np.flatnonzero(self.is_case)

    @cached_property
    def method(self) -> Method:
        return method_of(self.analysis)

    @property
    def variances(self) -> list[str]:
        usual = ["model", "linearized"]
        return [*usual, "small-sample"] if "small_sample" in self.method.parts else usual

    @cached_property
    def sources_of_cases(self) -> RiskSets:
        """For each real case, the people who could have been it."""
        if self.method.has_risk_sets:
            return self._risk_sets_of(density.FULL, self.rows)
        controls = Supply(slice(0, self.rows.height), members=~self.is_case)
        group = codes(self.rows, self.analysis.strata if self.method.conditions_on_strata else [])
        return build_risk_sets(self.cases, np.zeros(len(self.cases)), [controls], Matching(group))

    @cached_property
    def _risk_sets(self) -> RiskSets:
        return self._risk_sets_of(self.method, self.rows)

    def _risk_sets_of(self, method: Method, rows: pl.DataFrame) -> RiskSets:
        later_cases = method.has_later_cases(self.study.represents)
        return risk_sets_of(self.study, self.analysis, rows, later_cases)

    def coefficients(self) -> Floats:
        """Of the real data, by an unbiased method."""
        records, method = self.records, self.method
        if method.has_risk_sets:
            method = method if method.is_pairwise else density.FULL
            records = replace(records, risk_sets=self.sources_of_cases)
        elif method.ignores_weights:
            method = cumulative.SAMPLE_WEIGHTS
        unbiased = self.analysis.model_copy(update={"method": method.name, "ties": "breslow"})
        return coefficients(replace(records, study=with_analysis(self.study, unbiased)))

    def draw_cases(self, beta: Floats, rng: Generator) -> Ints:
        """The row whose variables each row takes: for a case, one drawn in proportion to risk."""
        eta = self.records.x @ beta
        risk = np.exp(eta - eta.max())
        keys, donor = record_keys(self.cases, rng.integers(2**62)), np.arange(len(risk))
        has_later = self.method.has_risk_sets and self.study.represents == "noncases"
        for number in range(ROUNDS if has_later else 1):
            weight = self.people * risk[donor] * (~self.is_case | (number > 0))
            chance = Chances(weight, np.full(len(weight), np.inf))
            [drawn] = draw_controls(self.sources_of_cases, chance, keys, 1)
            donor[self.cases] = donor[np.where(drawn < 0, self.cases, drawn)]
        return donor

    def estimate(self, beta: Floats, surveys: list[Bootstrap], rng: Generator) -> RepeatEstimate:
        """With simulated cases, and a resample of each of `surveys`."""
        analysis, donor = self.analysis, self.draw_cases(beta, rng)
        records = self._resampled(surveys, rng)
        rows = records.rows.with_columns(self.rows.select(analysis.variables)[donor])
        start = None if self.method.ignores_weights else beta
        records = replace(records, rows=rows, x=records.x[donor], start=start)
        if not self.method.has_risk_sets:
            return estimate(records, self.variances)
        risk_sets = self._risk_sets_of(self.method, rows) if analysis.calipers else self._risk_sets
        keys = record_keys(self.cases, rng.integers(2**62))
        return estimate(replace(records, risk_sets=risk_sets), self.variances, keys)

    def _resampled(self, surveys: list[Bootstrap], rng: Generator) -> Records:
        weight, count = floats(self.rows, WEIGHT).copy(), floats(self.rows, COUNT).copy()
        designs = {id(design): design for design in self.records.designs}
        for survey in surveys:
            resample, rows = survey.draw(rng), survey.design.analysed
            designs[id(survey.design)] = resample.design
            count[rows] *= resample.copies
            # Draws and pairs need whole people; a logistic fit should keep its number of controls.
            by_person = self.method.has_risk_sets or self.method.is_pairwise
            (weight if by_person else count)[rows] *= resample.scale
        resampled = self.rows.with_columns(pl.Series(WEIGHT, weight), pl.Series(COUNT, count))
        return replace(self.records, rows=resampled, designs=list(designs.values()))


def simulate(
    study: Study,
    sources: Mapping[str, Harmonized],
    prepared: Stage,
    scenario: StudyScenario,
    repeats: range,
) -> pl.DataFrame:
    """The repeats, with columns that describe the real study and must stay private."""
    name = scenario.analysis
    try:
        if prepared.result.status == "failed":
            raise StudyError(prepared.result.message, prepared.result.private)
        rows, analysis = prepared.table, study.analyses[name]
        strata = analysis.strata if method_of(analysis).conditions_on_strata else []
        model = build_model(analysis.formula, rows, [*analysis.match, *strata])
        real = _real_study(study, name, sources, rows, model, scenario.level)
        table = as_table(_rows(real, scenario, repeats))
    except StudyError as error:
        raise StudyError(
            f"analyses.{name} cannot be simulated. {error.message}", error.private
        ) from None
    return table.with_columns(
        term=pl.lit(model.names[real.records.exposure]),
        cases=prepared.result.cases,
        controls=prepared.result.controls,
        fewest=_fewest(real, model),
    )


def _real_study(
    study: Study,
    name: str,
    sources: Mapping[str, Harmonized],
    rows: pl.DataFrame,
    model: Model,
    level: str | None,
) -> RealStudy:
    analysis, count = study.analyses[name], floats(rows, COUNT)
    if (count[rows[CASE].to_numpy()] > 1).any():
        raise StudyError(
            "Each case is drawn on its own, so give the cases one row each, without 'count'."
        )
    method = method_of(analysis)
    people = one_row_a_person(study, sources, method.one_row_for)
    designs = build_designs(study, people, rows, not method.ignores_weights)
    column = _exposure_column(analysis, model, level)
    # Only the exposure's ratio is measured, and the simulated levels are the true ones.
    plain = {"attributable": [], "misclassified": {}, "small_sample": False}
    study = with_analysis(study, analysis.model_copy(update=plain))
    return RealStudy(Records(study, rows, designs, model, model.matrix(rows), column))


def _exposure_column(analysis: Analysis, model: Model, level: str | None) -> int:
    terms = model.own_terms(analysis.exposure)
    if len(terms) != 1 or terms[0].is_basis:
        raise StudyError(
            f"The exposure '{analysis.exposure}' has no single ratio to set. Give it one plain "
            "term in the formula, without a spline or powers."
        )
    levels = terms[0].levels
    if level is not None and level not in levels:
        choices = f"Its ratios are for: {', '.join(levels)}." if levels[0] else "It is a number."
        advice = suggest(level, levels) or f" {choices}"
        raise StudyError(f"level: '{analysis.exposure}' has no ratio for '{level}'.{advice}")
    return terms[0].first + (0 if level is None else levels.index(level))


def _fewest(real: RealStudy, model: Model) -> int:
    """The smallest group that the results describe: the cases, or the controls at one level."""
    [term] = model.own_terms(real.analysis.exposure)
    x, count = real.records.x[~real.is_case], floats(real.rows, COUNT)[~real.is_case]
    groups = [len(real.cases), count.sum()]
    value = x[:, real.records.exposure]
    if len(np.unique(value)) <= 2:
        is_reference = (x[:, term.columns] == x[:, term.columns].min(axis=0)).all(axis=1)
        groups += [count @ (value > value.min()), count @ is_reference]
    return int(min(groups))


def _rows(real: RealStudy, scenario: StudyScenario, repeats: range) -> Iterator[Row]:
    beta = real.coefficients().copy()
    beta[real.records.exposure] = np.log(scenario.ratio)
    surveys = _bootstraps(real, beta, scenario)
    for repeat in repeats:
        fit = partial(real.estimate, beta, surveys, stream(scenario.seed, "study", repeat))
        yield from attempt(repeat, scenario.analysis, real.variances, scenario.ratio, fit)


def _bootstraps(real: RealStudy, beta: Floats, scenario: StudyScenario) -> list[Bootstrap]:
    """Tuned on a trial with simulated cases and the real survey."""
    surveys = [each for each in real.records.designs if not real.is_case[each.analysed].all()]
    if any(real.is_case[each.analysed].any() for each in surveys):
        raise StudyError(
            "Its cases share the survey's design. Give them a 'survey.name' of their own."
        )
    for trial in range(20):
        try:
            influence = real.estimate(beta, [], stream(scenario.seed, "trial", trial)).influence
        except FitError as error:
            failure = error
            continue
        return [Bootstrap.of(design, influence) for design in surveys]
    raise StudyError(f"At ratio {scenario.ratio:g}, no fit succeeds. {failure.message}")
