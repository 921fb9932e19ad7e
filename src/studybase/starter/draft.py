"""Write a starter study's text. What cannot be inferred is TODO, which `check` refuses."""

import json
import os
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from studybase.ingest.codebook import kind_of
from studybase.ingest.dates import OPEN_ENDED, as_days
from studybase.ingest.read import read_files
from studybase.ingest.table import Extract
from studybase.ingest.wanted import Wanted, name_key, replicate_number
from studybase.methods import density
from studybase.starter.surveys import Recognised, Years, first, recognise, replicate_prefix
from studybase.starter.variables import Proposed, propose
from studybase.study.source import DataFile

Lines = Iterator[str]
_ID = re.compile(r"(\w*[_ ])?id|id[_ ]\w*|(case|person|record|patient)(id|[_ ]?(no|number))?|seqn")
_OPENING = """\
# A starter study. Read it through, replace any TODO, and run `studybase check` on it.
# `studybase inspect FILE` lists a file's columns and codes.
format: 1
title: Untitled study
seed: 1  # the same seed draws the same controls"""


def draft_study(cases: Path, controls: list[Path], folder: Path) -> str:
    """`folder` is where the study file will be, since its paths are relative to that."""
    paths = [cases, *controls]
    extracts = [read_files(DataFile(file=[str(path)]), Path(), Wanted()) for path in paths]
    surveys = [recognise(extract) for extract in extracts[1:]]
    case_id, times = _id_column(extracts[0]), _time_columns(extracts[0])
    taken = {case_id or "", *times, first(extracts[0], "year") or ""}
    taken |= {first(extracts[0], str(c)) or "" for s in surveys for c in s.design.values()}
    variables = list(propose(extracts, surveys, taken))
    names = _source_names(paths)
    lines = [_OPENING, *_period(extracts[0], times, surveys), *_variables(variables), "sources:"]
    for at, (name, path, extract) in enumerate(zip(names, paths, extracts, strict=True)):
        keys = _controls(extract, surveys[at - 1], len(surveys)) if at else _cases(extract, times)
        body = [*_file(path, folder, extract), *keys, *_columns(extract, variables, at)]
        lines += [f"  {name}:", *(f"    {line}" for line in body), ""]
    return "\n".join([*lines, *_analyses(variables), ""])


def _yaml(value: object) -> str:
    """On one line, quoted wherever YAML could take text from a file for anything else."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(k)}: {_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    text = str(value)
    if re.fullmatch(r"(-?\w|\.\.?/|/)([\w ./+()-]*[\w+)])?", text) and text.lower() != "null":
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _comment(text: str) -> list[str]:
    plain = "".join(character if character.isprintable() else " " for character in text)
    return [f"# {line}" for line in textwrap.wrap(plain, 94)]


def _source_names(paths: list[Path]) -> list[str]:
    stems = [re.sub(r"\W+", "_", p.name.split(".")[0].lower()).strip("_")[:60] for p in paths]
    return [
        stem if stems.count(stem) == 1 and stem not in ("", "null") else f"source_{number}"
        for number, stem in enumerate(stems, 1)
    ]


def _id_column(extract: Extract) -> str | None:
    for name, column in extract.columns.items():
        is_unique = column.values.drop_nulls().n_unique() == extract.height
        if is_unique and _ID.fullmatch(name_key(name)):
            return name
    return None


def _time_columns(extract: Extract) -> list[str]:
    """The dates that could be the event's."""
    return [
        name
        for name, column in extract.columns.items()
        if kind_of(column.values).startswith("date")
        or (column.problem and "dates" in column.problem.message)
        if not re.search("birth|born|dob", f"{name} {column.description.title}".lower())
    ]


def _span(years: Years) -> str:
    return f"{{start: {years[0]}-01-01, end: {years[1]}-12-31}}"


def _period(cases: Extract, times: list[str], surveys: list[Recognised]) -> Lines:
    covered = [year for survey in surveys for year in survey.years or ()]
    values = cases.columns[times[0]].values if len(times) == 1 else None
    if values is not None and values.dtype.is_temporal():
        years = values.filter(as_days(values) < OPEN_ENDED).dt.year().sort()
        if len(years) and len(surveys) > 1 and len(covered) == 2 * len(surveys):
            start, end = max(years[0], min(covered)), min(years[-1], max(covered))
            if start <= end:
                yield f"period: {_span((start, end))}  # the years of both the cases and the waves"
                return
    yield "# period: {start: 2012-01-01, end: 2014-12-31}  # cases outside it are excluded"


