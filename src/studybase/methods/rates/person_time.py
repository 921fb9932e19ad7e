"""The years at risk that each person stands for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from studybase.arrays import Floats
from studybase.errors import StudyError
from studybase.harmonize.calendar_years import CALENDAR, calendar_years
from studybase.harmonize.records import ENTRY, EXIT, ORIGIN, TIME
from studybase.selection.columns import floats
from studybase.selection.risk_sets import source_slices
from studybase.selection.waves import has_whole_ends, is_covered, length_of, overlap, waves_of
from studybase.study.base import Span
from studybase.study.model import Study
from studybase.study.source import Source

YEARS = "_years"  # of one person in the row; 0 for a case whose time the controls stand for
DAYS_A_YEAR = 365.25


def is_followed(source: Source) -> bool:
    """Whether its people's own times say how long they were at risk."""
    has_times = bool(source.entry or source.exit or source.time)
    return has_times and source.role != "cases" and not source.is_table


@dataclass(frozen=True)
class Clock:
    """Turns a study's times into years."""

    study: Study
    years: float | None  # the analysis's key
    is_dates: bool
    has_whole_times: bool  # so that a stretch of plain numbers counts both its ends

    @cached_property
    def extent(self) -> Span | None:
        """The period, or else all that the waves cover."""
        waves = list(waves_of(self.study))
        if self.study.period or not waves:
            return self.study.period
        return Span(start=waves[0].start, end=max(waves, key=lambda span: span.bounds[1]).end)

    @property
    def is_calendar(self) -> bool:
        """Whether the times' unit is known. If not, `years` is the length of the extent."""
        return not self.extent or bool(calendar_years(self.extent))

    @cached_property
    def year(self) -> float:
        """A year, in the unit of the times."""
        if self.is_dates:
            return DAYS_A_YEAR
        if self.years and self.extent and not self.is_calendar:
            return self._length(self.extent) / self.years
        return 1.0

    def years_in(self, span: Span) -> float:
        return self._length(span) / (12 if span.is_dates else self.year)

    def _length(self, span: Span) -> float:
        return length_of(span, has_whole_ends(self.study) and self.has_whole_times)

    def window(self, source: Source) -> Span | None:
        """The part of the period that a source stands for."""
        period = self.study.period
        return overlap(period, source.covers) if period or source.covers else None

    def edges(self, span: Span | None) -> tuple[float, float]:
        """The first and last moment of a span. A last date runs until its midnight."""
        return (span.bounds[0], span.bounds[1] + span.is_dates) if span else (-np.inf, np.inf)

    def stands_for(self, name: str) -> float:
        """The years of each person in a source that has no follow-up."""
        source = self.study.sources[name]
        if source.is_table:  # its counts and weights are already person-years
            return 1.0
        if self.years and not source.covers:
            return self.years
        if window := self.window(source):
            return self.years_in(window)
        raise StudyError(
            f"A rate needs a length of time, and nothing says how long the people in '{name}' "
            "were at risk. Give the study a 'period', or the analysis 'years', such as years: 1 "
            "for yearly counts of a population. For a cohort, give 'entry' and 'exit'."
        )


def years_at_risk(clock: Clock, rows: pl.DataFrame) -> Floats:
    study, years = clock.study, np.zeros(rows.height)
    for name, own in source_slices(rows).items():
        source = study.sources[name]
        if is_followed(source):
            years[own] = _follow_up(clock, name, rows[own])
        elif source.role != "cases":
            years[own] = clock.stands_for(name)
        elif study.represents == "noncases":
            years[own] = _until_event(clock, rows[own])
    return years


def _began(clock: Clock, rows: pl.DataFrame, first: Floats | float) -> Floats:
    """When follow-up began: the latest of entry, origin and `first`.

    Without any of them it began at 0, unless the times are dates or calendar years.
    """
    start = np.fmax(np.fmax(floats(rows, ENTRY), floats(rows, ORIGIN)), first)
    if np.isfinite(start).all():
        return start
    times = np.fmin(floats(rows, EXIT), floats(rows, TIME))
    if clock.is_dates or ((CALENDAR[0] <= times) & (times <= CALENDAR[1])).all():
        raise StudyError(
            "A rate needs a length of time, and nothing says when follow-up began. Give the "
            "sources 'entry', or the study a 'period'."
        )
    return np.where(np.isfinite(start), start, 0)


def _follow_up(clock: Clock, name: str, rows: pl.DataFrame) -> Floats:
    source = clock.study.sources[name]
    first, last = clock.edges(clock.window(source))
    end = floats(rows, EXIT, np.inf)
    if source.role == "both":  # its own cases count throughout the period, and so must its time
        opens, closes = clock.edges(clock.study.period)
        first = opens if source.entry else first
        end = np.where(np.isfinite(end), np.minimum(end, closes), last)
    else:
        end = np.minimum(end, last)
    start = _began(clock, rows, first)
    if clock.years and not clock.extent:
        end = np.where(np.isfinite(end), end, start + clock.years * clock.year)
    if not np.isfinite(end).all():
        raise StudyError(
            f"A rate needs a length of time, and nothing says when follow-up ended for some people "
            f"in '{name}'. Give it 'exit', or the study a 'period'."
        )
    return np.maximum(end - start, 0) / clock.year


def _until_event(clock: Clock, rows: pl.DataFrame) -> Floats | float:
    """The years that a registry's cases were at risk, which non-case controls leave out."""
    controls = {n: s for n, s in clock.study.sources.items() if s.role == "controls"}
    time = floats(rows, TIME)
    has_start = clock.extent or any(map(is_followed, controls.values()))
    if np.isnan(time).any() or not has_start:
        if any(map(is_followed, controls.values())):
            raise StudyError(
                "The non-cases have follow-up and the cases have none, so the cases' own time at "
                "risk is unknown. Give the cases 'time' or 'exit'."
            )
        spans = {s.covers: n for n, s in controls.items() if not s.covers or clock.window(s)}
        return float(np.mean([clock.stands_for(name) for name in spans.values()]))
    # An earlier wave's non-cases already stand for those who become cases in a later one.
    first = np.full(rows.height, clock.edges(clock.study.period)[0])
    for wave in waves_of(clock.study):
        first = np.where(is_covered(time, wave), np.maximum(first, wave.bounds[0]), first)
    return np.maximum(time - _began(clock, rows, first), 0) / clock.year
