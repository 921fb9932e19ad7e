"""What was taken for person-time, and doubts about its length."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from studybase.harmonize.records import CASE, COUNT, ENTRY, EXIT, TIME
from studybase.methods.estimator import Sources
from studybase.methods.rates.age_labels import OLDEST
from studybase.methods.rates.follow_up import unsplit_notes
from studybase.methods.rates.person_time import YEARS, Clock, is_followed
from studybase.methods.rates.year_notes import BY_CHANCE, MANY_CASES, year_notes
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note, NotPeople
from studybase.selection.columns import SOURCE, floats
from studybase.selection.waves import is_covered
from studybase.study.analysis import Analysis
from studybase.study.base import Span

# Years without a case that are too long for a season: at either end of a span, and inside it.
GAP_AT_END, GAP_INSIDE = 0.45, 0.9


def time_notes(
    clock: Clock, analysis: Analysis, sources: Sources, rows: pl.DataFrame
) -> Iterator[Note]:
    study, present = clock.study, set(rows[SOURCE].unique())
    if any(source.is_table for source in study.sources.values()):
        return  # each row holds its own cases and person-years
    held = {n: s for n, s in study.sources.items() if s.role != "cases" and n in present}
    fixed = {name: clock.stands_for(name) for name, s in held.items() if not is_followed(s)}
    for years in dict.fromkeys(fixed.values()):
        yield say.years_at_risk([name for name in fixed if fixed[name] == years], NotPeople(years))
    for name in (n for n, s in held.items() if s.role == "controls" and not s.survey):
        yield say.taken_as_census(name)
    if len(fixed) < len(held):
        followed = rows.filter(pl.col(SOURCE).is_in(list(held.keys() - fixed.keys())))
        yield from unsplit_notes(study, analysis, followed)
        if study.represents and not fixed:
            yield from _unfollowed_cases(clock, rows.filter(CASE), followed)
    yield from _unit_notes(clock, rows, len(fixed) < len(held))
    yield from _years_key_notes(clock, fixed)
    if len(fixed) == len(held) and clock.is_calendar:
        yield from year_notes(clock, analysis, sources, rows, list(fixed))
    spans = {window for source in held.values() if (window := clock.window(source))}
    if len(fixed) == len(held) and any(_has_gap(clock, span, rows) for span in spans):
        yield say.stretch_without_cases()


def _unit_notes(clock: Clock, rows: pl.DataFrame, has_follow_up: bool) -> Iterator[Note]:
    is_used = has_follow_up or (not clock.is_calendar and not clock.years)
    if clock.is_dates or clock.year != 1 or not is_used:
        return
    if floats(rows, YEARS).max() > OLDEST:
        yield say.times_not_in_years(NotPeople(OLDEST))
    else:
        yield say.times_taken_as_years()


def _years_key_notes(clock: Clock, fixed: dict[str, float]) -> Iterator[Note]:
    if not clock.years or not clock.is_calendar:
        return
    whole = clock.years_in(clock.extent) if clock.extent else None
    if whole and math.isclose(clock.years, whole, rel_tol=0.01):
        return
    if whole and any(not clock.study.sources[name].covers for name in fixed):
        yield say.years_differ_from_period(NotPeople(clock.years), NotPeople(whole))
    elif any(math.isclose(clock.years, years, rel_tol=0.01) for years in fixed.values()):
        return
    elif whole or all(s.exit for s in clock.study.sources.values() if s.role != "cases"):
        yield say.years_not_used()


def _unfollowed_cases(clock: Clock, cases: pl.DataFrame, controls: pl.DataFrame) -> Iterator[Note]:
    """Warn of a registry's cases that occur before or after all the controls' follow-up."""
    time, count = floats(cases, TIME), floats(cases, COUNT)
    first, last = floats(controls, ENTRY, -np.inf).min(), floats(controls, EXIT, np.inf).max()
    is_outside = (time < first) | (time > last + clock.is_dates)
    # By chance, about 1 in n + 1 cases falls after the last of n controls' exits.
    if count @ is_outside > max(MANY_CASES, 10 / floats(controls, COUNT).sum()) * count.sum():
        yield say.cases_outside_follow_up()


def _has_gap(clock: Clock, span: Span, rows: pl.DataFrame) -> bool:
    """Whether some stretch of the span has no case, beyond what chance or rounding explains."""
    cases = rows.filter(CASE)
    if cases.is_empty() or np.isnan(time := floats(cases, TIME)).any():
        return False
    first, last = clock.edges(span)
    inside = np.unique(time[is_covered(time, span)])
    # Times may be rounded down, at worst to the year, and each then stands until the next.
    step = min(np.diff(np.unique(time)).min(initial=np.inf), clock.year * 1.01)
    last += not clock.is_dates and clock.has_whole_times
    gaps = np.append(inside, last) - np.append(first, inside + step)
    shortest = np.full(len(gaps), GAP_INSIDE)
    shortest[[0, -1]] = GAP_AT_END
    whole = np.diff(clock.edges(clock.extent))[0] + step
    chance = (1 - (gaps / whole).clip(0, 1)) ** floats(cases, COUNT).sum()
    return bool(((gaps > shortest * clock.year) & (chance < BY_CHANCE)).any())
