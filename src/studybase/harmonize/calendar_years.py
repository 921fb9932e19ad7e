"""Variables that hold the calendar year, as numbers or as levels such as 2012 and 2013-14."""

import math
import re

import polars as pl

from studybase.ingest.codes import per_value
from studybase.ingest.table import Table
from studybase.ingest.wanted import STAYS_FIXED, YEAR_NAME, may_name_years
from studybase.study.base import Span

CALENDAR = (1800, 2200)  # plain numbers in this range are calendar years
MAX_VALUES = 400  # with more, a number is an exact time
EVEN = (
    2  # the most that one year's rows outnumber another's, where only this shows them to be years
)
_YEARS = re.compile(r"(\d{4})(?:\.\d+|\s*(?:[-\u2013/]|to)\s*(\d{4}|\d\d))?(?:\s*\(.*\))?")


def calendar_years(span: Span | None) -> range:
    """The calendar years that a span touches; none if its times are in some other unit."""
    if not span:
        return range(0)
    first, last = (end if isinstance(end, float) else end.year for end in (span.start, span.end))
    is_calendar = span.is_dates or CALENDAR[0] <= first <= last <= CALENDAR[1]
    return range(math.floor(first), math.floor(last) + 1) if is_calendar else range(0)


def years_by_value(column: pl.Series) -> dict[str | float, range]:
    """The years that each value names; nothing unless every value names some."""
    if column.dtype.is_float() and not column.is_between(*CALENDAR).all():
        return {}
    found, values = {}, column.drop_nulls().unique()
    for value in values if len(values) <= MAX_VALUES else ():
        if not (parts := _YEARS.fullmatch(str(value).strip())):
            return {}
        first, last = int(parts[1]), int(parts[2] or parts[1])
        last = last if last >= 100 else first + (last - first) % 100
        if not CALENDAR[0] <= first <= last <= CALENDAR[1]:
            return {}
        found[value] = range(first, last + 1)
    return found


def first_years(levels: list[str]) -> list[int]:
    """The year in which each level starts. Every one must name some."""
    named = years_by_value(pl.Series(levels, dtype=pl.String))
    return [named[level].start for level in levels]


def are_years_of(span: Span | None, column: pl.Series) -> bool:
    """Whether it has values, and each names a year of the span."""
    years, named = set(calendar_years(span)), years_by_value(column).values()
    return bool(named) and all(years.intersection(each) for each in named)


def is_calendar_year(column: pl.Series, span: Span | None) -> bool:
    """Whether a variable is the calendar year. A year of birth falls before the period."""
    if STAYS_FIXED.search(column.name) or not years_by_value(column):
        return False
    return may_name_years(column.name) if not span else _is_named_or_within(column, span)


def _is_named_or_within(column: pl.Series, span: Span) -> bool:
    return bool(YEAR_NAME.fullmatch(column.name)) or are_years_of(span, column)


def column_of_years(
    table: Table, people: pl.Series, period: Span | None, is_counted: bool
) -> pl.Series | None:
    """Each row's calendar year, from a column that holds it, whether or not the study uses it.

    `people` are 0 for the rows that `where` leaves out. Unless the column is plainly named, each
    of its years must have about as many of them, and some must be in the period.
    """
    names = [name for name in table.metadata.columns if name not in table.metadata.imputations]
    names = [name for name in names if is_counted or may_name_years(name)]
    for name in sorted(
        names, key=lambda name: (not YEAR_NAME.fullmatch(name), not may_name_years(name))
    ):
        years = _as_years(table.column(name).values).alias(name)
        held = pl.DataFrame({"year": years, "people": people}).filter(pl.col("people") > 0)
        if STAYS_FIXED.search(name) or not held["year"].count():
            continue
        if YEAR_NAME.fullmatch(name):
            return years
        sizes = held.group_by("year").sum()["people"].to_numpy()
        is_within = not period or held["year"].is_in(list(map(float, calendar_years(period)))).any()
        is_even = sizes.max() <= EVEN * sizes.min() and not held["year"].has_nulls()
        # A column of small counts may hold 1900 and 2000, but seldom the same ones again and again.
        is_repeated = may_name_years(name) or 1 < len(sizes) <= held.height / 2
        if is_within and is_even and is_repeated:
            return years
    return None


def _as_years(values: pl.Series) -> pl.Series:
    """Null where a value is not a single year, such as 2012 or "2022 (provisional)"."""
    if values.dtype == pl.String:
        found = per_value(
            values, lambda each: each.str.extract(r"^\s*(\d{4})(?:\.0|\s*\(.*\))?\s*$")
        )
        values = found.cast(pl.Float64)
    if not values.dtype.is_numeric():
        return pl.Series(dtype=pl.Float64).clear(len(values))
    year = pl.lit(values.cast(pl.Float64))
    return pl.select(pl.when(year.is_between(*CALENDAR) & (year % 1 == 0)).then(year)).to_series()
