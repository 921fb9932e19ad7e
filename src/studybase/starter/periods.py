"""The calendar time that a survey's file stands for."""

import calendar
import datetime as dt

import polars as pl

from studybase.ingest.codes import as_text, per_value
from studybase.ingest.table import Extract
from studybase.study.base import Span

# The cycles that the pandemic moved, by SDDSRVYR. The others are two calendar years.
_NHANES = {
    66: Span(start=dt.date(2017, 1, 1), end=dt.date(2020, 3, 31)),
    12: Span(start=dt.date(2021, 8, 1), end=dt.date(2023, 8, 31)),
}


def whole_years(first: int, last: int) -> Span:
    return Span(start=dt.date(first, 1, 1), end=dt.date(last, 12, 31))


def whole_months(year: int, first: int, last: int) -> Span:
    end = dt.date(year, last, calendar.monthrange(year, last)[1])
    return Span(start=dt.date(year, first, 1), end=end)


def nhanes_cycle(cycle: int) -> Span | None:
    regular = 1 <= cycle <= 10
    return whole_years(1997 + 2 * cycle, 1998 + 2 * cycle) if regular else _NHANES.get(cycle)


def ipums_sample(code: int) -> Span | None:
    """The years of a three- or five-year ACS sample, by IPUMS's SAMPLE. None for any other."""
    last, kind = divmod(code, 100)
    lengths = {3: 3, 4: 3, 5: 5, 6: 5} if last <= 2013 else {3: 5, 4: 5}
    is_pooled = last >= 2007 and kind in lengths
    return whole_years(last - lengths[kind] + 1, last) if is_pooled else None


def whole_numbers(
    extract: Extract, name: str | None, pattern: str = r"^([0-9]{1,9})$"
) -> list[int]:
    """A column's distinct numbers, in order. Empty unless every value fits `pattern`."""
    if name is None:
        return []
    values = extract.columns[name].values.drop_nulls()
    found = per_value(values, lambda each: as_text(each).str.extract(pattern).cast(pl.Int64))
    return [] if found.has_nulls() else found.unique().sort().to_list()


def years_in(extract: Extract, name: str | None, then: str = "") -> list[int]:
    """`then` is the pattern of what follows the year, in an id that starts with it."""
    return whole_numbers(extract, name, rf"^((?:19|20)[0-9]{{2}}){then}$")


def span_of(years: list[int]) -> Span | None:
    return whole_years(years[0], years[-1]) if years else None
