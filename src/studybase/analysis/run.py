"""An analysis in three stages: prepare, draw, fit. A failure is a result, not an exception."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import polars as pl

from studybase.analysis.bias_curves import bias_curves, has_bias_curves
from studybase.analysis.combine import fit_all
from studybase.analysis.imputed import Filled, fill, first_copy, is_imputed, pooled_result
from studybase.analysis.prepare import blank_result, prepared_rows, sample_of
from studybase.analysis.result import AnalysisResult, failed
from studybase.analysis.summarize import summarize
from studybase.errors import StudyError, flatten
from studybase.formula.matrix import build_model
from studybase.methods.catalog import method_of
from studybase.methods.estimator import Sources
from studybase.methods.interventions import Intervention
from studybase.study.model import Study


@dataclass(frozen=True)
class Stage:
    """A table with a row a person, and the result so far."""

    stored: pl.DataFrame | pl.LazyFrame  # lazy from a file, so that a fit reads only what it needs
    result: AnalysisResult

    @property
    def table(self) -> pl.DataFrame:
        return self.stored.lazy().collect()

    def write(self, table: Path, result: Path) -> None:
        self.table.write_parquet(table, compression="lz4")
        result.write_text(self.result.model_dump_json(indent=1), encoding="utf-8")

    @classmethod
    def read(cls, table: Path, result: Path) -> Self:
        so_far = AnalysisResult.model_validate_json(result.read_bytes())
        return cls(pl.scan_parquet(table, glob=False), so_far)


def prepare(study: Study, name: str, sources: Sources) -> Stage:
    """Choose the records and rescale their weights."""
    result = blank_result(study, name)
    try:
        return Stage(prepared_rows(study, name, sources, result), result)
    except Exception as error:
        return Stage(pl.DataFrame(), failed(result, error))


def draw(study: Study, name: str, prepared: Stage) -> Stage:
    """The drawn sets or subcohort, for an analysis whose method draws."""
    if prepared.result.status == "failed":
        return prepared
    try:
        estimator = method_of(study.analyses[name]).estimator
        return Stage(estimator.draw(study, name, prepared.table), prepared.result)
    except Exception as error:
        return Stage(pl.DataFrame(), failed(prepared.result, error))


def fit(
    study: Study,
    name: str,
    sources: Sources,
    prepared: Stage,
    drawn: Stage | None,
    filled: Filled | None = None,
) -> AnalysisResult:
    """Fit the analysis, and pool its imputations if it has any.

    With imputations, `prepared` and `drawn` hold only the complete cases, and each copy is prepared
    afresh. `filled` holds the sources' imputed values, if they have been drawn already.
    """
    result = _fit_once(study, name, sources, prepared, drawn)
    try:
        if is_imputed(study, name, sources):
            result = pooled_result(study, sources, filled or fill(study, name, sources), result)
        if result.imputation:
            return result
        return _with_bias_curves(study, name, sources, prepared, result)
    except Exception as error:
        return failed(prepared.result, error)


def _fit_once(
    study: Study, name: str, sources: Sources, prepared: Stage, drawn: Stage | None
) -> AnalysisResult:
    result = (drawn or prepared).result
    if result.status == "failed":
        return result
    try:
        rows = prepared.table
        combined = fit_all(study, name, sources, rows, drawn.stored.lazy() if drawn else None)
        return summarize(study, result, combined, rows)
    except Exception as error:
        return failed(result, error)


def _with_bias_curves(
    study: Study, name: str, sources: Sources, prepared: Stage, result: AnalysisResult
) -> AnalysisResult:
    if result.status == "failed" or not has_bias_curves(study, study.analyses[name]):
        return result
    rows = prepared.table
    curves = bias_curves(replace(sample_of(study, name, sources, rows), knots_from=rows))
    return result.model_copy(update={"bias_curves": curves})


def analyse(study: Study, name: str, sources: Sources) -> AnalysisResult:
    """All three stages, in memory, on as much of the study as the workflow gives them."""
    study = study.for_analysis(name)
    prepared = prepare(study, name, sources)
    drawn = draw(study, name, prepared) if method_of(study.analyses[name]).draws(study) else None
    return fit(study, name, sources, prepared, drawn)


def problems(study: Study, sources: Sources) -> tuple[list[StudyError], dict[str, AnalysisResult]]:
    """The errors, and each analysis's notes and ledger, as far as can be told without fitting."""
    errors: dict[tuple[str, str], list[str]] = {}
    results = {}
    for name, analysis in study.analyses.items():
        result = blank_result(study, name)
        try:
            own = sources
            if is_imputed(study, name, sources):
                own, result.notes = first_copy(study, name, sources)
            rows = prepared_rows(study, name, own, result)
            sample_of(study, name, own, rows)
            if not method_of(analysis).is_table:
                build_model(analysis.formula, rows).matrix(rows)
            for title in analysis.intervene:
                result.notes += Intervention(study, analysis, title, rows).apply()[1]
        except StudyError as error:
            for each in flatten(error):
                errors.setdefault((each.message, each.private), []).append(name)
        results[name] = result
    return [
        StudyError(f"analyses.{', '.join(names)}: {message}", private)
        for (message, private), names in errors.items()
    ], results
