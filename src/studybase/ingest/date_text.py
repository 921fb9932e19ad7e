"""Dates from text in the usual spellings."""

import math
from collections.abc import Sequence

import polars as pl

from studybase.errors import StudyError
from studybase.ingest.codes import as_text, examples, folded, where
from studybase.ingest.dates import DAY, MONTHS, from_parts, month_numbers

_MONTH = f"(?P<month>{'|'.join(MONTHS)})"
_DAY = "(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_YEAR, _ANY_YEAR = "(?P<year>[0-9]{4})", "(?P<year>[0-9]{4}|[0-9]{2})"
_GAP = "[-/., ]{0,2}"
# A time zone is dropped: the study's days are those of the place where the event was recorded.
_ZONE = (
    r"(?: ?[\[(]?(?:z|[a-z]{1,4}t|utc|msk|mes?z|wi(?:b|ta)|[a-z]+/[a-z_/-]+"
    r"|[+-][0-9]{1,2}(?::?[0-9]{2})?)[\])]?)"
)
_CLOCK = (
    r"(?:(?:t|:|,? )(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9](?:\.[0-9]+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
    rf"{_ZONE}{{0,3}}(?: \(?[a-z ]+ time\)?)?"
    r"| ?(?:z|utc|gmt|[a-z]{1,2}[sde]t)|[+-][0-9]{2}:00)?"
)
_SPELLINGS = (
    f"{_YEAR}[-/.](?P<month>[0-9]{{1,2}})[-/.]{_DAY}",
    f"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}",
    f"{_DAY}{_GAP}{_MONTH}{_GAP}{_ANY_YEAR}",
    f"{_MONTH}{_GAP}{_DAY}[-/., ]{{1,2}}{_ANY_YEAR}",
    f"{_MONTH}(?:{_GAP}|[.], ){_YEAR}",  # WONDER writes Jan., 2018
    "(?P<year>(?:19|20)[0-9]{2})m(?P<month>[0-9]{1,2})",
)
# Mar-13 could as well be a day or a label, so it is a month only if 'earliest_year' is given.
_SHORT_MONTH = f"{_MONTH}[-/.' ]{{0,2}}(?P<year>[0-9]{{2}})"
_TURNED_MONTH = f"(?P<year>[0-9]{{2}})[-/. ]?{_MONTH}"  # 13-Mar, which needs 'date_order: ymd' too
_SWAPPABLE = f"(?P<first>[0-9]{{1,2}})[-/.] ?(?P<middle>[0-9]{{1,2}})[-/.] ?{_ANY_YEAR}"
_PARTS = ("year", "month", "day", "first", "middle", "hour", "minute", "second", "half")
_RARE = 200  # odds against a chance split of early from late dates
_FEW_CORRECTED = 20  # one date in so many


class DateError(StudyError):
    """A column holds dates, which cannot be read as they stand."""


def short_months(order: str | None, earliest_year: int | None) -> list[str]:
    """The spellings of a month with a two-digit year that the study's keys make safe."""
    if earliest_year is None:
        return []
    return [_SHORT_MONTH, _TURNED_MONTH] if order == "ymd" else [_SHORT_MONTH]


def looks_like_dates(text: pl.Series, months: Sequence[str] = ()) -> bool:
    """Whether most values are spelled as dates, valid or not."""
    sample = text.drop_nulls()
    sample = sample.gather_every(len(sample) // 1_000 + 1)
    is_possible = "[0-9].*[0-9].*[0-9]|^[A-Za-z]{3}.*[0-9]{2}$|^[0-9]{2}.?[A-Za-z]{3}"
    if 2 * sample.str.contains(is_possible).sum() < max(len(sample), 1):
        return False
    return 2 * _parts(sample, months)["year"].count() >= len(sample)


def iso_dates(text: pl.Series, order: str | None, earliest_year: int | None) -> pl.Series:
    """Rewrite the dates as ISO text; other text is kept."""
    parts = _parts(text, short_months(order, earliest_year))
    _check_spellings(parts, text)
    year, month, day = _ordered(parts, text, order)
    if (short := (year < 100) & (month > 0)).any():  # 0000-00-00 is a database's blank
        if earliest_year is None:
            raise DateError(
                "has dates with two-digit years. Add 'earliest_year' beside 'file': with "
                "'earliest_year: 1930', 30 is 1930 and 29 is 2029.",
                f"Such as {examples(text.filter(short), 3)}.",
                keys=["earliest_year"],
            )
        year = where(short, earliest_year + (year - earliest_year) % 100, year)
    ticks = from_parts(year, month, day).cast(pl.Int64) * DAY + _time_of_day(parts)
    iso = as_text(ticks.cast(pl.Datetime("us"))).str.strip_suffix("T00:00:00")
    return iso.fill_null(text)


def _parts(text: pl.Series, months: Sequence[str]) -> pl.DataFrame:
    text = folded(text).str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "")
    # Java and Unix put the year last: Jan 31 10:30:00 EST 2012.
    text = text.str.replace("^([a-z]{3} [0-9]{1,2}) ([0-9]{2}:.*) ([0-9]{4})$", "${1} ${3} ${2}")
    found: dict[str, list[pl.Series]] = {part: [text.clear(len(text))] for part in _PARTS}
    for spelling in (*_SPELLINGS, _SWAPPABLE, *months):
        pattern = f"^{spelling}{_CLOCK}$"
        if text.str.contains(pattern).any():
            for group in text.str.extract_groups(pattern).struct.unnest():
                found[group.name].append(group)
    return pl.select(pl.coalesce(groups).alias(part) for part, groups in found.items())


