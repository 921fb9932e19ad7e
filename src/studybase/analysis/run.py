"""An analysis in three stages: prepare, draw, fit. A failure is a result, not an exception."""

import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import polars as pl

from studybase.analysis import case_cohort, cumulative, density
from studybase.analysis.describe import level_counts, weight_summaries
from studybase.analysis.levels import check_levels
from studybase.analysis.result import AnalysisResult, Findings
from studybase.errors import FitError, StudyError, flatten
from studybase.formula.matrix import build_model
from studybase.harmonize.records import CASE, COUNT, Harmonized
from studybase.notes import Note
from studybase.selection import rows as select
from studybase.selection.columns import SCALE
from studybase.selection.designs import build_designs
from studybase.selection.risk_sets import until_midnight
from studybase.selection.sample import Sample, measure_of, needs_design, variance_of
from studybase.selection.waves import check_waves
from studybase.study.analysis import Analysis
from studybase.study.model import Study

Sources = Mapping[str, Harmonized]


@dataclass(frozen=True)
class Stage:
    """A table with a row a person, and the result so far."""

    stored: pl.DataFrame | pl.LazyFrame  # lazy from a file, so that a fit reads only what it needs
    result: AnalysisResult

    @property
    def table(self) -> pl.DataFrame:
        return self.stored.lazy().collect()

    def write(self, table: Path, result: Path) -> None:
        self.table.write_parquet(table)
        result.write_text(self.result.model_dump_json(indent=1), encoding="utf-8")

    @classmethod
    def read(cls, table: Path, result: Path) -> Self:
        so_far = AnalysisResult.model_validate_json(result.read_bytes())
        return cls(pl.scan_parquet(table, glob=False), so_far)


def prepare(study: Study, name: str, sources: Sources) -> Stage:
    """Choose the records and rescale their weights."""
    result = _blank(study, name)
    try:
        return Stage(_prepared_rows(study, name, sources, result), result)
    except Exception as error:
        return Stage(pl.DataFrame(), _failed(result, error))


def draw(study: Study, name: str, prepared: Stage) -> Stage:
    """The drawn sets or subcohort, for an analysis of which `study.draws(name)` is true."""
    if prepared.result.status == "failed":
        return prepared
    if study.analyses[name].design == "case-cohort":
        return Stage(case_cohort.subcohort_table(prepared.table), prepared.result)
    try:
        return Stage(density.draw_sets(study, name, prepared.table), prepared.result)
    except Exception as error:
        return Stage(pl.DataFrame(), _failed(prepared.result, error))


def fit(
    study: Study, name: str, sources: Sources, prepared: Stage, drawn: Stage | None
) -> AnalysisResult:
    result = (drawn or prepared).result
    if result.status == "failed":
        return result
    try:
        sample = _sample(study, name, sources, prepared.table)
        findings = _findings(sample, drawn.stored.lazy() if drawn else None)
    except Exception as error:
        return _failed(result, error)
    return result.model_copy(update=dict(findings) | {"notes": result.notes + findings.notes})


def analyse(study: Study, name: str, sources: Sources) -> AnalysisResult:
    """All three stages, in memory."""
    prepared = prepare(study, name, sources)
    drawn = draw(study, name, prepared) if study.draws(name) else None
    return fit(study, name, sources, prepared, drawn)


def problems(study: Study, sources: Sources) -> list[StudyError]:
    """What would stop the analyses, as far as can be told without fitting."""
    found: dict[tuple[str, str], list[str]] = {}
    for name, analysis in study.analyses.items():
        try:
            rows = _prepared_rows(study, name, sources, _blank(study, name))
            _sample(study, name, sources, rows)
            if not analysis.is_table:
                build_model(analysis.formula, rows).matrix(rows)
        except StudyError as error:
            for each in flatten(error):
                found.setdefault((each.message, each.private), []).append(name)
    return [
        StudyError(f"analyses.{', '.join(names)}: {message}", private)
        for (message, private), names in found.items()
    ]


