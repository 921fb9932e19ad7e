"""The ledger of an analysis of rates, as it may be shown.

Its cells cut across the protected tables, so under any rule it has no levels. Under suppression
its only exact count is the number of cases, where Table 2 shows that.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from studybase.disclosure.checklist import Place
from studybase.disclosure.guard import HIDDEN, OVERLAPS, Count, Guard, roughly, significant
from studybase.methods.ledger import LedgerEntry, RateLedger
from studybase.notes.steps import StepKind

ALL: Literal["all"] = "all"


class Line(NamedTuple):
    year: int | Literal["all"] | None  # None if it is not known
    level: str | None  # "" for all levels together; None if it is missing
    left_out: StepKind | None
    cases: Count
    weighted_cases: Count
    person_years: Count
    population: Count | None  # on average; None if the length of time is not known
    mean_amount: Count | None  # of a `denominator`, for a person in a year
    sources: list[str]


@dataclass(frozen=True)
class ShownLedger:
    variable: str
    length: float | None  # in years
    total: Line  # all that was counted
    by_year: list[Line]  # counted, at all levels together
    by_step: list[Line]  # left out, in all years and at all levels together
    cells: list[Line]  # by year, level and kind of step; none under disclosure control

    @property
    def lines(self) -> list[Line]:
        return [self.total, *self.by_year, *self.by_step, *self.cells]


def shown_ledger(
    ledger: RateLedger, guard: Guard, cases: Count | None = None, analysis: str = ""
) -> ShownLedger:
    """`cases` is the number of analysed cases, as it is shown elsewhere."""

    def line(entry: LedgerEntry, year: int | Literal["all"] | None, level: str | None) -> Line:
        length = ledger.length if year == ALL else ledger.length_of(entry.year)
        place = Place("person_time", analysis, entry.left_out or "counted", "year", str(year or ""))
        time = _sum(guard, place, "person_years", entry.person_years, ledger.heaviest_time)
        has_population = length and not entry.left_out
        sources = [] if entry.left_out or year == ALL else ledger.sources_of(entry.year)
        return Line(
            year,
            level,
            entry.left_out,
            _cases(guard, place, entry.cases),
            _sum(guard, place, "weighted_cases", entry.weighted_cases, ledger.heaviest_case),
            time,
            _over(time, length) if length and has_population else None,
            _mean_amount(guard, entry, time),
            sources,
        )

    total = line(ledger.counted, ALL, "")
    if cases:
        total = total._replace(cases=cases)
    by_year = [line(each, each.year, "") for each in ledger.by_year()]
    if guard.threshold:  # a year that is listed for a few people would tell of them
        by_year = [each for each in by_year if each.cases.value or each.person_years.value]
    is_open = not guard.rule
    return ShownLedger(
        variable=ledger.variable,
        length=ledger.length if is_open or not ledger.length else significant(ledger.length, 2),
        total=total,
        by_year=by_year,
        by_step=[line(each, ALL, "") for each in ledger.by_step()],
        cells=[
            line(each, each.year, each.level if ledger.variable else "")
            for each in ledger.entries
            if is_open and (ledger.variable or each.left_out)
        ],
    )


def _cases(guard: Guard, place: Place, cases: float) -> Count:
    """Under suppression a zero is hidden too, as it would rule out some values of other cells."""
    return HIDDEN if guard.threshold and not round(cases) else guard.aside(round(cases), place)


def _sum(guard: Guard, place: Place, name: str, total: float, heaviest: float) -> Count:
    """A sum over people, to which none adds more than `heaviest`."""
    if guard.threshold:
        shown = roughly(total, guard.margin * heaviest) if total else HIDDEN
        return guard.listed(place, name, total, shown, OVERLAPS)
    if guard.rule and guard.rule.round_to and total:
        step = guard.rule.round_to * 10.0 ** math.ceil(math.log10(heaviest) - 1e-9)
        return Count(significant(round(total / step) * step, 15))
    return Count(total)


def _over(time: Count, length: float) -> Count:
    """From the person-years as they are shown, so that it tells no more than they do."""
    if time.value is None:
        return HIDDEN
    people = time.value / length
    return Count(significant(people, 3), rough=True) if time.rough else Count(people)


def _mean_amount(guard: Guard, entry: LedgerEntry, time: Count) -> Count | None:
    if not (entry.amount and entry.person_years) or entry.left_out:
        return None
    mean = entry.amount / entry.person_years
    if not guard.rule:
        return Count(mean)
    return Count(significant(mean, 2), rough=True) if time.value else HIDDEN
