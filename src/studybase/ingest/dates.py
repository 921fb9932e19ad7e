"""Dates from text in the usual spellings, and from the numbers that packages count them in."""

import datetime as dt

import polars as pl

from studybase.errors import StudyError
from studybase.ingest.codes import as_text, examples, folded, per_value, where
from studybase.ingest.numbers import parse_numbers
from studybase.study.base import EPOCH
from studybase.study.source import DateKind

DAY = 86_400_000_000  # microseconds
# From here on, a date such as 31DEC9999 is a placeholder for "not yet".
OPEN_ENDED = (dt.date(2999, 1, 1) - EPOCH).days
ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}(T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?)?$"

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {"sept": 9} | {
    spelling: number
    for number, name in enumerate(_NAMES.split(), 1)
    for spelling in (name, name[:3])
}
_MONTH = f"(?P<month>{'|'.join(_MONTHS)})"
_DAY = "(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_YEAR, _ANY_YEAR = "(?P<year>[0-9]{4})", "(?P<year>[0-9]{4}|[0-9]{2})"
_GAP = "[-/., ]{0,2}"
# A time zone is dropped: the study's days are those of the place where the event was recorded.
_CLOCK = (
    r"(?:(?:t|:|,? )(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9](?:\.[0-9]+)?))? ?(?P<half>am|pm)?"
    r" ?(?:z|utc|gmt|[+-][0-9]{2}(?::?[0-9]{2})?)?)?"
)
_SPELLINGS = (
    f"{_YEAR}[-/.](?P<month>[0-9]{{1,2}})[-/.]{_DAY}",
    f"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}",
    f"{_DAY}{_GAP}{_MONTH}{_GAP}{_ANY_YEAR}",
    f"{_MONTH}{_GAP}{_DAY}[-/., ]{{1,2}}{_ANY_YEAR}",
    f"{_MONTH}{_GAP}{_YEAR}",
    "(?P<year>(?:19|20)[0-9]{2})m(?P<month>[0-9]{1,2})",
)
_SWAPPABLE = f"(?P<first>[0-9]{{1,2}})[-/.] ?(?P<middle>[0-9]{{1,2}})[-/.] ?{_ANY_YEAR}"
# 2011-12 may be a survey cycle, so a year and month is a date only where a time is needed.
_YEAR_MONTH = "^([0-9]{4})[-/]([0-9]{2})$"
_MONTH_YEAR = "^([0-9]{2})[-/]([0-9]{4})$"
_PARTS = ("year", "month", "day", "first", "middle", "hour", "minute", "second", "half")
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
    named = folded(text).replace_strict(_MONTHS, default=None, return_dtype=pl.Float64)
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
        return moments.dt.date() if unit == DAY and kind != "excel" else moments
    return per_value(values, lambda distinct: _from_calendar_number(distinct, kind))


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
    """Dates in the form that `iso_dates` writes, or a year and month; null for other text."""
    text = text.str.replace(_YEAR_MONTH, "${1}-${2}-01").str.replace(_MONTH_YEAR, "${2}-${1}-01")
    text = where(text.str.contains(ISO), text, None).str.replace("^(.{10})$", "${1}T00:00:00")
    moments = text.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False)
    return without_midnights(moments)


def looks_like_dates(text: pl.Series) -> bool:
    """Whether most values are spelled as dates, valid or not."""
    sample = text.drop_nulls()
    sample = sample.gather_every(len(sample) // 1_000 + 1)
    if 2 * sample.str.contains("[0-9].*[0-9].*[0-9]").sum() < max(len(sample), 1):
        return False
    return 2 * _parts(sample)["year"].count() >= len(sample)


def iso_dates(text: pl.Series, order: str | None, earliest_year: int | None) -> pl.Series:
    """Rewrite the dates as ISO text; other text is kept."""
    parts = _parts(text)
    _refuse_half_converted(parts, text)
    year, month, day = _ordered(parts, text, order)
    if (short := (year < 100) & (month > 0)).any():  # 0000-00-00 is a database's blank
        if earliest_year is None:
            raise StudyError(
                "has dates with two-digit years. Add 'earliest_year' beside 'file': with "
                "'earliest_year: 1930', 30 is 1930 and 29 is 2029.",
                f"Such as {examples(text.filter(short), 3)}.",
            )
        year = where(short, earliest_year + (year - earliest_year) % 100, year)
    ticks = from_parts(year, month, day).cast(pl.Int64) * DAY + _time_of_day(parts)
    iso = as_text(ticks.cast(pl.Datetime("us"))).str.strip_suffix("T00:00:00")
    return iso.fill_null(text)


def _parts(text: pl.Series) -> pl.DataFrame:
    text = folded(text).str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "")
    found: dict[str, list[pl.Series]] = {part: [text.clear(len(text))] for part in _PARTS}
    for spelling in (*_SPELLINGS, _SWAPPABLE):
        pattern = f"^{spelling}{_CLOCK}$"
        if text.str.contains(pattern).any():
            for group in text.str.extract_groups(pattern).struct.unnest():
                found[group.name].append(group)
    return pl.select(pl.coalesce(groups).alias(part) for part, groups in found.items())


