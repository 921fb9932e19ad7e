"""Which survey wave stands for which stretch of calendar time."""

import calendar
import datetime as dt
import itertools

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats
from studybase.errors import StudyError
from studybase.harmonize.records import CASE, COUNT, TIME
from studybase.notes import Note
from studybase.selection.columns import SOURCE, floats
from studybase.study.base import EPOCH, Span, as_number
from studybase.study.model import Study
from studybase.study.source import Source


def is_covered(time: Floats, span: Span | None) -> Bools:
    if span is None:
        return np.ones(len(time), dtype=bool)
    start, end = span.bounds
    return (start <= time) & ((np.floor(time) if span.is_dates else time) <= end)


def overlap(*spans: Span | None) -> Span | None:
    """The time common to the spans that are given; None if there is none."""
    given = [span for span in spans if span]
    start = max((span.start for span in given), key=as_number)
    end = min((span.end for span in given), key=as_number)
    return Span(start=start, end=end) if as_number(start) <= as_number(end) else None


def wave_shares(study: Study) -> dict[str, float]:
    """The factor on each source's weights that pools the waves; 1 where none is needed."""
    return {
        name: share_of_period(study, source) if source.is_weighted else 1.0
        for name, source in study.sources.items()
    }


def table_shares(study: Study) -> dict[str, float]:
    """As `wave_shares`, but the waves count equally if there is no period to share."""
    if study.period:
        return wave_shares(study)
    spans = len({source.covers for source in study.sources.values() if source.covers})
    return {
        name: 1 / spans if source.covers and source.is_weighted else 1.0
        for name, source in study.sources.items()
    }


def share_of_period(study: Study, source: Source) -> float:
    """The part of the period that a wave covers, in calendar months."""
    spans = {each.covers for each in study.sources.values() if each.covers}
    if not source.covers or (len(spans) == 1 and not study.period):
        return 1.0
    if not study.period:
        raise StudyError("Waves are weighted by their share of the study's 'period'. Add one.")
    common = overlap(source.covers, study.period)
    whole = all(end.is_integer() for span in (*spans, study.period) for end in span.bounds)
    return _length(common, whole) / _length(study.period, whole) if common else 0.0


def _length(span: Span, whole_numbers: bool) -> float:
    if isinstance(span.start, dt.date) and isinstance(span.end, dt.date):
        return _months(span.end, span.end.day) - _months(span.start, span.start.day - 1)
    return span.bounds[1] - span.bounds[0] + whole_numbers


def _months(date: dt.date, days: int) -> float:
    return 12 * date.year + date.month + days / calendar.monthrange(date.year, date.month)[1]


def check_waves(study: Study, rows: pl.DataFrame, by_risk_sets: bool) -> list[Note]:
    _refuse_uncovered(study, rows)
    if not by_risk_sets:  # risk sets count the cases that such a wave leaves unmatched
        _refuse_emptied(study, rows)
    waves = {
        name: source
        for name, source in sorted(study.sources.items())
        if source.role == "controls" or source.covers
    }
    notes = _untimed_cases(study)
    for (one, first), (other, second) in itertools.combinations(waves.items(), 2):
        dated = first.covers or second.covers
        if dated and not overlap(first.covers, second.covers, study.period):
            continue
        if not (dated or first.is_weighted or second.is_weighted):
            continue
        people = [rows.filter(pl.col(SOURCE) == name) for name in (one, other)]
        if any(each.is_empty() for each in people):
            continue
        if variable := _telling_apart(study, *people):
            text = (
                f"'{one}' and '{other}' cover the same time. They are taken to be different "
                f"people because they share no value of '{variable}'. If that is not so, give each "
                "its own stretch of 'covers'."
            )
            notes.append(Note(text=text, warning=True))
            continue
        design = first.survey and first.survey.name
        if dated or not (design and second.survey and design == second.survey.name):
            raise StudyError(
                f"The waves '{one}' and '{other}' overlap: they stand for the same people at the "
                "same time, who would be counted twice. Give each its own stretch of 'covers'."
            )
        text = (
            f"'{one}' and '{other}' have no 'covers', so they are pooled as one sample. Their "
            "weights together must sum to the population once."
        )
        notes.append(Note(text=text, warning=True))
    return notes


def _untimed_cases(study: Study) -> list[Note]:
    """Without their times, cases can be checked neither against the period nor the waves."""
    sources = study.sources.items()
    untimed = [name for name, s in sources if s.role != "controls" and not (s.time or s.exit)]
    if not (study.period and untimed):
        return []
    waves = {s.covers: s for _, s in sources if s.role != "cases"}
    if sum(share_of_period(study, wave) for wave in waves.values()) < 1 - 1e-9:
        raise StudyError("No wave covers part of 'period'. Add a wave, or widen 'covers'.")
    return [
        Note(text=f"The cases in '{name}' have no 'time', so all are taken to be in the period.")
        for name in untimed
    ]


def _refuse_uncovered(study: Study, rows: pl.DataFrame) -> None:
    spans = [source.covers for source in study.sources.values() if source.role != "cases"]
    cases = rows.filter(CASE)
    time = floats(cases, TIME)
    uncovered = ~np.any([is_covered(time, span) for span in spans], axis=0) & ~np.isnan(time)
    if not uncovered.any():
        return
    ends = [time[uncovered].min(), time[uncovered].max()]
    dated = any(span and span.is_dates for span in spans)
    first, last = (EPOCH + dt.timedelta(days=end // 1) if dated else f"{end:g}" for end in ends)
    raise StudyError(
        f"No wave covers the time of some cases in '{cases[SOURCE].filter(uncovered)[0]}'. The "
        f"waves cover {'; '.join(map(str, spans))}. Add a wave, widen 'covers' or narrow 'period'.",
        f"{cases[COUNT].filter(uncovered).sum():,} cases, from {first} to {last}.",
    )


def _refuse_emptied(study: Study, rows: pl.DataFrame) -> None:
    """Otherwise the cases of the whole period would be set against part of its population."""
    present = set(rows[SOURCE].unique())
    waves = {name: source for name, source in study.sources.items() if source.role == "controls"}
    held = [source.covers for name, source in waves.items() if name in present]
    time = floats(rows.filter(CASE), TIME)
    stranded = ~np.any([is_covered(time, span) for span in held], axis=0)
    for name, source in waves.items():
        if name in present or not source.covers or source.covers in held:
            continue
        its_own = is_covered(time, source.covers) | np.isnan(time)
        if (stranded & its_own).any() and overlap(source.covers, study.period):
            raise StudyError(
                f"The wave '{name}' has no record left to analyse, so its cases have no controls. "
                "See the flow of records, and narrow 'period' if it lacks a variable."
            )


def _telling_apart(study: Study, first: pl.DataFrame, second: pl.DataFrame) -> str | None:
    """A variable on which two sources' people all differ, as a state or an age band may."""
    for name, variable in study.variables.items():
        a, b = (
            each[name].drop_nulls().unique().to_physical().to_numpy() for each in (first, second)
        )
        if len(a) and len(b):
            apart = a.max() < b.min() or b.max() < a.min()
            if apart or (variable.categories and not np.isin(a, b).any()):
                return name
    return None
