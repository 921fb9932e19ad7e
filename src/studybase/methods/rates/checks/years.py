"""Cases and person-time are of the same years, at each level."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats, group_totals, safe_ratio
from studybase.harmonize.records import COUNT, ENTRY, EXIT, TIME
from studybase.ingest.wanted import variables_named
from studybase.methods.rates.accounts import (
    END,
    MOST_LEVELS,
    PEOPLE,
    SLOT,
    SPAN,
    START,
    WHEN,
    Accounts,
)
from studybase.methods.rates.person_time import is_followed, is_in_whole_years
from studybase.methods.rates.rules import conditions_of
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note
from studybase.selection.columns import codes, floats

BY_CHANCE = 1e-6  # a stretch with no case gets a warning if it is less likely than this
MANY_CASES = 0.02  # as a share of all the cases
MANY_OF_LEVEL, FEW_CASES = 0.2, 10  # or of a level's, if they are more than a few
SHORTEST_GAP, GAP_AT_END = 3, 5  # months without a case: in a season that has some, and in any
PART_YEAR, STEADY = 0.65, 1.25  # a year's rate over its neighbour's; and between two whole years
STEADY_YEARS = 3  # in a row with cases, so that they are not dated at a cohort's visits
MOST_SLOTS = 2_400


def check_years(accounts: Accounts) -> Iterator[Note]:
    study = accounts.study
    followed = [name for name in accounts.at_risk if is_followed(study.sources[name])]
    yield from _whole_times_at_the_edge(accounts, followed)
    if accounts.cases.is_empty():
        return
    if not followed:
        # One fault shows in several ways, of which the first is the most exact.
        checks = (_chosen_by_year, _unlike_years, _months_without_cases, _part_of_a_year)
        yield from filter(None, [next((note for each in checks for note in each(accounts)), None)])
    elif study.represents and len(followed) == len(accounts.at_risk):
        controls = pl.concat(accounts.at_risk.values())
        found = _outside_follow_up(accounts, controls) or _uneven_follow_up(accounts)
        yield from found or _follow_up_beyond_cases(accounts)
    else:
        yield from _follow_up_beyond_cases(accounts)


def _grid(accounts: Accounts, name: str, edges: Floats) -> tuple[Floats, Floats]:
    """The counted cases and person-years, as (levels, slots). A last slot is the unknown time."""
    by = [name] if name else []
    cells = accounts.tally(accounts.counted.drop_nulls(by), by, edges)
    level, slot = codes(cells, by), cells[SLOT].fill_null(-1).to_numpy()
    cases, time = np.zeros((2, level.max(initial=0) + 1, max(len(edges), 1)))
    cases[level, slot], time[level, slot] = cells["cases"], cells["person_years"]
    return cases, time


def _edges(accounts: Accounts, in_a_year: int) -> Floats:
    """Of the calendar's years or months, or of such stretches from the start of the period."""
    clock = accounts.clock
    if accounts.is_calendar:
        years = accounts.years
        steps = np.arange(years.start * in_a_year, years.stop * in_a_year + 1)
        return clock.from_years(steps / in_a_year) if years else steps[:0] / 1
    if not clock.extent:
        return np.zeros(0)
    opens, closes = clock.opens_and_closes(clock.extent)
    slots = min(math.floor((closes - opens) / clock.year * in_a_year) + 1, MOST_SLOTS)
    return opens + np.arange(slots + 1) * clock.year / in_a_year


def _is_of_year(accounts: Accounts, name: str) -> bool:
    return bool(name) and accounts.study.underlying(name) == accounts.year_variable


def _variables(accounts: Accounts) -> list[str]:
    """Those whose levels have both cases and person-time. A wave may go by just one of its years,
    unless the analysis compares years.
    """
    study, compared = accounts.study, accounts.analysis.variables
    return [
        name
        for name in dict.fromkeys([*compared, *study.variables])
        if not study.group_with(name)
        and (name in compared or not _is_of_year(accounts, name))
        and accounts.has_levels(name)
        and accounts.counted[name].n_unique() <= MOST_LEVELS
    ]


def _chosen_by_year(accounts: Accounts) -> Iterator[Note]:
    """A rule on the year leaves out all the cases of a year, and keeps some of its person-time."""
    study, edges = accounts.study, accounts.year_edges
    rules = conditions_of(study, accounts.analysis)
    named = (name for rule in rules for name in variables_named(study, rule))
    if not any(_is_of_year(accounts, name) for name in named):
        return
    (cases,), (time,) = _grid(accounts, "", edges)
    lost = accounts.tally(accounts.left_out("not meeting"), [], edges).drop_nulls(SLOT)
    years = lost.filter(pl.col("cases") > 0, person_years=0)[SLOT].to_numpy()
    if ((cases[years] == 0) & (time[years] > 0)).any():
        yield say.cases_chosen_by_year(accounts.year_variable)


