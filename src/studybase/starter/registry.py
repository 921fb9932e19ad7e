"""Recognise a registry's id, dates, counts and causes from its columns."""

import re
from dataclasses import dataclass

import polars as pl

from studybase.ingest.codebook import kind_of
from studybase.ingest.codes import as_text
from studybase.ingest.date_text import DateError
from studybase.ingest.dates import OPEN_ENDED, as_days, from_numbers
from studybase.ingest.table import Extract
from studybase.ingest.wanted import name_key
from studybase.starter.recognised import first
from studybase.study.source import DateKind

MOSTLY = 0.9  # of a column's distinct values, since a few may be placeholders or slips
_ID = re.compile(r"(\w*[_ ])?id|id[_ ]\w*|(case|person|record|patient)(id|[_ ]?(no|number))?|seqn")
_BIRTH = re.compile("birth|born|dob|nasc|naci|naiss")
_DATED = re.compile("date|data|fecha|^dt|dt$|_dt|died|death|diag|^do[bd]")
_COUNTS = ("deaths", "cases", "count", "events", "freq", "frequency", "n")
_DIGITS: tuple[DateKind, ...] = ("yyyymmdd", "ddmmyyyy", "mmddyyyy")


@dataclass(frozen=True)
class Registry:
    id: str | None
    count: str | None
    where: str | None  # in a file that is known to hold others too
    cause: str | None
    born: str | None
    times: list[str]  # the dates that could be the event's
    digits: dict[str, list[DateKind]]  # the ways to read each date that is written as bare digits

    @property
    def dates(self) -> dict[str, str]:
        return {
            name: kinds[0] if len(kinds) == 1 else "TODO" for name, kinds in self.digits.items()
        }

    @property
    def used(self) -> set[str]:
        return set(filter(None, [self.id, self.count, self.born, *self.times]))


def recognise_registry(extract: Extract) -> Registry:
    digits = {name: kinds for name in extract.columns if (kinds := _digit_dates(extract, name))}
    dated = [
        name
        for name, column in extract.columns.items()
        if name in digits
        or kind_of(column.values).startswith("date")
        or isinstance(column.problem, DateError)
    ]
    births = [name for name in dated if _BIRTH.search(_words(extract, name))]
    causes = [name for name, column in extract.columns.items() if _holds_icd_10(column.values)]
    underlying = [name for name in causes if re.search("bas|under|ucod", _words(extract, name))]
    return Registry(
        id=id_column(extract),
        count=count_column(extract, *_COUNTS),
        where=_fars_deaths(extract),
        cause=next(iter(underlying or causes), None),
        born=births[0] if len(births) == 1 else None,
        times=[name for name in dated if name not in births],
        digits=digits,
    )


def _fars_deaths(extract: Extract) -> str | None:
    """FARS lists everyone in a fatal crash, with the survivors."""
    if first(extract, "ST_CASE"):
        for name, fatal in (("A_PERINJ", 1), ("INJ_SEV", 4)):
            if column := first(extract, name):
                return f"{column} = {fatal}"
    return None


def _words(extract: Extract, name: str) -> str:
    return f"{name} {extract.columns[name].description.title}".lower().strip()


def id_column(extract: Extract) -> str | None:
    for name, column in extract.columns.items():
        is_unique = column.values.drop_nulls().n_unique() == extract.height
        if is_unique and _ID.fullmatch(name_key(name)):
            return name
    return None


def count_column(extract: Extract, *names: str) -> str | None:
    """One of these names, if it holds counts. A column that numbers the rows does not."""
    for name in filter(None, (first(extract, each) for each in names)):
        text = as_text(extract.columns[name].values.drop_nulls())
        counts = text.cast(pl.Int64, strict=False).drop_nulls()
        is_count = text.str.contains("^([0-9]+|Suppressed|Not Applicable|Missing)$").all()
        if is_count and (counts > 1).any() and not (counts.diff().drop_nulls() == 1).all():
            return name
    return None


def _digit_dates(extract: Extract, name: str) -> list[DateKind]:
    """The orders in which the digits are dates."""
    text = as_text(
        extract.columns[name].values.drop_nulls().unique(maintain_order=True).head(5_000)
    )
    if text.is_empty() or text.str.contains("^[0-9]{7,8}$").sum() < MOSTLY * len(text):
        return []
    # A few ids can pass for dates by chance, so a short column needs a date's name too.
    if _ID.fullmatch(name_key(name)) or (
        len(text) < 50 and not _DATED.search(_words(extract, name))
    ):
        return []
    numbers = text.cast(pl.Float64, strict=False)
    fits = {k: from_numbers(numbers, k).dt.year().is_between(1880, 2100).sum() for k in _DIGITS}
    return [kind for kind in _DIGITS if fits[kind] == max(fits.values()) >= MOSTLY * len(text)]


def readings(extract: Extract, registry: Registry, name: str) -> dict[DateKind, pl.Series]:
    """A column of bare digits as dates, in each order that fits."""
    numbers = extract.columns[name].values.drop_nulls().unique().cast(pl.Float64, strict=False)
    return {kind: _real(from_numbers(numbers, kind)) for kind in registry.digits.get(name, [])}


def _real(dates: pl.Series) -> pl.Series:
    return dates.filter(as_days(dates) < OPEN_ENDED)


def _holds_icd_10(values: pl.Series) -> bool:
    if values.dtype != pl.String or not values.count():
        return False
    codes = values.drop_nulls().unique()
    return codes.str.contains(r"^[A-Z][0-9]{2}\.?[0-9X]{0,2}$").sum() >= MOSTLY * len(codes)


def event_years(extract: Extract, registry: Registry) -> list[int]:
    """In order; empty if the event's date is not known."""
    if len(registry.times) != 1:
        return []
    values = extract.columns[registry.times[0]].values
    ways = [*readings(extract, registry, registry.times[0]).values()]
    ways = ways or ([_real(values)] if values.dtype.is_temporal() else [])
    years = {tuple(dates.dt.year().unique().sort()) for dates in ways}
    return list(years.pop()) if len(years) == 1 else []
