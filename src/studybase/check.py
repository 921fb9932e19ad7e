"""Find every problem in a study and its data, without fitting."""

from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.analysis.run import problems
from studybase.disclosure.guard import Guard
from studybase.disclosure.ledger import shown_ledger
from studybase.errors import StudyError, flatten
from studybase.harmonize.checks.compare import compare_sources, missing_values
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, WEIGHT, Harmonized, SourceSummary
from studybase.harmonize.source import harmonize_source
from studybase.ingest.source import SourceTables
from studybase.load import load_finished_parts, load_study
from studybase.notes.note import Note
from studybase.progress import working
from studybase.report.ledger import ledger_lines
from studybase.study.accept import acceptance, part_by_analysis
from studybase.study.model import Study
from studybase.study.todos import has_todos
from studybase.study.yaml import read_yaml


@dataclass(frozen=True)
class Checked:
    errors: list[StudyError]  # the study cannot run in full until these are put right
    notes: list[Note] = field(default_factory=list)  # with the warnings that are not accepted
    accepted: list[tuple[Note, str]] = field(default_factory=list)  # each with the reason
    sources: list[SourceSummary] = field(default_factory=list)  # those without errors
    is_complete: bool = False  # whether the errors left every check possible
    missing: dict[str, dict[str, int]] = field(default_factory=dict)  # people, by source, variable
    weighted: dict[str, float] = field(default_factory=dict)  # the controls' published weights
    ledgers: dict[str, list[str]] = field(default_factory=dict)  # lines of text, by analyses


def check_study(path: Path | str) -> Checked:
    path = Path(path)
    try:
        study = load_study(path)
    except StudyError:
        return Checked(_errors_around_todos(path))
    sources, errors = _harmonized(study, path.parent)
    # Only now, since a sound study may have a level or a column that is named TODO.
    if errors and has_todos(read_yaml(path)):
        return Checked(_errors_around_todos(path))
    with working("compare the sources"):
        is_complete, notes = not errors, compare_sources(study, sources)
    notes, own = part_by_analysis(study, notes)
    found = [(note, acceptance(study, note)) for note in dict.fromkeys(notes)]
    found += _said_once(study, own)
    ledgers = {}
    if is_complete:
        with working("check the analyses"):
            errors, results = problems(study, sources)
        warnings = {name: [n for n in each.notes if n.warning] for name, each in results.items()}
        ledgers = _ledgers(study, results)
        found += _said_once(study, warnings)
    distinct = _distinct(errors)
    summaries = [source.summary for source in sources.values()]
    missing = {name: missing_values(study, name, source) for name, source in sources.items()}
    weighted = {n: _weight(source) for n, source in sources.items() if study.sources[n].is_weighted}
    notes = [note for note, reason in found if not reason]
    accepted = [(note, reason) for note, reason in found if reason]
    return Checked(distinct, notes, accepted, summaries, is_complete, missing, weighted, ledgers)


def _harmonized(study: Study, folder: Path) -> tuple[dict[str, Harmonized], list[StudyError]]:
    sources, errors = {}, []
    tables = SourceTables(study, {}, folder)
    for name in study.sources:
        try:
            with working(f"harmonize {name}"):
                sources[name] = harmonize_source(study.for_source(name), name, tables.of(name))
        except StudyError as error:
            errors += flatten(error)
    return sources, errors


def _errors_around_todos(path: Path) -> list[StudyError]:
    """Each TODO, and the errors in the rest. The counts of half a study would only mislead."""
    study, errors = load_finished_parts(path)
    return _distinct(errors + (_harmonized(study, path.parent)[1] if study else []))


def _distinct(errors: list[StudyError]) -> list[StudyError]:
    return list({str(error): error for error in errors}.values())


def _said_once(study: Study, warnings: dict[str, list[Note]]) -> list[tuple[Note, str]]:
    """Each warning, placed at the analyses that share it, and any reason for accepting it."""
    sharing: dict[tuple[Note, str], list[str]] = {}
    for name, notes in warnings.items():
        for note in dict.fromkeys(notes):
            sharing.setdefault((note, acceptance(study, note, name)), []).append(name)
    return [
        (note.at(": ".join(filter(None, [f"analyses.{', '.join(names)}", note.place]))), reason)
        for (note, reason), names in sharing.items()
    ]


def _ledgers(study: Study, results: dict[str, AnalysisResult]) -> dict[str, list[str]]:
    """Each ledger, under the names of the analyses that share it. Its counts are exact."""
    sharing: dict[tuple[str, ...], list[str]] = {}
    for name, result in results.items():
        if result.ledger:
            lines = ledger_lines(study.analyses[name], shown_ledger(result.ledger, Guard()))
            sharing.setdefault(tuple(lines), []).append(name)
    return {", ".join(names): list(lines) for lines, names in sharing.items()}


def _weight(source: Harmonized) -> float:
    controls = source.records.filter(pl.col(ELIGIBLE) & ~pl.col(CASE))
    return float(controls.select((pl.col(WEIGHT) * pl.col(COUNT)).sum()).collect().item())