def _unlike_years(accounts: Accounts) -> Iterator[Note]:
    edges = _edges(accounts, 1)
    # A survey may have nobody at a rare level in some year, by chance.
    is_census = not any(accounts.study.sources[name].survey for name in accounts.at_risk)
    for name in ["", *_variables(accounts)]:
        cases, time = _grid(accounts, name, edges)
        is_placed = ~(time[:, -1:] > 0)
        bare = (cases[:, :-1] * (time[:, :-1] == 0) * is_placed).sum(axis=1)
        if _is_of_year(accounts, name):
            bare += cases[:, -1] * (time.sum(axis=1) == 0)
        is_many = bare.sum() > MANY_CASES * cases.sum()
        is_many |= (bare > np.maximum(MANY_OF_LEVEL * cases.sum(axis=1), FEW_CASES)).any()
        if is_many and (is_census or not name or _is_of_year(accounts, name)):
            yield _without_person_time(accounts, name)
        for own, years in zip(cases[:, :-1], time[:, :-1], strict=True):
            if _has_unlikely_gap(own == 0, years, own.sum(), 1):
                yield say.years_without_cases(name)


def _without_person_time(accounts: Accounts, name: str) -> Note:
    if _is_of_year(accounts, name):
        return say.years_split_a_wave(name)
    sources = accounts.study.sources.values()
    is_timed = all(source.is_timed for source in sources if source.role != "controls")
    return say.years_without_person_time(name, is_timed)


