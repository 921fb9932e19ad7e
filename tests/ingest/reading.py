"""Read a file that a test has made."""

from studybase.errors import Problems
from studybase.ingest.codes import as_text
from studybase.ingest.read import read_files
from studybase.ingest.wanted import Wanted
from studybase.study.source import DataFile


def extract(path, wanted=(), **keys):
    settings = DataFile.model_validate({"file": path.name} | keys)
    return read_files(settings, path.parent, Wanted(tuple(wanted)))


def read(path, wanted=(), **keys):
    """Each column's values as text, raising any ambiguity as a study would."""
    columns = extract(path, wanted, **keys).columns
    if problems := [column.problem for column in columns.values() if column.problem]:
        raise Problems(problems)
    return {name: as_text(column.values).to_list() for name, column in columns.items()}


def written(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
