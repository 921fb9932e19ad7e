"""Load a study from its file, or from the same keys in Python."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from studybase.errors import Problems, StudyError, flatten
from studybase.methods.catalog import with_default_method
from studybase.methods.checks.keys import mistakes
from studybase.study.analysis import Analysis
from studybase.study.coherence import Mistakes, incoherences
from studybase.study.model import Study
from studybase.study.tables import split_tables, table_mistakes
from studybase.study.todos import without_todos
from studybase.study.validate import validate
from studybase.study.yaml import Document, Location, read_yaml
from studybase.study.year_columns import without_year_columns, written_name

FORMAT = 1


def load_study(path: Path, frames: Mapping[str, Any] | None = None) -> Study:
    """Data paths stay as written: they are relative to `path`'s folder.

    `frames` stand in for sources' files, which are read only to find the years that they cover.
    """
    return _checked(read_yaml(path), path.parent, frames or {})


def load_finished_parts(path: Path) -> tuple[Study | None, list[StudyError]]:
    """What is left of a study without its TODOs, and the errors so far."""
    todos: list[StudyError] = []
    try:
        document, todos = without_todos(read_yaml(path))
        if todos and not document.content.get("sources"):
            return None, todos
        return _checked(document, path.parent, {}, _but_for_times if todos else mistakes), todos
    except StudyError as error:
        return None, todos + flatten(error)


def _but_for_times(study: Study, analysis: Analysis) -> Mistakes:
    """A method may ask for the cases' times, which were set aside with a TODO."""
    is_timed = all(each.is_timed or each.role == "controls" for each in study.sources.values())
    return ((at, text) for at, text in mistakes(study, analysis) if at or is_timed)


def parse_study(content: Mapping[str, Any], frames: Mapping[str, Any] | None = None) -> Study:
    return _checked(Document("study", dict(content)), Path(), frames or {})


def _checked(
    document: Document,
    folder: Path,
    frames: Mapping[str, Any],
    of_method: Callable[[Study, Analysis], Mistakes] = mistakes,
) -> Study:
    written = str(document.content.get("format", FORMAT))
    if written.isdigit() and int(written) > FORMAT:
        raise StudyError(
            f"{document.place(('format',))}: format {written} needs a newer studybase; "
            f"this one reads format {FORMAT}."
        )
    content, year_columns = without_year_columns(document.content)
    study = validate(Study, replace(document, content=content))
    _refuse(document, list(table_mistakes(study)), {})
    study = split_tables(study)
    if year_columns:
        study = _with_a_wave_a_year(study, year_columns, folder, frames)
    analyses = {name: with_default_method(each) for name, each in study.analyses.items()}
    study = study.model_copy(update={"analyses": analyses})
    split = [name for name, source in study.sources.items() if year_columns or source.is_table]
    names = {name: written_name(study, name) for name in split}
    _refuse(document, list(incoherences(study, of_method)), names)
    return study


def _refuse(document: Document, found: list[tuple[Location, str]], names: dict[str, str]) -> None:
    """`names` gives the sources that loading made by those that the file has."""
    if found:
        places = (tuple(names.get(str(key), key) for key in at) for at, _ in found)
        texts = (
            f"{document.place(at)}: {text}" for at, (_, text) in zip(places, found, strict=True)
        )
        raise Problems([StudyError(text) for text in dict.fromkeys(texts)])


def _with_a_wave_a_year(
    study: Study, columns: dict[str, str], folder: Path, frames: Mapping[str, Any]
) -> Study:
    # Imported here, since the Snakefile loads a study and should load no table library.
    from studybase.harmonize.yearly_waves import split_by_year
    from studybase.ingest.source import ingest_either

    return split_by_year(
        study, columns, lambda part, name: ingest_either(part, name, frames, folder)
    )
