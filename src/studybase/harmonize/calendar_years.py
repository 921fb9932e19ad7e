"""Variables that hold the calendar year, as numbers or as levels such as 2012 and 2013-14."""

import math
import re

import polars as pl

from studybase.ingest.wanted import keys_in, name_key
from studybase.study.base import Span
from studybase.study.source import Source

CALENDAR = (1800, 2200)  # plain numbers in this range are calendar years
MAX_VALUES = 400  # with more, a number is an exact time
YEAR_NAME = re.compile(r"((calendar|survey)[ _]?)?(year|yr)", re.IGNORECASE)
_YEARS = re.compile(r"(\d{4})(?:\.\d+|\s*(?:[-\u2013/]|to)\s*(\d{4}|\d\d))?")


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


def are_years_of(span: Span | None, column: pl.Series) -> bool:
    """Whether it has values, and each names a year of the span."""
    years, named = set(calendar_years(span)), years_by_value(column).values()
    return bool(named) and all(years.intersection(each) for each in named)


def unused_year_column(source: Source, columns: list[str]) -> str:
    chosen = keys_in(source.where)
    named = (name for name in columns if YEAR_NAME.fullmatch(name))
    return next((name for name in named if name_key(name) not in chosen), "")
