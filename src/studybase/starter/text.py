"""The lines of a drafted study. Text from a file stays text in them."""

import json
import os
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

from studybase.ingest.table import Extract
from studybase.starter.files import Given

Lines = Iterator[str]
OPENING = """\
# A starter study. Read it through, replace any TODO, and run `studybase check` on it.
# `studybase inspect FILE` lists a file's columns and codes.
format: 1
title: Untitled study
# outcome: death by suicide  # what a case is, for the report: "the rate ratio of ...\""""


def as_yaml(value: object) -> str:
    """On one line, quoted wherever YAML could take text from a file for anything else."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_yaml(k)}: {as_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_yaml, value)) + "]"
    text = str(value)
    if re.fullmatch(r"(-?\w|\.\.?/|/)([\w ./+()-]*[\w+)])?", text) and text.lower() != "null":
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())


def in_sql(name: str) -> str:
    return name if name.isidentifier() else '"' + name.replace('"', '""') + '"'


def sql_list(texts: Iterable[str]) -> str:
    return ", ".join("'" + text.replace("'", "''") + "'" for text in texts)


def where_lines(conditions: list[str]) -> Lines:
    """As a block, in which SQL's quotation marks need no escaping."""
    text = " AND ".join(conditions)
    if not text.isprintable():
        yield f"where: {as_yaml(text)}"
    elif text:
        yield "where: >"
        yield f"  {text}"


def comment(text: str) -> list[str]:
    plain = "".join(character if character.isprintable() else " " for character in text)
    return [f"# {line}" for line in textwrap.wrap(plain, 94, break_on_hyphens=False)]


def at_most(limit: int, names: list[str]) -> str:
    return ", ".join([*names[:limit], "..."] if len(names) > limit else names)


def titled(extract: Extract, name: str) -> str:
    title = extract.columns[name].description.title
    return f"{name} ({title})" if title else name


def source_names(files: list[Given]) -> list[str]:
    stems = [file.paths[0].name.split(".")[0].lower() for file in files]
    stems = [re.sub(r"\W+", "_", stem).strip("_")[:60] for stem in stems]
    if len(files[0].paths) > 1:
        stems[0] = "cases"
    return [
        stem if stems.count(stem) == 1 and stem not in ("", "null") else f"source_{number}"
        for number, stem in enumerate(stems, 1)
    ]


def source_lines(name: str, given: Given, folder: Path, keys: Iterable[str]) -> Lines:
    """`folder` is where the study file will be, since its paths are relative to that."""
    yield f"  {name}:"
    yield from (f"    {line}" for line in (*_file(given, folder), *keys))
    yield ""


def _file(given: Given, folder: Path) -> Lines:
    paths = [_from(folder, path) for path in given.paths]
    remark = "" if Path(paths[0]).is_absolute() else "  # relative to this file"
    yield f"file: {as_yaml(paths if paths[1:] else paths[0])}{remark}"
    for key, value in given.keys.items():
        yield f"{key}: {as_yaml(_from(folder, Path(value)) if key == 'setup' else value)}"
    if given.paths[0].suffix.lower() == ".sas7bdat":
        yield "# catalog: formats.sas7bcat  # for its value labels"
    for column in given.extract.columns.values():
        if column.problem:
            yield from comment(column.problem.message)


def _from(folder: Path, path: Path) -> str:
    if not path.is_absolute() or path.resolve().is_relative_to(folder.resolve()):
        path = Path(os.path.relpath(path.resolve(), folder.resolve()))
    return path.as_posix()
