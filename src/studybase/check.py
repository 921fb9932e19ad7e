"""Find every problem in a study and its data, without fitting."""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from studybase.analysis.run import problems
from studybase.errors import StudyError, flatten
from studybase.harmonize.compare import compare_sources, missing_values
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, WEIGHT, Harmonized, SourceSummary
from studybase.harmonize.source import harmonize_source
from studybase.ingest.source import SourceTables
from studybase.load import load_study
from studybase.notes import Note
from studybase.progress import working


@dataclass(frozen=True)
class Checked:
    errors: list[StudyError]  # the study cannot run in full until these are put right
    warnings: list[Note] = field(default_factory=list)
    sources: list[SourceSummary] = field(default_factory=list)  # those without errors
    is_complete: bool = False  # whether the errors left every check possible
    missing: dict[str, dict[str, int]] = field(default_factory=dict)  # people, by source, variable
    weighted: dict[str, float] = field(default_factory=dict)  # the controls' published weights


def check_study(path: Path | str) -> Checked:
    path = Path(path)
    try:
        study = load_study(path)
    except StudyError as error:
        return Checked(flatten(error))
    errors: list[StudyError] = []
    sources: dict[str, Harmonized] = {}
    tables = SourceTables(study, {}, path.parent)
    for name in study.sources:
        try:
            with working(f"harmonize {name}"):
                sources[name] = harmonize_source(study, name, tables.of(name))
        except StudyError as error:
            errors += flatten(error)
    with working("compare the sources"):
        is_complete, warnings = not errors, compare_sources(study, sources)
    if is_complete:
        with working("check the analyses"):
            errors, of_analyses = problems(study, sources)
        warnings += of_analyses
    distinct = list({str(error): error for error in errors}.values())
    summaries = [source.summary for source in sources.values()]
    missing = {name: missing_values(study, name, source) for name, source in sources.items()}
    weighted = {n: _weight(source) for n, source in sources.items() if study.sources[n].is_weighted}
    return Checked(distinct, warnings, summaries, is_complete, missing, weighted)


def _weight(source: Harmonized) -> float:
    controls = source.records.filter(pl.col(ELIGIBLE) & ~pl.col(CASE))
    return float(controls.select((pl.col(WEIGHT) * pl.col(COUNT)).sum()).collect().item())
