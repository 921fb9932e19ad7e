"""Write a starter study's text. What cannot be inferred is TODO, which `check` refuses."""

import json
import os
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from studybase.ingest.table import Extract
from studybase.ingest.wanted import replicate_number
from studybase.methods import density
from studybase.selection.waves import overlap
from studybase.starter.ages import in_sql, with_other_age
from studybase.starter.files import read_whole, setups_for
from studybase.starter.other_surveys import replicate_prefix
from studybase.starter.periods import span_of, whole_years, years_in
from studybase.starter.recognised import Recognised, first
from studybase.starter.registry import (
    Registry,
    event_years,
    id_column,
    readings,
    recognise_registry,
)
from studybase.starter.surveys import recognise, with_four_year_weights
from studybase.starter.variables import Proposed, propose
from studybase.study.base import Span, as_number

Lines = Iterator[str]
_OPENING = """\
# A starter study. Read it through, replace any TODO, and run `studybase check` on it.
# `studybase inspect FILE` lists a file's columns and codes.
format: 1
title: Untitled study
# outcome: death by suicide  # what a case is, for the report: "the rate ratio of ..."
seed: 1  # the same seed draws the same controls"""


def draft_study(
    cases: Path, controls: list[Path], folder: Path, setups: Sequence[Path] = ()
) -> str:
    """`folder` is where the study file will be, since its paths are relative to that."""
    files = list(zip([cases, *controls], setups_for([cases, *controls], list(setups)), strict=True))
    read = [read_whole(*file) for file in files]
    waves = [(at, survey) for at in range(1, len(files)) for survey in recognise(read[at])]
    files, extracts = (
        [files[0], *(files[at] for at, _ in waves)],
        [read[0], *(read[at] for at, _ in waves)],
    )
    surveys = with_four_year_weights(extracts[1:], [survey for _, survey in waves])
    registry = recognise_registry(extracts[0])
    others = ["year", "year code", *(s.count or "" for s in surveys)]
    others += [str(column) for survey in surveys for column in survey.design.values()]
    taken = registry.used | {first(extracts[0], name) or "" for name in others}
    variables = list(propose(extracts, surveys, taken))
    if all(variable.name != "age" for variable in variables):
        variables = with_other_age(variables, extracts, surveys, registry)
    names = _source_names([path for path, _ in files])
    lines = [_OPENING, *_period(extracts[0], registry, surveys), *_variables(variables), "sources:"]
    for at, (name, file, extract) in enumerate(zip(names, files, extracts, strict=True)):
        keys = (
            _controls(extract, surveys[at - 1], len(surveys)) if at else _cases(extract, registry)
        )
        body = [*_file(*file, folder, extract), *keys, *_columns(extract, variables, at)]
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


def _at_most(limit: int, names: list[str]) -> str:
    return ", ".join([*names[:limit], "..."] if len(names) > limit else names)


def _titled(extract: Extract, name: str) -> str:
    title = extract.columns[name].description.title
    return f"{name} ({title})" if title else name


def _source_names(paths: list[Path]) -> list[str]:
    stems = [re.sub(r"\W+", "_", p.name.split(".")[0].lower()).strip("_")[:60] for p in paths]
    return [
        stem if stems.count(stem) == 1 and stem not in ("", "null") else f"source_{number}"
        for number, stem in enumerate(stems, 1)
    ]


def _span(span: Span) -> str:
    return f"{{start: {span.start}, end: {span.end}}}"


def _period(cases: Extract, registry: Registry, surveys: list[Recognised]) -> Lines:
    covered = [survey.covers for survey in surveys if survey.covers]
    years = event_years(cases, registry) or years_in(cases, first(cases, "year"))
    own = span_of(years)
    # With one wave, a period is written only if it excludes nobody.
    is_within = bool(own and covered and overlap(own, covered[0]) == own)
    if len(covered) == len(surveys) and (len(surveys) > 1 or surveys[0].year or is_within):
        start = min((span.start for span in covered), key=as_number)
        end = max((span.end for span in covered), key=as_number)
        if own and (both := overlap(own, Span(start=start, end=end))):
            yield f"period: {_span(both)}  # the time of both the cases and the waves"
            return
    if own and len(covered) == len(surveys) == 1:
        yield from _comment(
            f"The cases run from {own.start} to {own.end}, and the survey from {covered[0].start} "
            f"to {covered[0].end}. Without a period, it stands for all the cases' years."
        )
        own = overlap(own, covered[0]) or own
    shown = _span(own or whole_years(2012, 2014))
    yield f"# period: {shown}  # cases outside it are excluded; rates need it"


def _variables(variables: list[Proposed]) -> Lines:
    yield ""
    yield "# The columns that the files share. Add your own, and give their columns in each source."
    yield "# The first level is the reference; a variable without levels is a number."
    yield "variables:"
    for variable in variables:
        levels = str(variable.definition.get("levels", "none"))
        line = f"  {_yaml(variable.name)}: {_yaml(variable.definition)}"
        if not re.search("[A-Za-z]", levels):
            line += "  # bare codes: do they mean the same in each file?"
        yield line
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


