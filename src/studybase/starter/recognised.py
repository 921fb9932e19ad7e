"""What a file's column names say of its survey."""

import re
from dataclasses import dataclass, field, replace

import polars as pl

from studybase.harmonize.calendar_years import EVEN
from studybase.ingest.codes import as_text, per_value
from studybase.ingest.numbers import parse_numbers
from studybase.ingest.table import Extract, RawColumn
from studybase.ingest.wanted import STAYS_FIXED, YEAR_NAME, may_name_years, name_key
from studybase.starter.periods import span_of, years_in
from studybase.study.base import Span


@dataclass(frozen=True)
class Recognised:
    name: str  # empty when the columns are only guessed from their names
    advice: str
    design: dict[str, object]
    id: str | None = None
    era: str = ""  # tells a survey's designs apart, if it has had several
    covers: Span | None = None
    year: str | None = None  # each row's, in a file that holds a wave a year
    where: str | None = None  # the wave's rows, in a file that holds other waves
    count: str | None = None  # for a table of the population, which has no design
    age: str | None = None
    sex: str | None = None  # every one of these surveys codes 1 for male and 2 for female
    top_age: int | None = None
    missing: dict[str, list[int]] = field(default_factory=dict)  # by variable
    choices: dict[str, list[str]] = field(default_factory=dict)  # the columns that a TODO may be


def first(extract: Extract, *names: str) -> str | None:
    """The first of these columns that the file has. R puts X before a leading underscore."""
    by_key = {re.sub("^x_", "_", name_key(name)): name for name in extract.columns}
    return next((by_key[key] for key in map(name_key, names) if key in by_key), None)


def named(extract: Extract, pattern: str, title: str | None = None) -> list[str]:
    """The columns whose whole name fits `pattern`, or whose label holds `title`."""
    return [
        name
        for name, column in extract.columns.items()
        if re.fullmatch(pattern, name_key(name))
        or (title and re.search(title, column.description.title.lower()))
    ]


def year_columns(extract: Extract, any_name: bool = False) -> dict[str, list[int]]:
    """The columns that may be each row's calendar year, with their years.

    Unless one is plainly named so, each must have about as many rows in every year.
    """
    names = [name for name in extract.columns if any_name or may_name_years(name)]
    found = {name: years_in(extract, name) for name in names if not STAYS_FIXED.search(name)}
    found = {name: years for name, years in found.items() if years}
    plain = {name: years for name, years in found.items() if YEAR_NAME.fullmatch(name)}
    return plain or {name: years for name, years in found.items() if _is_even(extract, name)}


def _is_even(extract: Extract, name: str) -> bool:
    values = extract.columns[name].values
    sizes = values.unique_counts().to_numpy()
    return not values.has_nulls() and sizes.max() <= EVEN * sizes.min()


def numbers_in(column: RawColumn) -> pl.Series:
    """Null for any other value. A column of numbers may be kept as text."""
    if column.values.dtype.is_numeric():
        return column.values.cast(pl.Float64)
    return per_value(as_text(column.values), parse_numbers)


def mean_of(extract: Extract, name: object) -> float:
    """0 unless it is a column of numbers."""
    column = extract.columns.get(str(name))
    if column is None or not (numbers := numbers_in(column)).count():
        return 0
    return float(numbers.sum()) / numbers.count()


def combined_id(extract: Extract, *names: str) -> str | None:
    found = filter(None, (first(extract, name) for name in names))
    return " || '-' || ".join(found) or None


def dated(survey: Recognised, extract: Extract, *names: str) -> Recognised:
    """With the years in the first of these columns, each of which is a wave."""
    name = first(extract, *names)
    years = years_in(extract, name)
    return replace(survey, covers=span_of(years), year=name if len(years) > 1 else None)