def _runs(is_empty: Bools) -> list[slice]:
    ends = np.flatnonzero(np.diff(is_empty, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in ends]


def _has_unlikely_gap(is_empty: Bools, expected: Floats, cases: float, shortest: int) -> bool:
    """Whether a run of empty slots has too great a share of what is `expected` to be chance."""
    runs = (each for each in _runs(is_empty) if np.count_nonzero(expected[each]) >= shortest)
    share = max((expected[each].sum() / expected.sum() for each in runs), default=0.0)
    return max(1 - share, 0) ** cases < BY_CHANCE


def _months_without_cases(accounts: Accounts) -> Iterator[Note]:
    """A season that never has cases is no gap, and nor are times that name only a year."""
    # Counted rows share their times, so each distinct time is one piece of evidence.
    times = accounts.cases.filter(pl.col(WHEN).is_finite())
    edges = _edges(accounts, 12)
    if times[WHEN].n_unique() <= len(edges) / 12 + 1:
        return
    exposure = _variables(accounts)[:1]
    for name in ["", *exposure]:
        cases, time = (each[:, :-1] for each in _grid(accounts, name, edges))
        distinct = times[WHEN].n_unique()
        season = np.arange(cases.shape[1]) % 12
        for own, years in zip(cases, time, strict=True):
            usual = safe_ratio(group_totals(own, season, 12), group_totals(years, season, 12))[
                season
            ]
            evidence = min(own.sum(), distinct)
            has_gap = _has_unlikely_gap(own == 0, usual * years, evidence, SHORTEST_GAP)
            if has_gap or (not name and _stops_short(own[years > 0], evidence)):
                yield say.stretch_without_cases(name)


def _stops_short(cases: Floats, evidence: float) -> bool:
    """With no other year to show the seasons: whether cases reach one end, and not the other."""
    if not 0 < len(cases) < 24 or (cases[0] > 0) == (cases[-1] > 0):
        return False
    gap = np.argmax((cases if cases[-1] else cases[::-1]) > 0)
    return bool(gap >= GAP_AT_END and (1 - gap / len(cases)) ** evidence < BY_CHANCE)


def _part_of_a_year(accounts: Accounts) -> Iterator[Note]:
    """With only years for times: a first or last rate that is far below two steady neighbours."""
    years = [each for each in accounts.ledger.by_year() if each.year and each.person_years]
    if len(years) < 3 or accounts.cases[WHEN].n_unique() > len(years) + 1:
        return
    for end, near, far in (years[:3], years[:-4:-1]):
        low, middle, other = (each.weighted_cases / each.person_years for each in (end, near, far))
        is_steady = other / STEADY < middle < other * STEADY
        is_next = abs((far.year or 0) - (end.year or 0)) == 2
        is_low = is_steady and is_next and 0 < low < PART_YEAR * middle
        if is_low and math.log(middle / low) > 5 * math.sqrt(1 / end.cases + 1 / near.cases):
            yield say.partial_year(is_marked=False)


def _follow_up_beyond_cases(accounts: Accounts) -> list[Note]:
    """Follow-up runs on after the cases stop, or starts before they do.

    A cohort's rate may truly climb from nothing as it ages, so only a sudden edge counts.
    """
    years = [each for each in accounts.ledger.by_year() if each.year and each.person_years]
    # Whole years may date the first year's events at its end, and leave that year empty.
    for inwards, shortest in ((years, 2), (years[::-1], 1)):
        gap = next((at for at, each in enumerate(inwards) if each.cases), 0)
        beside = inwards[gap : gap + STEADY_YEARS]
        if gap < shortest or sum(each.cases > 0 for each in beside) < STEADY_YEARS:
            continue
        # The year at the edge may have cases for only a part of it.
        rate = beside[1].cases / beside[1].person_years
        if math.exp(-rate * inwards[gap - 1].person_years) < BY_CHANCE:
            return [say.follow_up_beyond_cases(is_after=inwards is not years)]
    return []


def _outside_follow_up(accounts: Accounts, controls: pl.DataFrame) -> list[Note]:
    """A registry's cases that occur before or after all the controls' follow-up."""
    time, count = floats(accounts.cases, TIME), floats(accounts.cases, COUNT)
    first, last = floats(controls, ENTRY, -np.inf).min(), floats(controls, EXIT, np.inf).max()
    is_outside = (time < first) | (time > last + accounts.clock.is_dates)
    # By chance, about 1 in n + 1 cases falls after the last of n controls' exits.
    many = max(MANY_CASES, 10 / floats(controls, COUNT).sum()) * count.sum()
    return [say.cases_outside_follow_up()] if count @ is_outside > many else []


def _uneven_follow_up(accounts: Accounts) -> list[Note]:
    """Respondents enter or leave as their wave goes by, and yet the cases stay level.

    Each wave is cut in half. The first halves should have about the same share of both.
    """
    study, clock = accounts.study, accounts.clock
    waves: dict[tuple[float, float], list[pl.DataFrame]] = {}
    for name, rows in accounts.at_risk.items():
        window = clock.window(study.sources[name])
        own = floats(rows, START).min(), floats(rows, END).max()
        waves.setdefault(clock.opens_and_closes(window) if window else own, []).append(rows)
    halves = np.zeros((2, 2))
    for (opens, closes), frames in waves.items():
        edges = np.linspace(opens, closes, 3)
        cells = accounts.tally(pl.concat([accounts.cases, *frames]), [], edges).drop_nulls(SLOT)
        halves[cells[SLOT].to_numpy()] += cells.select("cases", "person_years").to_numpy()
    cases, time = safe_ratio(halves[0], halves.sum(axis=0))
    is_level = abs(cases - 0.5) < abs(time - 0.5) / 2 > 0.05
    is_sure = (cases - time) ** 2 * halves[:, 0].sum() > 25 * time * (1 - time)
    is_registry = study.represents == "population" and ENTRY not in _given(accounts.cases)
    return [say.follow_up_of_respondents()] if is_level and is_sure and is_registry else []


def _given(rows: pl.DataFrame) -> list[str]:
    return [column.name for column in rows if column.count()]


def _whole_times_at_the_edge(accounts: Accounts, followed: list[str]) -> Iterator[Note]:
    """Whole numbers do not say how much of the period's first or last year was at risk."""
    clock = accounts.clock
    if not (followed and clock.extent and clock.counts_both_ends):
        return
    rows = pl.concat(accounts.at_risk[name] for name in followed)
    first, last = clock.extent.bounds
    entry, end = floats(rows, ENTRY), floats(rows, EXIT)
    if is_in_whole_years(clock, rows):
        is_in_doubt = (entry == first) != (end == last)
        time = rows.select(PEOPLE * pl.col(SPAN)).to_series().to_numpy()
        doubt = rows.select(PEOPLE / 2).to_series().to_numpy() @ is_in_doubt
        is_told = doubt > 0.05 * time.sum()
    else:  # follow-up runs from the first number to the last, and the events at both are counted
        at_first = floats(accounts.cases, COUNT) @ (floats(accounts.cases, TIME) == first)
        is_told = at_first > MANY_CASES * floats(accounts.cases, COUNT).sum()
    if is_told:
        yield say.whole_number_times()
