"""Which survey wave stands for which stretch of calendar time."""

import calendar
import datetime as dt
import itertools

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats
from studybase.errors import StudyError
from studybase.harmonize.calendar_years import are_years_of
from studybase.harmonize.records import CASE, COUNT, EXIT, TIME
from studybase.notes import Note
from studybase.selection.columns import SOURCE, floats
from studybase.study.base import EPOCH, Span, as_number
from studybase.study.model import Study
from studybase.study.source import Source

# Lengths this close are equal: a wave may start at 2.001 only so as not to overlap the last.
EQUAL_LENGTHS = 1e-3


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


def waves_of(study: Study) -> dict[Span, list[str]]:
    """The study's waves in order of time: each stretch of `covers`, with its sources' names."""
    spans = {source.covers for source in study.sources.values() if source.covers}
    return {
        span: sorted(name for name, source in study.sources.items() if source.covers == span)
        for span in sorted(spans, key=lambda span: span.bounds)
    }


def pooled_waves(study: Study) -> dict[Span, list[str]]:
    """The waves that count by their share of the period, without those outside it."""
    return {
        span: pooled
        for span, names in waves_of(study).items()
        if overlap(span, study.period)
        and (pooled := [name for name in names if _takes_share(study.sources[name])])
    }


def _takes_share(source: Source) -> bool:
    """An unweighted cohort or matched sample gathers its own cases, so its people count once."""
    gathers_cases = source.time or source.exit or source.set or source.family or source.subcohort
    return source.is_weighted or not (source.role == "both" and gathers_cases)


def wave_shares(study: Study) -> dict[str, float]:
    """The factor on each source's weights that pools the waves; 1 where none is needed.

    Weighted waves take their share of the period, and so add up to the population once. Unweighted
    waves have no scale to keep, so their shares are made to average 1.
    """
    waves, factors = pooled_waves(study), dict.fromkeys(study.sources, 1.0)
    if _keeps_scale(study):
        for name, source in study.sources.items():
            if _takes_share(source):
                factors[name] = share_of_period(study, source)
    elif waves:
        lengths = np.array([_length_in_period(study, span) for span in waves])
        if not np.allclose(lengths, lengths[0], rtol=EQUAL_LENGTHS, atol=0):
            for names, length in zip(waves.values(), lengths, strict=True):
                factors |= dict.fromkeys(names, float(length / lengths.mean()))
    return factors


def _keeps_scale(study: Study) -> bool:
    """Whether the waves stand beside weights, or beside controls that cover the whole period."""
    return any(
        source.is_weighted if source.covers else bool(study.period) and source.role == "controls"
        for source in study.sources.values()
    )


def table_shares(study: Study) -> dict[str, float]:
    """As `wave_shares`, but weighted waves count equally if there is no period to share."""
    waves = waves_of(study)
    if study.period or not _keeps_scale(study):
        shares = wave_shares(study)
    else:
        shares = {name: 1 / len(waves) if s.covers else 1.0 for name, s in study.sources.items()}
    idle = (name for span in waves if not overlap(span, study.period) for name in waves[span])
    return shares | dict.fromkeys(idle, 0.0)


def share_of_period(study: Study, source: Source) -> float:
    """The part of the period that a wave covers, in calendar months."""
    if not source.covers or (len(waves_of(study)) == 1 and not study.period):
        return 1.0
    if not study.period:
        raise StudyError("Waves are weighted by their share of the study's 'period'. Add one.")
    return _length_in_period(study, source.covers) / _length_in_period(study, study.period)


def _length_in_period(study: Study, span: Span) -> float:
    common = overlap(span, study.period)
    spans = filter(None, [*waves_of(study), study.period])
    whole = all(end.is_integer() for each in spans for end in each.bounds)
    return length_of(common, whole) if common else 0.0


def length_of(span: Span, whole_numbers: bool) -> float:
    """In calendar months for dates. With `whole_numbers`, the last number counts as one more."""
    if isinstance(span.start, dt.date) and isinstance(span.end, dt.date):
        return _months(span.end, span.end.day) - _months(span.start, span.start.day - 1)
    return span.bounds[1] - span.bounds[0] + whole_numbers


def _months(date: dt.date, days: int) -> float:
    return 12 * date.year + date.month + days / calendar.monthrange(date.year, date.month)[1]


def holds_future_cases(study: Study, rows: pl.DataFrame, wave: Span | None) -> bool:
    """Whether a wave's non-cases already stand for the people who become cases in later waves.

    They do, unless `exit` shows that they were followed beyond the wave and stayed non-cases.
    """
    if wave is None:
        return False
    if EXIT not in rows.columns:
        return True
    exits = floats(
        rows.select(SOURCE, EXIT).filter(pl.col(SOURCE).is_in(waves_of(study)[wave])), EXIT
    )
    return not (np.isfinite(exits) & (exits > wave.bounds[1]) & ~is_covered(exits, wave)).any()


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
    if by_risk_sets and study.represents == "noncases":
        earlier = list(pooled_waves(study))[:-1]
        if any(holds_future_cases(study, rows, wave) for wave in earlier):
            text = "A wave's non-cases are taken to include those who become cases in later waves."
            notes.append(Note(text=text))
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
    is_in_doubt = np.isnan(time).any() and not present >= waves.keys()
    are_placed = np.bool_(is_in_doubt and _are_placed_by_year(study, rows))
    for name, source in waves.items():
        if name in present or not source.covers or source.covers in held:
            continue
        its_own = is_covered(time, source.covers) | (np.isnan(time) & ~are_placed)
        if (stranded & its_own).any() and overlap(source.covers, study.period):
            raise StudyError(
                f"The wave '{name}' has no record left to analyse, so its cases have no controls. "
                "See the flow of records, and narrow 'period' if it lacks a variable."
            )


def _are_placed_by_year(study: Study, rows: pl.DataFrame) -> bool:
    """Whether some variable is the waves' calendar year, and gives each case a wave's value."""
    cases, controls = rows.filter(CASE), rows.filter(~pl.col(CASE))
    waves = controls.partition_by(SOURCE)
    return any(
        all(are_years_of(study.sources[wave[SOURCE][0]].covers, wave[name]) for wave in waves)
        and set(cases[name].unique()) <= set(controls[name].unique())
        for name in study.variables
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
