"""Draft a study of one table of cases and populations, such as WONDER's or SEER*Stat's."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from studybase.errors import StudyError
from studybase.harmonize.age_bands import band_of, bands_in
from studybase.harmonize.calendar_years import years_by_value
from studybase.ingest.codebook import kind_of
from studybase.ingest.codes import as_text, labels_of
from studybase.ingest.grid import names_total
from studybase.ingest.table import Extract
from studybase.ingest.wanted import name_key
from studybase.starter.analyses import rates_lines
from studybase.starter.files import Given
from studybase.starter.recognised import named, numbers_in, year_columns
from studybase.starter.text import (
    OPENING,
    Lines,
    as_yaml,
    at_most,
    comment,
    in_sql,
    source_lines,
    source_names,
    sql_list,
    where_lines,
)
from studybase.starter.variables import MAX_LEVELS, is_age, variable_name

MAX_GROUPS = 60  # levels: enough for states. The rows of any finer column are added up
_CASES = r"(n|no|num|number)?[ _.]*(of )?(deaths|cases|events)|count|freq(uency)?|n"
_PERSON_YEARS = r"person[ _.-]?(years|time)|p_?y(ears|rs?|s)?"
_POPULATION = rf"pop(ulation)?s?|{_PERSON_YEARS}"
_STATISTIC = re.compile(
    r"\b(rates?|ci|se|lower|upper|interval|error|percent|standard|notes)\b|%", re.IGNORECASE
)
_PART_OF_YEAR = r".*\b(month|week|quarter|date)\b.*"
_EVERYONE = re.compile(r"all\b(?! other).*|both\b.*|(fe)?males? and (fe)?males?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _Grouping:
    """A column that says whom, or which cases, a row counts."""

    column: str
    expression: str  # for its words, which may be its labels
    words: pl.Series
    levels: list[str]
    totals: list[str]  # the values whose rows add up other rows


def is_table(extract: Extract) -> bool:
    return bool(named(extract, _CASES) and named(extract, _POPULATION))


def draft_table(given: Given, folder: Path) -> list[str]:
    extract = given.extract
    cases, people = named(extract, _CASES), named(extract, _POPULATION)
    if not people:
        raise StudyError(
            f"{extract.name}: no column is named as a population is, so this is no table of "
            "rates. After the cases' file, give the file of a census or a survey."
        )
    years = dict(list(year_columns(extract).items())[:1])
    stretches = named(extract, _PART_OF_YEAR)
    others = [name for name in extract.columns if name not in (*cases, *people, *years)]
    counts = (cases or people)[0]
    groups = [_grouping(extract, name, counts) for name in others if _is_grouping(extract, name)]
    kinds = _kinds_of_case(extract, groups, people[0], [*years, *stretches])
    kept = [g for g in groups if g in kinds or 1 < len(g.levels) <= MAX_GROUPS]
    variables = _by_name(extract, [g for g in kept if g.column not in stretches], kinds)
    keys = [
        "role: table",
        *_one_of("cases", cases),
        *_person_years(extract, people, groups, bool(stretches)),
        *(f"time: {as_yaml(name)}" for name in years),
        *_where(groups, kinds),
        "columns:",
        *(f"  {name}: {as_yaml(group.expression)}" for name, group in variables.items()),
    ]
    definitions = {name: _definition(extract, g, g in kinds) for name, g in variables.items()}
    if years and "year" not in variables:
        keys.append(f"  year: {as_yaml(next(iter(years)))}")
        definitions["year"] = {"label": "Year"}
    compared = [name for name, group in variables.items() if group not in kinds]
    by = [name for name in variables if name not in compared]
    return [
        OPENING,
        *(f"period: {{start: {each[0]}, end: {each[-1]}}}" for each in years.values()),
        "",
        "# The first level is the reference.",
        "variables:",
        *(f"  {name}: {as_yaml(each)}" for name, each in (definitions or {"TODO": {}}).items()),
        "",
        "sources:",
        *source_lines(source_names([given])[0], given, folder, keys),
        "analyses:",
        *rates_lines(compared, {"by": by[0]} if by else {}),
    ]


def _is_grouping(extract: Extract, name: str) -> bool:
    column, key = extract.columns[name], name_key(name)
    keys = set(map(name_key, extract.columns))
    if _STATISTIC.search(key.replace("_", " ")) or not column.values.count():
        return False
    if key.endswith(" code") and key.removesuffix(" code") in keys:  # WONDER gives both
        return False
    if kind_of(column.values) != "number" or column.description.labels:
        return True
    is_few = column.values.n_unique() <= min(MAX_LEVELS, extract.height / 2)
    return is_few or is_age(extract, name)


def _grouping(extract: Extract, name: str, counts: str) -> _Grouping:
    column = extract.columns[name]
    words = labels_of(column.values, column.description.labels)
    is_labelled = bool(column.description.labels) and words.count() == column.values.count()
    words = (words if is_labelled else as_text(column.values)).alias(name)
    values = words.drop_nulls().unique(maintain_order=True).to_list()
    spans = years_by_value(pl.Series(values, dtype=pl.String))
    totals = [
        value
        for value in values
        if names_total([value])
        or _EVERYONE.fullmatch(value)
        or any(set(each) < set(spans.get(value, ())) for each in spans.values())
    ]
    # All Saints is a parish like any other, unless no other has a higher count.
    rows = pl.DataFrame({"value": words, "count": numbers_in(extract.columns[counts])})
    sums = dict(rows.group_by("value").sum().rows())
    most = max((sums[value] for value in values if value not in totals), default=math.inf)
    totals = [value for value in totals if sums[value] >= most]
    levels = [value for value in values if value not in totals]
    bands = list(bands_in([level for level in levels if band_of(level)]))
    levels = bands + [level for level in levels if level not in bands]
    return _Grouping(name, f"{name}_label" if is_labelled else name, words, levels, totals)


def _kinds_of_case(
    extract: Extract, groups: list[_Grouping], people: str, times: list[str]
) -> list[_Grouping]:
    """Those, such as the cause, at each of whose values the table repeats a population."""
    columns = {name: extract.columns[name].values for name in (people, *times)}
    rows = pl.DataFrame({group.column: group.words for group in groups} | columns)
    place = {name: str(at) for at, name in enumerate(rows.columns)}  # "*" would be a pattern
    rows, found = rows.rename(place), []
    # The finest first, since a chapter repeats a population only once its causes are set aside.
    for group in sorted(groups, key=lambda group: -len(group.levels)):
        rest = rows.drop(place[group.column]).unique()
        cells = rest.drop(place[people]).n_unique() if rest.width > 1 else 1
        is_time = group.column in times or years_by_value(pl.Series(group.levels))
        if not is_time and cells == rest.height < rows.n_unique():
            rows = rest
            found.append(group)
    return found


def _by_name(
    extract: Extract, groups: list[_Grouping], kinds: list[_Grouping]
) -> dict[str, _Grouping]:
    variables: dict[str, _Grouping] = {}
    for group in groups:
        own = variable_name(group.column)
        usual = "cause" if group in kinds[:1] else own
        usual = "age_group" if is_age(extract, group.column) and group not in kinds else usual
        name = own if usual in variables else usual
        variables[f"{name}_{len(variables)}" if name in variables else name] = group
    return variables


def _definition(extract: Extract, group: _Grouping, is_kind: bool) -> dict[str, object]:
    label = extract.columns[group.column].description.title or group.column
    if is_kind:
        return {"label": label, "of": "cases", "levels": ["TODO"]}
    return {"label": label, "levels": group.levels}


def _one_of(key: str, names: list[str]) -> Lines:
    if len(names) > 1:
        yield from comment(f"One of: {', '.join(names)}.")
    yield f"{key}: {as_yaml(names[0]) if len(names) == 1 else 'TODO'}"


def _person_years(
    extract: Extract, people: list[str], groups: list[_Grouping], has_stretches: bool
) -> Lines:
    spans = [span for g in groups for span in years_by_value(pl.Series(g.levels)).values()]
    if not named(extract, _PERSON_YEARS) and (has_stretches or any(s[1:] for s in spans)):
        name = in_sql(people[0])
        yield from comment(
            f"A row is not one year. Write {name} if it is already added up over the row's time; "
            f"otherwise {name} / 12 for a month, say, or {name} * 5 for five years."
        )
        yield "person_years: TODO"
        return
    yield "# For a row of several years, this must be the sum of their populations."
    yield from _one_of("person_years", people)


def _where(groups: list[_Grouping], kinds: list[_Grouping]) -> Lines:
    conditions = []
    for group in groups:
        column = in_sql(group.expression)
        if group in kinds:
            values = [sql_list([value]) for value in (*group.totals, *group.levels)]
            yield from comment(
                f"Each value of {group.column} repeats the population, and some may overlap. List "
                f"those to study here, and as the variable's levels: {at_most(MAX_LEVELS, values)}"
            )
            conditions.append(f"{column} IN (TODO)")
        elif group.totals:
            yield from comment(f"{sql_list(group.totals)} would count other rows again.")
            conditions.append(f"{column} NOT IN ({sql_list(group.totals)})")
    yield from where_lines(conditions)
