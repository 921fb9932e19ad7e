"""Run a study from Python."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from threadpoolctl import threadpool_limits

from studybase.analysis.run import analyse
from studybase.errors import StudyError, StudyWarning, suggest
from studybase.harmonize.checks.compare import compare_sources
from studybase.harmonize.records import Harmonized
from studybase.harmonize.source import harmonize_source
from studybase.ingest.source import SourceTables
from studybase.load import load_study, parse_study
from studybase.notes.note import Note
from studybase.notes.show import sentence
from studybase.report.result_frames import ANALYSES, ESTIMATES, TESTS, result_frames
from studybase.study.accept import acceptance
from studybase.study.model import Study
from studybase.study.year_columns import written_name

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Results:
    """A study's tables, with the columns of the CSV files of the same names."""

    estimates: pl.DataFrame
    tests: pl.DataFrame
    analyses: pl.DataFrame


def run(study: FilePath, results: FilePath, *, cores: int | None = None) -> Results:
    """Run a study file as `studybase run` does, and return the tables that it published.

    An analysis that cannot be fitted has no estimates, and raises a Python warning.
    """
    from studybase.pipeline.launch import run_study

    outcome = run_study(Path(study), Path(results), cores)
    for failure in outcome.failures:
        warnings.warn(failure, stacklevel=2)
    tables = {"estimates": ESTIMATES, "tests": TESTS, "analyses": ANALYSES}
    frames = {
        name: pl.read_csv(
            Path(results, "tables", f"{name}.csv"), schema_overrides=schema, glob=False
        )
        for name, schema in tables.items()
    }
    return Results(
        **{
            name: frame.with_columns(pl.col(pl.String).fill_null(""))
            for name, frame in frames.items()
        }
    )


def fit(study: FilePath | Mapping[str, Any], data: Mapping[str, Any] | None = None) -> Results:
    """Fit a study's analyses in memory, writing nothing and applying no disclosure control.

    `study` is a study file, or a dictionary with the same keys. `data` gives pandas or polars
    frames by source name, in place of those sources' files. An analysis that cannot be fitted has
    no estimates, and raises a Python warning. Each warning of the report's that is not accepted
    raises a `StudyWarning`.
    """
    checked, sources = harmonized(study, data or {})
    # One thread, as in the workflow: sums then round alike on every machine size.
    with threadpool_limits(1, user_api="blas"):
        results = {name: analyse(checked, name, sources) for name in checked.analyses}
    raised = _warnings(checked, compare_sources(checked, sources))
    for result in (each for whole in results.values() for each in whole.with_subgroups):
        name = ", ".join(filter(None, [result.name, result.subgroup]))
        if result.status == "failed" and not result.is_empty:
            raised.append(UserWarning(f"{name}: not fitted. {result.private_message}"))
        raised += _warnings(checked, result.notes, result.name, f"{name}: ")
    for warning in raised:
        warnings.warn(warning, stacklevel=2)
    frames = result_frames(results)
    return Results(frames["estimates"], frames["tests"], frames["analyses"])


def harmonized(
    study: FilePath | Mapping[str, Any], data: Mapping[str, Any]
) -> tuple[Study, dict[str, Harmonized]]:
    if isinstance(study, Mapping):
        checked, folder = parse_study(study, data), Path()
    else:
        checked, folder = load_study(Path(study), data), Path(study).parent
    written = {written_name(checked, name) for name in checked.sources}
    for name in data:
        if name not in {*checked.sources, *written}:
            advice = suggest(name, checked.sources) or f" It has: {', '.join(checked.sources)}."
            raise StudyError(f"data: the study has no source '{name}'.{advice}")
    sources, tables = {}, SourceTables(checked, data, folder)
    for name in checked.sources:
        sources[name] = harmonize_source(checked.for_source(name), name, tables.of(name))
    return checked, sources


def _warnings(
    study: Study, notes: list[Note], analysis: str = "", start: str = ""
) -> list[Warning]:
    return [
        StudyWarning(start + sentence(note), note.code)
        for note in notes
        if note.warning and not acceptance(study, note, analysis)
    ]
