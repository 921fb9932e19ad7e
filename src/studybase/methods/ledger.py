"""The ledger of an analysis of rates: where every case and all the person-time went."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Self, TypeVar

from studybase.methods.results import JsonModel
from studybase.notes.steps import StepKind

Key = TypeVar("Key", bound=Hashable)
AMOUNTS = ("cases", "weighted_cases", "person_years", "amount")


class LedgerEntry(JsonModel):
    """The cases and person-time of one year and level that were counted, or left out alike."""

    year: int | None = None  # None if the calendar year is not known
    level: str | None = None  # None if it is missing, or the exposure has no levels
    left_out: StepKind | None = None  # the kind of step; None for what was counted
    cases: float = 0.0  # unweighted; a mean, over imputed copies
    weighted_cases: float = 0.0
    person_years: float = 0.0
    amount: float = 0.0  # in the unit of the analysis's `denominator`, if it has one

    @classmethod
    def total(cls, entries: Iterable["LedgerEntry"], divisor: int = 1, **labels: object) -> Self:
        entries = list(entries)
        sums = {name: sum(getattr(each, name) for each in entries) / divisor for name in AMOUNTS}
        return cls.model_validate(labels | sums)


class Year(JsonModel):
    """A calendar year that has person-time, or all the time whose year is not known."""

    year: int | None
    length: float | None  # in years; None for follow-up on another scale, such as age
    sources: list[str]  # that give its person-time, as the study file names them


class RateLedger(JsonModel):
    variable: str  # the exposure, if it has levels
    entries: list[LedgerEntry]
    years: list[Year]
    heaviest_case: float  # the most that one person adds to the weighted cases,
    heaviest_time: float  # and to the person-years

    @property
    def counted(self) -> LedgerEntry:
        return LedgerEntry.total(each for each in self.entries if not each.left_out)

    @property
    def length(self) -> float | None:
        """The years over which the person-time was gathered, if that is known."""
        lengths = [each.length for each in self.years]
        return sum(filter(None, lengths)) if lengths and all(lengths) else None

    def length_of(self, year: int | None) -> float | None:
        return next((each.length for each in self.years if each.year == year), None)

    def sources_of(self, year: int | None) -> list[str]:
        return next((each.sources for each in self.years if each.year == year), [])

    def by_year(self) -> list[LedgerEntry]:
        """What was counted, at all levels together."""
        found = _grouped((e for e in self.entries if not e.left_out), lambda each: each.year)
        return [
            LedgerEntry.total(found[year], year=year) for year in sorted(found, key=_last_if_none)
        ]

    def by_step(self) -> list[LedgerEntry]:
        """What was left out, in all years and at all levels together."""
        found = _grouped((e for e in self.entries if e.left_out), lambda each: each.left_out)
        return [LedgerEntry.total(entries, left_out=kind) for kind, entries in found.items()]

    @classmethod
    def mean(cls, copies: Sequence["RateLedger"]) -> "RateLedger":
        """Over imputed copies."""
        entries = (entry for copy in copies for entry in copy.entries)
        alike = _grouped(entries, lambda each: (each.year, each.level, each.left_out))
        means = [
            LedgerEntry.total(each, len(copies), year=year, level=level, left_out=left_out)
            for (year, level, left_out), each in alike.items()
        ]
        years = {each.year: each for copy in copies for each in copy.years}
        return cls(
            variable=copies[0].variable,
            entries=means,
            years=[years[year] for year in sorted(years, key=_last_if_none)],
            heaviest_case=max(copy.heaviest_case for copy in copies),
            heaviest_time=max(copy.heaviest_time for copy in copies),
        )


def _grouped(
    entries: Iterable[LedgerEntry], key: Callable[[LedgerEntry], Key]
) -> dict[Key, list[LedgerEntry]]:
    found: dict[Key, list[LedgerEntry]] = {}
    for entry in entries:
        found.setdefault(key(entry), []).append(entry)
    return found


def _last_if_none(year: int | None) -> tuple[bool, int]:
    return year is None, year or 0