def _refuse_half_converted(parts: pl.DataFrame, text: pl.Series) -> None:
    """A spreadsheet of another country swaps the dates that it can, and leaves the rest as text."""
    numbers = parts.select(
        pl.col("year", "month", "day", "first", "middle").cast(pl.Int64, strict=False)
    )
    real = numbers.filter(pl.col("year") < 2999)
    converted = real.filter(pl.col("month") != pl.col("day"))["day"]
    left = real.drop_nulls("first").select(pl.max_horizontal("first", "middle")).to_series()
    if len(converted) > 1 and len(left) and (converted <= 12).all() and (left > 12).all():
        raise StudyError(
            "has true dates for days up to the 12th and text for the others, so a spreadsheet has "
            "probably swapped day and month in the first kind. Use the original file.",
            f"It has {examples(text, 3)}.",
        )


def _ordered(
    parts: pl.DataFrame, text: pl.Series, order: str | None
) -> tuple[pl.Series, pl.Series, pl.Series]:
    year, day, first, middle = (
        parts[part].cast(pl.Float64) for part in ("year", "day", "first", "middle")
    )
    month, swappable = month_numbers(parts["month"]), first.is_not_null()
    if order == "ymd":  # 12-Jan-15 then starts with its year
        turned = (year < 100) & text.str.contains("^[0-9]{2}[^0-9]*[A-Za-z]{3}") & ~swappable
        year, day = where(turned, day, year), where(turned, year, day)
    if not swappable.any():
        return year, month, day.fill_null(1)
    order = order or _evident_order(text, year, first, middle)
    if order == "ymd":
        return first.fill_null(year), middle.fill_null(month), where(swappable, year, day)
    first, middle = (first, middle) if order == "dmy" else (middle, first)
    return year, middle.fill_null(month), first.fill_null(day).fill_null(1)


def _evident_order(text: pl.Series, year: pl.Series, first: pl.Series, middle: pl.Series) -> str:
    # A placeholder such as 31/12/9999 may have been typed by another hand, and proves nothing.
    real = (first > 0).fill_null(False) & (year < 2999)
    day_first = (real & (first > 12) & from_parts(year, middle, first).is_not_null()).any()
    month_first = (real & (middle > 12) & from_parts(year, first, middle).is_not_null()).any()
    if day_first and month_first:
        raise StudyError(
            "has some dates with the day first and others with the month first. Correct the file.",
            f"Such as {examples(text.filter(real & (first > 12)), 1)} and "
            f"{examples(text.filter(real & (middle > 12)), 1)}.",
        )
    doubtful = real & ((year < 100) | ((first != middle) & (not day_first and not month_first)))
    if doubtful.any():
        raise StudyError(
            "has dates whose day and month could be swapped. Add 'date_order: dmy' or "
            "'date_order: mdy' (or ymd) beside 'file'; or if they are codes, list the column "
            "under 'text'.",
            f"Such as {examples(text.filter(doubtful), 3)}.",
        )
    return "mdy" if month_first or (not day_first and (middle > 12).any()) else "dmy"


def _time_of_day(parts: pl.DataFrame) -> pl.Series:
    hour, minute, second = (
        parts[part].cast(pl.Float64).fill_null(0) for part in ("hour", "minute", "second")
    )
    half = parts["half"]
    valid = where(half.is_null(), hour < 24, hour <= 12)
    hour = where(half.is_null(), hour, hour % 12 + 12 * (half == "pm").cast(pl.Float64))
    return where(valid, ((hour * 60 + minute) * 60 + second) * 1e6, None).round().cast(pl.Int64)