def _file(path: Path, setup: Path | None, folder: Path, extract: Extract) -> Lines:
    for key, each in (("file", path), ("setup", setup)):
        if each:
            is_near = not each.is_absolute() or each.resolve().is_relative_to(folder.resolve())
            written = Path(os.path.relpath(each.resolve(), folder.resolve())) if is_near else each
            remark = "  # relative to this file" if is_near else ""
            yield f"{key}: {_yaml(written.as_posix())}{remark}"
    if path.suffix.lower() == ".sas7bdat":
        yield "# catalog: formats.sas7bcat  # for its value labels"
    for column in extract.columns.values():
        if column.problem:
            yield from _comment(column.problem.message)


def _cases(extract: Extract, registry: Registry) -> Lines:
    yield "role: cases"
    if registry.count:
        yield f"count: {_yaml(registry.count)}  # the cases that each row stands for"
    if registry.id:
        yield f"id: {_yaml(registry.id)}"
    elif not registry.count:
        yield "# id: COLUMN  # with an id, cases keep their controls when the file is updated"
    cause = in_sql(registry.cause or "cause")
    yield f"# where: HAS_CODE({cause}, 'X60-X84, Y87.0')  # if only some rows are cases"
    if registry.dates:
        yield from _date_orders(extract, registry)
        yield f"dates: {_yaml(registry.dates)}"
    times = registry.times
    parts = {part: name for part in ("year", "month", "day") if (name := first(extract, part))}
    if len(times) == 1:
        yield f"time: {_yaml(times[0])}  # the date of the event"
    elif not times and "year" in parts:
        yield f"time: {_yaml(parts)}  # the date of the event"
    elif times:
        yield from _comment(f"The date of the event: one of {', '.join(times)}.")
        yield "time: TODO"
    else:
        yield "# The date of the event."
        yield "# time: COLUMN"


def _date_orders(extract: Extract, registry: Registry) -> Lines:
    for name in (name for name, kinds in registry.digits.items() if len(kinds) > 1):
        spans = (
            f"as {kind} it runs from "
            + " to ".join(dates.sort().gather([0, -1]).dt.strftime("%B %Y"))
            for kind, dates in readings(extract, registry, name).items()
        )
        yield from _comment(f"{name} can be read in more than one way: {'; '.join(spans)}.")


def _controls(extract: Extract, survey: Recognised, waves: int) -> Lines:
    yield "role: controls"
    yield "# population: a cross-section of everyone at risk. noncases: the cases are left out."
    yield "represents: population"
    if name := survey.id or id_column(extract):
        yield f"id: {_yaml(name)}"
    for key, value in (("where", survey.where), ("count", survey.count)):
        if value:
            yield f"{key}: {_yaml(value)}"
    yield "# The calendar time whose cases take their controls from this wave."
    if survey.year:
        yield f"covers: {_yaml({'year': survey.year})}  # each year in the file is a wave"
    elif waves > 1:
        yield "covers: " + (_span(survey.covers) if survey.covers else "{start: TODO, end: TODO}")
    else:
        yield f"# covers: {_span(survey.covers or whole_years(2012, 2014))}  # one wave needs none"
    yield from _comment(f"{survey.name}. {survey.advice}" if survey.name else survey.advice)
    if survey.count:
        return
    for key, names in survey.choices.items():
        titled = [_titled(extract, name) for name in names]
        yield from _comment(f"The {key} may be: {_at_most(10, titled)}")
    # Sources of one name share their strata and PSUs, which is right for waves of one survey.
    shared = {"name": survey.name.lower() or "survey"} if waves > 1 else {}
    if shared:
        yield "# Waves of one name share a design: equal stratum and PSU codes are one place."
    yield f"survey: {_yaml(shared | survey.design)}"


def _columns(extract: Extract, variables: list[Proposed], source: int) -> Lines:
    yield "columns:"
    for variable in variables:
        title = extract.columns[variable.used[source]].description.title
        title = "" if title == variable.definition["label"] else title
        remark = _comment(variable.remarks.get(source, title))[:1]
        yield "  ".join(["", f"{_yaml(variable.name)}: {_yaml(variable.columns[source])}", *remark])
    if _exposure(variables) is None:
        yield "  exposure: {from: TODO, map: {TODO_1: Yes, TODO_2: No}}  # its codes"
    used = {variable.used[source] for variable in variables}
    prefix = replicate_prefix(extract)
    used |= {name for name in extract.columns if prefix and replicate_number(name, prefix)}
    others = [name for name in extract.columns if name not in used]
    if others:
        yield from _comment(f"Other columns: {_at_most(60, others)}")


def _analyses(variables: list[Proposed]) -> Lines:
    match = [v.name for v in variables if v.name in ("sex", "age_group")]
    if _has_age(variables):
        match.append("age_group")
    yield "# Rules for every source, so that cases and controls come from one population."
    yield "# include:"
    yield "#   Aged 20 or over: age >= 20"
    yield ""
    yield "# A formula's first variable is the exposure; add covariates with +."
    yield "# Add `by: sex` for subgroups, or `impute: {times: 20}` to keep people with missing"
    yield "# values. For the rates themselves, add an analysis with `design: rates`."
    yield "analyses:"
    for method in (density.PAIRS, density.SAMPLE):
        yield f"  {method.name}:"
        yield f"    label: {method.words.title.capitalize()}  # its name in the report"
        yield f"    design: {method.design}"
        yield f"    method: {method.name}"
        if method.draws_controls:
            yield "    controls_per_case: 4"
        if match:
            yield f"    match: {_yaml(match)}"
        yield f"    formula: {_yaml(_exposure(variables) or 'exposure')}"
