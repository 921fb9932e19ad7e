"""Load a study from its file, or from the same keys in Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from studybase.errors import Problems, StudyError
from studybase.methods.catalog import with_default_method
from studybase.methods.validate import mistakes
from studybase.study.coherence import incoherences
from studybase.study.model import Study
from studybase.study.validate import validate
from studybase.study.yaml import Document, read_yaml

FORMAT = 1


def load_study(path: Path) -> Study:
    """Data paths stay as written: they are relative to `path`'s folder."""
    return _checked(read_yaml(path))


def parse_study(content: Mapping[str, Any]) -> Study:
    return _checked(Document("study", dict(content)))


def _checked(document: Document) -> Study:
    written = str(document.content.get("format", FORMAT))
    if written.isdigit() and int(written) > FORMAT:
        raise StudyError(
            f"{document.place(('format',))}: format {written} needs a newer studybase; "
            f"this one reads format {FORMAT}."
        )
    study = validate(Study, document)
    analyses = {name: with_default_method(each) for name, each in study.analyses.items()}
    study = study.model_copy(update={"analyses": analyses})
    if found := list(incoherences(study, mistakes)):
        raise Problems([StudyError(f"{document.place(at)}: {text}") for at, text in found])
    return study
