"""Dates from ISO text, and from the numbers that packages count them in."""

import datetime as dt

import polars as pl

from studybase.ingest.codes import as_text, folded, per_value, where
from studybase.ingest.numbers import parse_numbers
from studybase.study.base import EPOCH
from studybase.study.source import DateKind

DAY = 86_400_000_000  # microseconds
# From here on, a date such as 31DEC9999 is a placeholder for "not yet".
OPEN_ENDED = (dt.date(2999, 1, 1) - EPOCH).days
ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}(T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?)?$"

_NAMES = "january february march april may june july august september october november december"
MONTHS = {"sept": 9} | {
    spelling: number
    for number, name in enumerate(_NAMES.split(), 1)
    for spelling in (name, name[:3])
}
# 2011-12 may be a survey cycle, so a year and month is a date only where a time is needed.
_YEAR_MONTH = "^([0-9]{4})[-/]([0-9]{2})$"
_MONTH_YEAR = "^([0-9]{2})[-/]([0-9]{4})$"
_COUNTED_FROM = {
    "sas": (dt.date(1960, 1, 1), DAY),
    "stata": (dt.date(1960, 1, 1), DAY),
    "sas-datetime": (dt.date(1960, 1, 1), 1_000_000),
    "stata-datetime": (dt.date(1960, 1, 1), 1_000),
    "spss": (dt.date(1582, 10, 14), 1_000_000),
    "excel": (dt.date(1899, 12, 30), DAY),
}
_PER_YEAR = {"stata-week": 52, "stata-month": 12, "stata-quarter": 4, "stata-half": 2}


def from_parts(year: pl.Series, month: pl.Series, day: pl.Series) -> pl.Series:
    """Null where the numbers are not a date."""
    parts = (as_text(part).str.zfill(2) for part in (month, day))
    year_text = where(year.is_between(1000, 9999), as_text(year), None)
    text = pl.select(pl.concat_str(year_text, *parts, separator="-")).to_series()
    return text.str.to_date("%Y-%m-%d", strict=False)


def month_numbers(text: pl.Series) -> pl.Series:
    named = folded(text).replace_strict(MONTHS, default=None, return_dtype=pl.Float64)
    return named.fill_null(parse_numbers(text))


def from_numbers(values: pl.Series, kind: DateKind) -> pl.Series:
    """Dates or date-times; null where the number is none."""
    values = values.cast(pl.Float64)
    if kind in _COUNTED_FROM:
        start, unit = _COUNTED_FROM[kind]
        values = values.floor() if kind in ("sas", "stata") else values
        offset = (start - EPOCH).days * (DAY // unit)
        # Milliseconds are all that a double holds of a time since 1582, or of Excel's.
        milliseconds = ((values + offset) * (unit / 1_000)).round()
        sane = where(milliseconds.is_between(-6e13, 8e15), milliseconds, None)
        moments = (sane.cast(pl.Int64) * 1_000).cast(pl.Datetime("us"))
        moments = _with_sas_leap_days(moments) if kind.startswith("sas") else moments
        return moments.dt.date() if unit == DAY and kind != "excel" else moments
    return per_value(values, lambda distinct: _from_calendar_number(distinct, kind))


def _with_sas_leap_days(moments: pl.Series) -> pl.Series:
    """SAS has no 29 February in 4000 and 8000, so its 31DEC9999 is our 29 December."""
    if not (moments >= dt.datetime(4000, 2, 29)).any():
        return moments
    # Other programs write SAS files by the usual calendar, and their placeholders are round.
    month, day = moments.dt.month(), moments.dt.day()
    is_sas = ~((day == 1) | (day == month) | ((month == 12) & (day == 31)))
    for year in (4000, 8000):
        is_late = is_sas & (moments >= dt.datetime(year, 2, 29))
        moments = where(is_late, moments + dt.timedelta(days=1), moments)
    return moments


def _from_calendar_number(values: pl.Series, kind: DateKind) -> pl.Series:
    one = values * 0 + 1
    if kind in _PER_YEAR:
        count = _PER_YEAR[kind]
        year, index = 1960 + values // count, values.floor() % count
        if kind != "stata-week":
            return from_parts(year, index * (12 // count) + 1, one)
        days = from_parts(year, one, one).cast(pl.Int32) + 7 * index.cast(pl.Int32, strict=False)
        return days.cast(pl.Date)
    digits = as_text(values).str.zfill(len(kind))
    digits = where(digits.str.len_bytes() == len(kind), digits, None)
    year, month, day = (
        parse_numbers(digits.str.slice(kind.index(part), len(part))) if part in kind else one
        for part in ("yyyy", "mm", "dd")
    )
    return from_parts(year, month, day)


def dates_or_text(moments: pl.Series, values: pl.Series) -> pl.Series:
    """A value that gave no date stays as text, to be named if its row is in the study."""
    if moments.count() == values.count():
        return moments
    return as_text(moments).fill_null(as_text(values))


def without_midnights(moments: pl.Series) -> pl.Series:
    """Date-times as dates, if none has a time of day."""
    if moments.dtype == pl.Datetime and (moments.cast(pl.Int64) % DAY == 0).all():
        return moments.dt.date()
    return moments


def as_days(moments: pl.Series) -> pl.Series:
    """Days since 1970-01-01, and infinity for a placeholder."""
    if moments.dtype == pl.Date:
        days = moments.cast(pl.Int32).cast(pl.Float64)
    else:
        ticks = moments.cast(pl.Int64)
        days = ticks // DAY + (ticks % DAY) / DAY
    return where(days >= OPEN_ENDED, days * float("inf"), days)


def parse_iso(text: pl.Series) -> pl.Series:
    """Dates as `date_text.iso_dates` writes them, or a year and month; null for other text."""
    if text.str.contains("^[0-9]{4}.?[A-Za-z]|^[0-9]{4}[-/][1-9]$|^[1-9][-/][0-9]{4}$").any():
        text = _numbered_months(text)
    text = text.str.replace(_YEAR_MONTH, "${1}-${2}-01").str.replace(_MONTH_YEAR, "${2}-${1}-01")
    text = where(text.str.contains(ISO), text, None).str.replace("^(.{10})$", "${1}T00:00:00")
    moments = text.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False)
    return without_midnights(moments)


def _numbered_months(text: pl.Series) -> pl.Series:
    """2013-Mar, 2013/3 and 3/2013 as 2013-03; other text is kept."""
    turned = text.str.replace("^([1-9])[-/]([0-9]{4})$", "${2}-${1}")
    year, month = (
        turned.str.extract_groups("^([0-9]{4})(?:[-/]([1-9])|[-/ ]?([A-Za-z]+))$")
        .struct.unnest()
        .select("1", pl.coalesce("2", "3"))
    )
    return (year + "-" + as_text(month_numbers(month)).str.zfill(2)).fill_null(text)
