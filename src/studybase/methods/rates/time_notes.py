"""What was taken for person-time, and doubts about its length."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from studybase.harmonize.records import CASE, COUNT, TIME
from studybase.methods.rates.age_labels import OLDEST
from studybase.methods.rates.person_time import YEARS, Clock, calendar_years, is_followed
from studybase.notes import Note, listed
from studybase.selection.columns import SOURCE, floats
from studybase.selection.waves import is_covered
from studybase.study.base import Span

# The shortest stretch without a case that no season explains, in years: at an end, and inside.
GAP_AT_END, GAP_INSIDE = 0.45, 0.9
BY_CHANCE = 1e-6


def time_notes(clock: Clock, rows: pl.DataFrame) -> Iterator[Note]:
    study, present = clock.study, set(rows[SOURCE].unique())
    held = {n: s for n, s in study.sources.items() if s.role != "cases" and n in present}
    fixed = {name: clock.stands_for(name) for name, s in held.items() if not is_followed(s)}
    for years in dict.fromkeys(fixed.values()):
        names = listed(f"'{name}'" for name in fixed if fixed[name] == years)
        unit = "year" if years == 1 else "years"
        yield Note(text=f"Each person in {names} stands for {years:.4g} {unit} at risk.")
    for name in (n for n, s in held.items() if s.role == "controls" and not s.survey):
        yield Note(text=f"'{name}' has no 'survey', so it is a census, with no sampling error.")
    if len(fixed) < len(held):
        yield Note(text="All of a row's follow-up counts at one value of each variable, even age.")
    yield from _unit_notes(clock, rows, len(fixed) < len(held))
    yield from _years_key_notes(clock, fixed)
    for name in fixed if not clock.years and clock.is_calendar else ():
        yield from _single_years(clock, name, rows)
    spans = {window for source in held.values() if (window := clock.window(source))}
    if len(fixed) == len(held) and any(_has_gap(clock, span, rows) for span in spans):
        text = (
            "The person-time includes a long stretch in which there is no case. If the registry "
            "does not cover it, or 'where' chose cases by their time, every rate is too low. Make "
            "'period' the time in which cases were counted."
        )
        yield Note(text=text, warning=True)


def _unit_notes(clock: Clock, rows: pl.DataFrame, has_follow_up: bool) -> Iterator[Note]:
    is_used = has_follow_up or (not clock.is_calendar and not clock.years)
    if clock.is_dates or clock.year != 1 or not is_used:
        return
    text = "Times are plain numbers, and are taken to be years."
    if is_too_long := bool(floats(rows, YEARS).max() > OLDEST):
        text += (
            f" But some people are then at risk for over {OLDEST}, so the rates are for "
            "some other unit of time. Convert the times, as in exit: days / 365.25, or give the "
            "length of 'period' as 'years'."
        )
    yield Note(text=text, warning=is_too_long)


def _years_key_notes(clock: Clock, fixed: dict[str, float]) -> Iterator[Note]:
    if not clock.years or not clock.is_calendar:
        return
    whole = clock.years_in(clock.extent) if clock.extent else None
    if whole and math.isclose(clock.years, whole, rel_tol=0.01):
        return
    if whole and any(not clock.study.sources[name].covers for name in fixed):
        text = (
            f"'years' is {clock.years:g}, but 'period' lasts {whole:.4g}. The rates use 'years', "
            "which is right if the population is counted anew for each such stretch, as births "
            "are. If it is counted once, take 'years' out."
        )
    elif any(math.isclose(clock.years, years, rel_tol=0.01) for years in fixed.values()):
        return
    elif whole or all(s.exit for s in clock.study.sources.values() if s.role != "cases"):
        text = "'years' changes nothing, as 'covers' or follow-up gives the time. Take it out."
    else:
        return
    yield Note(text=text, warning=True)


def _single_years(clock: Clock, name: str, rows: pl.DataFrame) -> Iterator[Note]:
    """Rows for single years, where a source stands for several."""
    study, window = clock.study, clock.window(clock.study.sources[name])
    if not window or clock.years_in(window) < 1.5 or not (ends := calendar_years(window)):
        return
    own, length = rows.filter(pl.col(SOURCE) == name), f"{clock.years_in(window):.4g}"
    for variable in study.variables:
        years = _years_held(own[variable], ends)
        # A survey's wave may be labelled with one of its years.
        if years > (1 if study.sources[name].survey else 0):
            text = (
                f"The rows of '{name}' are for single years of '{variable}', but each is taken to "
                f"stand for {length}. If each year's rows add up to the population, every rate is "
                "too low: use covers: {year: COLUMN}. If all the years together add up to it once, "
                "say so by giving that length as 'years'."
            )
            yield Note(text=text, warning=True)
        elif (
            not own[variable].count() and _years_held(rows[variable].filter(rows[CASE]), ends) == 1
        ):
            text = (
                f"The cases are of a single year of '{variable}', but the person-time is of "
                f"{length}, so every rate is too low. Give the controls that variable too, with a "
                "wave for each year; or use years: 1."
            )
            yield Note(text=text, warning=True)


def _years_held(column: pl.Series, ends: tuple[float, float]) -> int:
    """How many values it has, if all are calendar years between the `ends`."""
    years = column.unique().cast(pl.String).cast(pl.Float64, strict=False).drop_nulls()
    return len(years) if years.is_between(*ends).all() else 0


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