def _variables(variables: list[Proposed]) -> Lines:
    yield ""
    yield "# The columns that the files share. Add your own, and give their columns in each source."
    yield "# The first level is the reference; a variable without levels is a number."
    yield "variables:"
    for variable in variables:
        levels = str(variable.definition.get("levels", "none"))
        bare = "  # bare codes: do they mean the same in each file?" * (
            not re.search("[A-Za-z]", levels)
        )
        yield f"  {_yaml(variable.name)}: {_yaml(variable.definition)}{bare}"
    if _exposure(variables) is None:
        yield "  exposure: {label: Exposure, levels: [No, Yes]}"
    if _has_age(variables):
        yield "  age_group: {label: Age group, from: age, cuts: [0, 25, 35, 45, 55, 65, 75]}"
    yield ""


def _has_age(variables: list[Proposed]) -> bool:
    numbers = [v.name for v in variables if "levels" not in v.definition]
    return "age" in numbers and all(v.name != "age_group" for v in variables)


def _exposure(variables: list[Proposed]) -> str | None:
    return next((v.name for v in variables if v.name not in ("age", "sex", "age_group")), None)


def _file(path: Path, folder: Path, extract: Extract) -> Lines:
    is_near = not path.is_absolute() or path.resolve().is_relative_to(folder.resolve())
    written = Path(os.path.relpath(path.resolve(), folder.resolve())) if is_near else path
    yield f"file: {_yaml(written.as_posix())}" + "  # relative to this file" * is_near
    if path.suffix.lower() == ".sas7bdat":
        yield "# catalog: formats.sas7bcat  # for its value labels"
    for column in extract.columns.values():
        if column.problem:
            yield from _comment(column.problem.message)


def _cases(extract: Extract, times: list[str]) -> Lines:
    yield "role: cases"
    if name := _id_column(extract):
        yield f"id: {_yaml(name)}"
    else:
        yield "# id: COLUMN  # with an id, cases keep their controls when the file is updated"
    yield "# where: cause = 'X'  # if only some rows are cases"
    parts = {part: name for part in ("year", "month", "day") if (name := first(extract, part))}
    if len(times) == 1:
        yield f"time: {_yaml(times[0])}  # the date of the event"
    elif not times and "year" in parts:
        yield f"time: {_yaml(parts)}  # the date of the event"
    else:
        yield from _comment(f"The date of the event{': one of ' * bool(times)}{', '.join(times)}.")
        yield "time: TODO" if times else "# time: COLUMN"


def _controls(extract: Extract, survey: Recognised, waves: int) -> Lines:
    yield "role: controls"
    yield "# population: a cross-section of everyone at risk. noncases: the cases are left out."
    yield "represents: population"
    if name := survey.id or _id_column(extract):
        yield f"id: {_yaml(name)}"
    yield "# The calendar time whose cases take their controls from this wave."
    if waves > 1:
        yield "covers: " + (_span(survey.years) if survey.years else "{start: TODO, end: TODO}")
    else:
        yield f"# covers: {_span(survey.years or (2012, 2014))}  # one wave needs none"
    yield from _comment(f"{survey.name}. {survey.advice}" if survey.name else survey.advice)
    # Sources of one name share their strata and PSUs, which is right for waves of one survey.
    shared = {"name": survey.name.lower() or "survey"} if waves > 1 else {}
    if shared:
        yield "# Waves of one name share a design: equal stratum and PSU codes are one place."
    yield f"survey: {_yaml(shared | survey.design)}"


def _columns(extract: Extract, variables: list[Proposed], source: int) -> Lines:
    yield "columns:"
    for variable in variables:
        yield f"  {_yaml(variable.name)}: {_yaml(variable.columns[source])}"
    if _exposure(variables) is None:
        yield "  exposure: {from: TODO, map: {TODO_1: Yes, TODO_2: No}}  # its codes"
    used = {variable.used[source] for variable in variables}
    prefix = replicate_prefix(extract)
    used |= {name for name in extract.columns if prefix and replicate_number(name, prefix)}
    others = [name for name in extract.columns if name not in used]
    if others:
        yield from _comment(
            f"Other columns: {', '.join(others[:60])}{', ...' * (len(others) > 60)}"
        )


def _analyses(variables: list[Proposed]) -> Lines:
    match = [v.name for v in variables if v.name == "sex"] + ["age_group"] * _has_age(variables)
    yield "# Rules for every source, so that cases and controls come from one population."
    yield "# include:"
    yield "#   Aged 20 or over: age >= 20"
    yield ""
    yield "# A formula's first variable is the exposure; add covariates with +."
    yield "analyses:"
    for method in (density.PAIRS, density.SAMPLE):
        yield f"  {method.name}:  # {method.words.title}"
        yield f"    design: {method.design}"
        yield f"    method: {method.name}"
        yield from ["    controls_per_case: 4"] * method.draws_controls
        yield from [f"    match: {_yaml(match)}"] * bool(match)
        yield f"    formula: {_yaml(_exposure(variables) or 'exposure')}"