def _check_spellings(parts: pl.DataFrame, text: pl.Series) -> None:
    year, first, middle, day = (
        parts[part].cast(pl.Float64) for part in ("year", "first", "middle", "day")
    )
    one = where((year < 2999) & (year != 1900), first.fill_null(day), None)
    other = middle.fill_null(month_numbers(parts["month"]))
    if not ((first > 12) | (middle > 12)).any():
        return
    refuse_half_swapped(text, first.is_null(), one, other)
    # The two kinds may differ only in their marks, or in their zeros: 3/5/2014 and 16/05/2014.
    marks = text.str.replace_all("[0-9]{4}", "y").str.replace_all("[0-9]+", "n")
    refuse_half_swapped(text, marks.str.replace_all("[A-Za-z]{2,}", "a"), one, other, _RARE)
    padded = parts["first"].str.starts_with("0") | parts["middle"].str.starts_with("0")
    bare = (parts["first"].str.len_chars() == 1) | (parts["middle"].str.len_chars() == 1)
    if not (padded & bare).any():
        refuse_half_swapped(text, where(padded | bare, padded, None), one, other, _RARE)


def refuse_half_swapped(
    text: pl.Series, spelling: pl.Series, one: pl.Series, other: pl.Series, odds: int = 1
) -> None:
    """Refuse dates of which a spreadsheet has swapped day and month.

    Opened in another country, a file's dates up to the 12th are converted the wrong way round. The
    rest cannot be, and keep their spelling. So the two kinds differ in both spelling and day.

    `one` and `other` are the day and month, in either order; null where there is no date.
    `odds` is how rare the split must be by chance, where the spellings alone prove little.
    """
    dates = pl.DataFrame({"spelling": spelling, "one": one, "other": other}).drop_nulls()
    is_late = pl.max_horizontal("one", "other") > 12
    kinds = dates.group_by("spelling").agg(
        late=is_late.sum(), early=(~is_late & (pl.col("one") != pl.col("other"))).sum()
    )
    # A few of them may have been corrected by hand since.
    fewer = pl.min_horizontal("late", "early")
    is_mixed = kinds.select(
        (fewer * _FEW_CORRECTED > pl.col("late") + pl.col("early")).any()
    ).item()
    early, late = int(kinds["early"].sum()), int(kinds["late"].sum())
    # Months, written as their first days, are all early. Swapped, they would all be in January.
    is_monthly = dates.select(
        (is_late | (pl.col("one") == 1)).all()
        & (is_late & (pl.min_horizontal("one", "other") > 1)).any()
    ).item()
    is_split = (kinds["early"] > kinds["late"]).any() and (kinds["late"] > kinds["early"]).any()
    if is_mixed or is_monthly or not is_split:
        return
    if early > 1 and math.comb(early + late, early) >= odds:
        raise DateError(
            "spells dates up to the 12th of a month in one way and later ones in another, so a "
            "spreadsheet has probably swapped day and month in the first kind. Use the original "
            "file.",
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
        turned &= day.is_not_null()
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
        raise DateError(
            "has some dates with the day first and others with the month first. Correct the file.",
            f"Such as {examples(text.filter(real & (first > 12)), 1)} and "
            f"{examples(text.filter(real & (middle > 12)), 1)}.",
        )
    doubtful = real & ((year < 100) | ((first != middle) & (not day_first and not month_first)))
    if doubtful.any():
        raise DateError(
            "has dates whose day and month could be swapped. Add 'date_order: dmy' or "
            "'date_order: mdy' (or ymd) beside 'file'; or if they are codes, list the column "
            "under 'text'.",
            f"Such as {examples(text.filter(doubtful), 3)}.",
            keys=["date_order", "text"],
        )
    return "mdy" if month_first or (not day_first and (middle > 12).any()) else "dmy"


def _time_of_day(parts: pl.DataFrame) -> pl.Series:
    hour, minute, second = (
        parts[part].cast(pl.Float64).fill_null(0) for part in ("hour", "minute", "second")
    )
    half = parts["half"]
    valid = where(half.is_null(), hour < 24, hour <= 12)
    hour = where(half.is_null(), hour, hour % 12 + 12 * (half == "p").cast(pl.Float64))
    return where(valid, ((hour * 60 + minute) * 60 + second) * 1e6, None).round().cast(pl.Int64)
