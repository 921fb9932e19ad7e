"""Dates that a database or a spreadsheet stores when the true one is unknown."""

import datetime as dt

import polars as pl

from studybase.expressions.operand import Converter, Operand
from studybase.ingest.codes import SHARED_BY
from studybase.ingest.dates import as_days
from studybase.notes.catalog import expressions as say

# Day zero of Excel, SQL Server, SPSS, SAS, Unix and others, and what clerks type for "unknown".
_DAYS = """
    0001-01-01 1000-01-01 1111-11-11 1582-10-14 1582-10-15 1600-01-01 1601-01-01 1700-01-01
    1753-01-01 1800-01-01 1840-12-31 1850-01-01 1858-11-17 1860-01-01 1888-08-08 1899-01-01
    1899-12-30 1899-12-31 1900-01-01 1900-01-02 1900-12-31 1901-01-01 1904-01-01 1909-09-09
    1911-11-11 1959-12-31 1960-01-01 1969-12-31 1970-01-01 1999-09-09 2099-01-01 2099-09-09
    2099-12-31 2100-01-01 2100-12-31 2199-12-31 2200-01-01 2222-02-22 2500-01-01
"""
_PLACEHOLDERS = [dt.date.fromisoformat(day) for day in _DAYS.split()]


def checked_dates(convert: Converter, column: Operand, future_too: bool = True) -> pl.Series:
    """The operand's dates, with a warning for the rows that hold a placeholder."""
    moments = convert.moments(column)
    if not column.is_column:
        return moments
    days = moments.dt.date().alias("day")
    if not days.is_in(_PLACEHOLDERS).any():
        return moments
    counts = days.drop_nulls().value_counts()
    is_listed = pl.col("day").is_in(_PLACEHOLDERS)
    others = counts.filter(~is_listed & (pl.col("day").dt.year() < 2999))
    for day, rows in counts.filter(is_listed).sort("day").iter_rows():
        if (future_too or day.year < 2099) and _stands_apart(day, rows, others):
            named = day.isoformat() if rows >= SHARED_BY else None
            convert.warn(say.placeholder_date(column.column, named), days == day)
    return moments


def _stands_apart(day: dt.date, rows: int, others: pl.DataFrame) -> bool:
    """Whether it is far from the other dates, or much commoner than any of them."""
    is_likely_true = 1904 < day.year < 2099
    if others.is_empty():
        return not is_likely_true
    gap = (others["day"] - day).dt.total_days().abs().sort()[0]
    is_outside = not ((others["day"] < day).any() and (others["day"] > day).any())
    is_far = is_outside and gap > 366 * (15 if is_likely_true else 2)
    return is_far or rows >= 3 + 3 * others["count"].sort()[-1]


def check_early(convert: Converter, column: Operand, limit: float) -> None:
    """Warn of placeholders that pass a test for dates before the year `limit`.

    A limit within ten years of a placeholder is taken to be there to find it, and gets no warning.
    """
    checked_dates(convert.within(convert.moments(column).dt.year() < limit - 10), column)


def check_passed_on(convert: Converter, value: Operand) -> None:
    """Check a result of CASE, COALESCE or LEAST now, as its column is not known afterwards."""
    if value.kind == "date":
        checked_dates(convert, value, future_too=False)


def check_far_future(convert: Converter, column: Operand, dates: pl.Series, function: str) -> None:
    if column.is_column:
        convert.warn(say.far_future_date(column.column, function), as_days(dates).is_infinite())
