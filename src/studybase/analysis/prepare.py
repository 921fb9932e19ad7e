"""Choose an analysis's records, check that its method can serve them, and weight them."""

import pkgutil
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from studybase.analysis.describe import level_counts, weight_summaries
from studybase.analysis.narrow import meeting_where
from studybase.analysis.result import AnalysisResult
from studybase.errors import FitError, StudyError
from studybase.harmonize.records import CASE, COUNT
from studybase.methods.catalog import method_of
from studybase.methods.checks.assumptions import variance_notes
from studybase.methods.checks.keys import idle_keys, stances_on
from studybase.methods.checks.levels import check_levels
from studybase.methods.checks.matching import Designs, matching_warnings
from studybase.methods.estimator import Sources
from studybase.methods.variance import variance_of
from studybase.notes.note import Note
from studybase.sampling.risk_sets import RiskSets
from studybase.selection import rows as select
from studybase.selection.amounts import weighted_by_amount, with_known_amounts
from studybase.selection.checks.dates import undated_case_notes
from studybase.selection.checks.designs import (
    noncase_weight_notes,
    parted_families,
    totals_over_other_waves,
)
from studybase.selection.checks.waves import check_waves
from studybase.selection.columns import SCALE
from studybase.selection.designs import build_designs
from studybase.selection.risk_sets import until_midnight
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.selection.true_levels import refuse_contradictions
from studybase.selection.undated import needs_times, without_undated
from studybase.study.analysis import Analysis
from studybase.study.model import Study


def blank_result(study: Study, name: str) -> AnalysisResult:
    analysis = study.analyses[name]
    method = method_of(analysis)
    return AnalysisResult(
        name=name,
        design=method.design,
        method=method.name,
        status="ok",
        measure=method.measure_in(study),
        variance=variance_of(study, analysis),
        biased=method.is_biased(study),
        exposure=analysis.exposure,
    )


def prepared_rows(
    study: Study, name: str, sources: Sources, result: AnalysisResult
) -> pl.DataFrame:
    """Fills in `result` as it goes, so that a failed analysis still shows its records."""
    analysis = study.analyses[name]
    method = method_of(analysis)
    stances_on(study, analysis)  # refuses a study that the method cannot serve
    result.notes += idle_keys(study, analysis) + variance_notes(study, analysis)
    sources = select.one_row_a_person(study, sources, method.one_row_for)
    rows = analysed_rows(study, name, sources, eligible_rows(study, name, sources), result)
    result.notes += totals_over_other_waves(study, sources)
    if method.compares != "families":
        result.notes += parted_families(study, sources)
    if method.has_later_cases(study.represents):
        result.notes += noncase_weight_notes(study, sources)
    if needs_times(study, method.has_later_cases(study.represents)):
        result.notes += undated_case_notes(study, analysis, sources, rows)
    return rows


def eligible_rows(study: Study, name: str, sources: Sources) -> Selection:
    method = method_of(study.analyses[name])
    everyone = select.eligible(study, sources, method.has_rates)
    if needs_times(study, method.has_later_cases(study.represents)):
        everyone = without_undated(everyone)
    return meeting_where(study, name, select.in_period(study, everyone))


def analysed_rows(
    study: Study, name: str, sources: Sources, eligible: Selection, result: AnalysisResult
) -> pl.DataFrame:
    """The steps that the whole and each subgroup take alike."""
    analysis = study.analyses[name]
    method = method_of(analysis)
    stances, estimator = stances_on(study, analysis), method.estimator
    eligible = estimator.select(study, analysis, sources, eligible)
    selection = with_known_amounts(analysis, select.complete(analysis, eligible))
    rows = selection.rows.with_columns(pl.lit(1.0).alias(SCALE))
    result.flow = selection.flow
    result.cases, result.controls = (
        int(rows[COUNT].filter(group).sum()) for group in (rows[CASE], ~rows[CASE])
    )
    cases_are_controls = _cases_are_controls(study, analysis)
    needs_cases = not (method.has_rates and method.is_table)  # a rate of zero has an upper limit
    if (needs_cases and not result.cases) or not (result.controls or cases_are_controls):
        raise FitError(
            f"No {'controls' if result.cases else 'cases'} are left to analyse. See where they "
            "were excluded in the flow of records, and check 'where', 'include' and 'period'."
        )
    if _times_are_dates(study, sources):
        rows = until_midnight(rows)
    result.notes += selection.notes + check_waves(study, rows, method.has_risk_sets)
    if method.pools_waves(study):
        rows = select.over_period(study, rows)
    for check in dict.fromkeys(stance.check for stance in stances.values() if stance.check):
        result.notes += pkgutil.resolve_name(check)(study, analysis, eligible.rows, rows)
    if not method.has_rates:  # a rate keeps the years apart, for its ledger
        rows = weighted_by_amount(analysis, rows)
    selection = estimator.prepare(study, analysis, sources, replace(selection, rows=rows, notes=[]))
    result.ledger, of_ledger = estimator.account(study, analysis, sources, selection)
    result.notes += selection.notes + of_ledger
    result.flow, rows = selection.flow, selection.rows
    pooled = select.for_tables(study, rows) if method.times_waves else rows
    result.counts = level_counts(study, analysis.formula_variables, pooled)
    result.weights = weight_summaries(rows)
    refuse_contradictions(study, analysis.misclassified, pooled)
    designs = partial(build_designs, study, sources, rows, uses_weights=False)
    for note in check_rows(study, analysis, rows, designs):  # one by one: a later one may refuse
        result.notes.append(note)
    return rows


def check_rows(
    study: Study,
    analysis: Analysis,
    rows: pl.DataFrame,
    designs: Designs,
    sets: RiskSets | None = None,
) -> Iterator[Note]:
    """The checks of the final rows that need no fit. A simulation runs them on every repeat."""
    yield from matching_warnings(study, analysis, rows, designs, sets)
    if not method_of(analysis).is_table:
        yield from check_levels(study, analysis, rows, _cases_are_controls(study, analysis))


def _cases_are_controls(study: Study, analysis: Analysis) -> bool:
    """In a cohort's risk sets, cases serve as controls until their own event."""
    method = method_of(analysis)
    return (method.is_timed or method.has_rates) and not study.represents


def sample_of(study: Study, name: str, sources: Sources, rows: pl.DataFrame) -> Sample:
    """The prepared `rows`, with the designs that they were sampled under."""
    analysis = study.analyses[name]
    method = method_of(analysis)
    people = select.one_row_a_person(study, sources, method.one_row_for)
    designs = build_designs(study, people, rows, not method.ignores_weights, method.has_rates)
    designs = method.estimator.designs(study, rows, designs)
    return Sample(
        study, name, rows, designs, method.measure_in(study), variance_of(study, analysis)
    )


def _times_are_dates(study: Study, sources: Sources) -> bool:
    kinds = {kind: name for name, each in sources.items() if (kind := each.summary.time_kind)}
    for name, source in study.sources.items():
        if source.covers:
            kinds.setdefault("date" if source.covers.is_dates else "number", name)
    if len(kinds) > 1:
        raise StudyError(
            f"Times are dates in '{kinds['date']}' and plain numbers in '{kinds['number']}'. "
            "Give every time, 'covers' and 'period' on one scale."
        )
    return "date" in kinds
