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
from studybase.study.base import EPOCH, Span
from studybase.study.model import Study
from studybase.study.source import Source

YEARS = "_years"  # of one person in the row; 0 for a case whose time the controls stand for
DAYS_A_YEAR = 365.25
MOST_DAYS = 1e7  # either side of 1970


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
        return length_of(span, self.counts_both_ends)

    def window(self, source: Source) -> Span | None:
        """The part of the period that a source stands for."""
        period = self.study.period
        return overlap(period, source.covers) if period or source.covers else None

    def edges(self, span: Span | None) -> tuple[float, float]:
        """The first and last moment of a span. A last date runs until its midnight."""
        return (span.bounds[0], span.bounds[1] + span.is_dates) if span else (-np.inf, np.inf)

    @cached_property
    def counts_both_ends(self) -> bool:
        """Whether a stretch such as 2012 to 2014 lasts three years."""
        return not self.is_dates and self.has_whole_times and has_whole_ends(self.study)

    def opens_and_closes(self, span: Span) -> tuple[float, float]:
        """As `edges`, but a last whole number lasts until the next, as it does in `years_in`."""
        first, last = self.edges(span)
        return first, last + self.counts_both_ends

    def in_years(self, times: Floats) -> Floats:
        """Dates as years, in which every month is a twelfth: 1 July 2012 is 2012.5."""
        if not self.is_dates:
            return times
        days = np.nan_to_num(times).clip(-MOST_DAYS, MOST_DAYS)
        month = np.floor(days).astype("datetime64[D]").astype("datetime64[M]")
        first, last = _days(month), _days(month + 1)
        months = month.astype(int) + (days - first) / (last - first)
        return np.where(np.isfinite(times), EPOCH.year + months / 12, times)

    def from_years(self, years: Floats) -> Floats:
        """The reverse of `in_years`."""
        if not self.is_dates:
            return years
        months = ((np.nan_to_num(years, nan=EPOCH.year) - EPOCH.year) * 12).round(6)
        month = np.floor(months).astype("datetime64[M]")
        days = _days(month) + months % 1 * (_days(month + 1) - _days(month))
        return np.where(np.isfinite(years), days, years)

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


def _days(months: np.ndarray) -> Floats:
    return months.astype("datetime64[D]").astype(float)


def years_at_risk(clock: Clock, rows: pl.DataFrame) -> Floats:
    """Of analysed rows, whose time must be known."""
    start, years = time_at_risk(clock, rows)
    for name, own in source_slices(rows).items():
        if np.isfinite(years[own]).all():
            continue
        source = clock.study.sources[name]
        if source.role == "cases" and np.isnan(floats(rows[own], TIME)).any():
            raise StudyError(
                "The non-cases have follow-up and the cases have none, so the cases' own time at "
                "risk is unknown. Give the cases 'time' or 'exit'."
            )
        if np.isnan(start[own]).any():
            raise StudyError(
                "A rate needs a length of time, and nothing says when follow-up began. Give the "
                "sources 'entry', or the study a 'period'."
            )
        raise StudyError(
            f"A rate needs a length of time, and nothing says when follow-up ended for some people "
            f"in '{name}'. Give it 'exit', or the study a 'period'."
        )
    return years


def time_at_risk(clock: Clock, rows: pl.DataFrame) -> tuple[Floats, Floats]:
    """When any follow-up of each row began, and its years. Neither is finite if it is not known."""
    study, start, years = clock.study, np.full(rows.height, np.nan), np.zeros(rows.height)
    for name, own in source_slices(rows).items():
        source = study.sources[name]
        if is_followed(source):
            start[own], years[own] = _follow_up(clock, name, rows[own])
        elif source.covers and not clock.window(source):  # a wave outside the period
            years[own] = clock.years_in(source.covers)
        elif source.role != "cases":
            years[own] = clock.stands_for(name)
        elif study.represents == "noncases":
            start[own], years[own] = _until_event(clock, rows[own])
    return start, years


def is_in_whole_years(clock: Clock, rows: pl.DataFrame) -> bool:
    """Whether these rows' times name only the calendar year, and a period or a wave cuts them."""
    times = np.concatenate([floats(rows, each) for each in (ENTRY, ORIGIN, EXIT)])
    is_whole = not (times[np.isfinite(times)] % 1).any()
    return is_whole and clock.counts_both_ends and bool(calendar_years(clock.extent))


def _began(clock: Clock, rows: pl.DataFrame, first: Floats | float, shift: float) -> Floats:
    """When follow-up began: the latest of entry, origin and `first`.

    Without any of them it began at 0, unless the times are dates or calendar years.
    """
    start = np.fmax(np.fmax(floats(rows, ENTRY), floats(rows, ORIGIN)) + shift, first)
    times = np.fmin(floats(rows, EXIT), floats(rows, TIME))
    times = times[~np.isnan(times)]
    is_calendar = clock.is_dates or ((CALENDAR[0] <= times) & (times <= CALENDAR[1])).all()
    return np.where(np.isfinite(start), start, np.nan if is_calendar else 0)


def _follow_up(clock: Clock, name: str, rows: pl.DataFrame) -> tuple[Floats, Floats]:
    """A time that names only its year is taken to be in the middle of it."""
    source, is_whole = clock.study.sources[name], is_in_whole_years(clock, rows)
    first, last = np.add(clock.edges(clock.window(source)), (0, is_whole))
    end = floats(rows, EXIT, np.nan if EXIT in rows.columns and source.exit else np.inf)
    end = end + is_whole / 2
    if source.role == "both":  # its own cases count throughout the period, and so must its time
        opens, closes = np.add(clock.edges(clock.study.period), (0, is_whole))
        first = opens if source.entry else first
        end = np.where(np.isinf(end), last, np.minimum(end, closes))
    else:
        end = np.minimum(end, last)
    start = _began(clock, rows, first, is_whole / 2)
    if clock.years and not clock.extent:
        end = np.where(np.isinf(end), start + clock.years * clock.year, end)
    return start, np.maximum(end - start, 0) / clock.year


def _until_event(clock: Clock, rows: pl.DataFrame) -> tuple[Floats, Floats]:
    """The time for which a registry's cases were at risk, which non-case controls leave out."""
    controls = {n: s for n, s in clock.study.sources.items() if s.role == "controls"}
    time, is_whole = floats(rows, TIME), is_in_whole_years(clock, rows)
    opens, closes = np.add(clock.edges(clock.study.period), (0, is_whole))
    # An earlier wave's non-cases already stand for those who become cases in a later one.
    first = np.full(rows.height, opens)
    for wave in waves_of(clock.study):
        first = np.where(is_covered(time, wave), np.maximum(first, wave.bounds[0]), first)
    start = _began(clock, rows, first, is_whole / 2)
    years = np.maximum(np.minimum(time + is_whole / 2, closes) - start, 0) / clock.year
    is_untimed = np.isnan(time) | (not clock.extent)
    if any(map(is_followed, controls.values())) or not is_untimed.any():
        return start, years
    spans = {s.covers: n for n, s in controls.items() if not s.covers or clock.window(s)}
    throughout = np.mean([clock.stands_for(name) for name in spans.values()])
    return np.where(is_untimed, np.nan, start), np.where(is_untimed, throughout, years)
