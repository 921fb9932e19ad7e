"""What may be shown of an analysis whose imputations were pooled.

Its protected cells count the complete cases, as those of any other analysis do. The pooled counts
overlap them and every other table, so each is rough unless it is a protected count already.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from studybase.analysis.result import AnalysisResult, Estimate, ImputedVariable
from studybase.disclosure.checklist import Place
from studybase.disclosure.guard import (
    HIDDEN,
    OF_A_RARE_VALUE,
    OVERLAPS,
    Count,
    Guard,
    rough_percent,
    significant,
)
from studybase.disclosure.tally import GROUPS, Cell


class LevelPeople(NamedTuple):
    level: str  # empty for all of them, and for a number
    observed: Count
    imputed: Count
    percents: tuple[Count, Count]  # of all the observed and all the imputed; or else of everyone


@dataclass(frozen=True)
class ShownValues:
    """A variable's observed and imputed values, among the cases or the controls of one source."""

    variable: str
    source: str
    group: str
    total: LevelPeople
    levels: list[LevelPeople]  # none for a number
    moments: dict[str, float | None]  # a number's means and standard deviations, by column name


@dataclass(frozen=True)
class ShownImputation:
    times: int
    supplied: list[str]
    values: list[ShownValues]
    complete: list[Estimate]  # the terms, among the complete cases
    message: str  # why those could not be fitted
    sizes: dict[str, Count]  # of the complete cases and controls
    is_withheld: bool  # whether so few were imputed that the difference they make is hidden


def _total_is_public(guard: Guard, result: AnalysisResult, group: str) -> bool:
    """Whether the pooled analysis has all the group's eligible people, or imputed none of them."""
    people = getattr(result, group) or 0
    cells = (Cell("table1", "", group), Cell("table2", result.key, group))
    return any(guard.is_open(cell, people) for cell in cells)


def pooled_are_traced(guard: Guard, result: AnalysisResult) -> bool:
    """Whether the people who were imputed are among those whom the tables protect.

    They are if each group's pooled total is all its eligible people, or its complete cases.
    """
    return not result.imputation or all(
        getattr(result, group)
        in [
            guard.people.get(cell, 0)
            for cell in (Cell("table1", "", group), Cell("table2", result.key, group))
        ]
        for group in GROUPS
    )


def for_pooled_counts(guard: Guard, result: AnalysisResult) -> Guard:
    """The guard for an analysis's own tables. An average over copies may move with any decoy."""
    if not result.imputation or not guard.threshold:
        return guard
    public = {
        Cell("table2", result.key, group): getattr(result, group)
        for group in GROUPS
        if _total_is_public(guard, result, group)
    }
    moves = dict.fromkeys(guard.moves.keys() - public.keys(), guard.margin)
    return replace(guard, people=guard.people | public, moves=moves)


def few_were_imputed(guard: Guard, result: AnalysisResult) -> bool:
    """If so, the difference that imputing makes would describe those few."""
    if not result.imputation:
        return False
    complete = result.imputation.complete
    added = sum(abs((getattr(result, g) or 0) - (getattr(complete, g) or 0)) for g in GROUPS)
    return added < guard.threshold


def shown_values(guard: Guard, values: ImputedVariable) -> ShownValues:
    totals = [sum(getattr(e, kind) for e in values.levels) for kind in ("observed", "imputed")]

    def percent(part: int, whole: int, shown: Count) -> Count:
        if shown.value is None or not (total := guard.rounded(whole).value):
            return HIDDEN
        if guard.threshold:
            return rough_percent((part, guard.margin), (whole, guard.margin))
        return Count(min(100 * shown.value / total, 100))

    def people(level: str, counts: list[int], wholes: list[int]) -> LevelPeople:
        cell = Cell("imputed", "", values.source, values.variable, level or None)
        observed, imputed = shown = [guard.count(cell, each) for each in counts]
        first, second = (
            guard.listed(
                Place(*cell), "percent", 100 * n / max(whole, 1), percent(n, whole, count), OVERLAPS
            )
            for n, whole, count in zip(counts, wholes, shown, strict=True)
        )
        return LevelPeople(level, observed, imputed, (first, second))

    moments = values.model_dump(exclude={"variable", "source", "group", "levels"})
    if guard.rule:
        moments = {
            k: None if guard.threshold else v and significant(v, 3) for k, v in moments.items()
        }
        for name, shown in moments.items():
            place = Place("imputed", "", values.source, values.variable)
            guard.checklist.add(place, name, getattr(values, name), OF_A_RARE_VALUE, shown)
    total = people("", totals, [sum(totals)] * 2)
    levels = [people(e.level, [e.observed, e.imputed], totals) for e in values.levels if e.level]
    if total.imputed.value is None:  # zeros would say which levels those few were given
        levels = [
            each._replace(imputed=HIDDEN, percents=(each.percents[0], HIDDEN)) for each in levels
        ]
    return ShownValues(values.variable, values.source, values.group, total, levels, moments)