def one_by_one(analysis: Analysis) -> Literal["nobody", "cases", "everyone"]:
    """Whom the method needs with a row each."""
    if analysis.design in ("matched", "family", "case-cohort"):
        return "everyone"
    return "cases" if analysis.has_risk_sets else "nobody"


def _blank(study: Study, name: str) -> AnalysisResult:
    analysis = study.analyses[name]
    result = AnalysisResult(
        name=name,
        design=analysis.design,
        method=analysis.method,
        status="ok",
        measure=measure_of(study, analysis),
        variance=variance_of(study, analysis),
        biased=analysis.method in density.BIAS and (analysis.has_risk_sets or study.is_weighted),
        exposure=analysis.exposure,
    )
    if result.variance == "model" and needs_design(study, analysis):
        text = "variance: model ignores the weights, the design and the reuse of controls."
        result.notes.append(Note(text=f"{text} Its intervals may be far too narrow.", warning=True))
    return result


def _failed(result: AnalysisResult, error: Exception) -> AnalysisResult:
    if isinstance(error, MemoryError | OSError):
        raise error  # the machine's fault, so the workflow may try again
    if not isinstance(error, StudyError):
        # Its text may quote a person's values. The other analyses must still be reported.
        error = StudyError(
            f"studybase itself failed ({type(error).__name__}). Please report this.",
            "".join(traceback.format_exception(error)),
        )
    update = {"status": "failed", "message": error.message, "private_message": str(error)}
    return result.model_copy(update=update)


def _prepared_rows(
    study: Study, name: str, sources: Sources, result: AnalysisResult
) -> pl.DataFrame:
    """Fills in `result` as it goes, so that a failed analysis still shows its records."""
    analysis = study.analyses[name]
    sources = select.one_row_a_person(study, sources, one_by_one(study.analyses[name]))
    selection = select.in_subgroup(study, name, select.eligible(study, sources))
    if analysis.design == "case-cohort":
        selection = case_cohort.take_sample(study, analysis, sources, selection)
    selection = select.complete(analysis, selection)
    rows = selection.rows.with_columns(pl.lit(1.0).alias(SCALE))
    result.flow = selection.flow
    result.cases, result.controls = (
        int(rows[COUNT].filter(s).sum()) for s in (rows[CASE], ~rows[CASE])
    )
    if not result.cases or not (result.controls or analysis.has_risk_sets and not study.represents):
        raise FitError(
            f"No {'controls' if result.cases else 'cases'} are left to analyse. See where they "
            "were excluded in the flow of records, and check 'where', 'include' and 'period'."
        )
    if _times_are_dates(study, sources):
        rows = until_midnight(rows)
    result.notes += selection.notes + check_waves(study, rows, analysis.has_risk_sets)
    if not analysis.has_risk_sets:
        rows = select.over_period(study, rows)
    selection = select.Selection(rows, selection.flow, [])
    if analysis.design == "cumulative" and not analysis.is_table:
        selection = cumulative.rescale(analysis, selection)
    if analysis.design in ("matched", "family"):
        from studybase.analysis.classic.units import usable_units

        selection = usable_units(study, name, sources, selection)
        result.notes += selection.notes
    result.flow, rows = selection.flow, selection.rows
    result.counts = level_counts(study, analysis.formula_variables, rows)
    result.weights = weight_summaries(rows)
    if not analysis.is_table:
        result.notes += check_levels(study, analysis, rows)
    return rows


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


def _sample(study: Study, name: str, sources: Sources, rows: pl.DataFrame) -> Sample:
    uses_weights = study.analyses[name].method not in density.BIAS
    people = select.one_row_a_person(study, sources, one_by_one(study.analyses[name]))
    return Sample(study, name, rows, build_designs(study, people, rows, uses_weights))


def _findings(sample: Sample, drawn: pl.LazyFrame | None) -> Findings:
    analysis = sample.analysis
    if analysis.is_table or analysis.design in ("matched", "family"):
        from studybase.analysis.classic import fit_classic

        return fit_classic(sample)
    if analysis.design == "density":
        return density.fit_density(sample, drawn)
    if analysis.design == "cumulative":
        return cumulative.fit_cumulative(sample)
    return case_cohort.fit_case_cohort(sample)
