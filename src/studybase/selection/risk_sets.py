"""A study's sources, times and matching as risk sets."""

import numpy as np
import polars as pl

from studybase.arrays import Floats
from studybase.errors import StudyError
from studybase.harmonize.records import CASE, ENTRY, EXIT, ORIGIN, TIME
from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets
from studybase.selection.columns import SOURCE, codes, floats
from studybase.selection.waves import holds_future_cases, is_covered, overlap
from studybase.study.analysis import Analysis
from studybase.study.base import Span
from studybase.study.model import Study

# Times from an origin are rounded, so that equal lengths of follow-up tie in floating point too.
DIGITS = 8
UNTIL_MIDNIGHT = 1 - 1e-6


def risk_sets_of(
    study: Study, analysis: Analysis, rows: pl.DataFrame, later_cases: bool
) -> RiskSets:
    """With `later_cases`, a registry's cases are controls until their own event."""
    cases = np.flatnonzero(rows[CASE].to_numpy())
    calendar_time = floats(rows, TIME, 0)[cases]
    supplies = []
    # The later cases come last, after the surveys.
    for name, span in sorted(source_slices(rows).items(), key=lambda s: _is_cases(study, s[0])):
        if later_cases or not _is_cases(study, name):
            unserved = np.ones(len(cases), dtype=bool)
            waves = _waves_served(study, name)
            for wave in waves:
                serves = is_covered(calendar_time, wave) & unserved
                unserved &= ~serves
                entry, exit_ = at_risk(study, name, rows[span], wave)
                by_wave = len(waves) > 1 and holds_future_cases(study, rows, wave)
                members = is_covered(floats(rows[span], TIME, 0), wave) if by_wave else None
                supplies.append(Supply(span, entry, exit_, serves, members))
    calipers = [(floats(rows, name), width) for name, width in sorted(analysis.calipers.items())]
    matching = Matching(codes(rows, analysis.match), calipers)
    return build_risk_sets(cases, event_times(rows)[cases], supplies, matching)


def _is_cases(study: Study, name: str) -> bool:
    return study.sources[name].role == "cases"


def _waves_served(study: Study, name: str) -> list[Span | None]:
    """A survey serves its own wave. A registry's later cases stand beside each wave in turn."""
    source = study.sources[name]
    if source.role != "cases":
        return [source.covers]
    waves = (each.covers for each in study.sources.values() if each.role == "controls")
    served = sorted({w for w in waves if not w or overlap(w, study.period)}, key=str)
    return served if source.origin or len(served) > 1 else [None]


def source_slices(rows: pl.DataFrame) -> dict[str, slice]:
    slices, start = {}, 0
    for run in rows[SOURCE].rle():
        slices[run["value"]] = slice(start, start + run["len"])
        start += run["len"]
    return slices


def until_midnight(rows: pl.DataFrame) -> pl.DataFrame:
    """A non-case who leaves on a date is at risk all that day, since events may have an hour."""
    if EXIT not in rows.columns or not (floats(rows, TIME, 0) % 1).any():
        return rows
    whole_day = ~pl.col(CASE) & (pl.col(EXIT) == pl.col(EXIT).floor())
    return rows.with_columns(pl.col(EXIT) + whole_day * UNTIL_MIDNIGHT)


def event_times(rows: pl.DataFrame) -> Floats:
    return _since_origin(floats(rows, TIME, 0), rows)


def at_risk(
    study: Study, name: str, rows: pl.DataFrame, wave: Span | None = None
) -> tuple[Floats, Floats]:
    """One source's entry and exit, on the analysis's time scale."""
    source = study.sources[name]
    entry = _since_origin(floats(rows, ENTRY, -np.inf), rows)
    exit_ = _since_origin(np.fmin(floats(rows, EXIT, np.inf), floats(rows, TIME)), rows)
    if not source.origin:
        return entry, exit_
    span = overlap(study.period, wave) if study.period or wave else None
    if span:
        # On a scale such as age, time outside the period would be time with no cases counted.
        start, end = span.bounds
        entry = np.maximum(entry, _since_origin(start - 10.0 ** (1 - DIGITS), rows))
        exit_ = np.minimum(exit_, _since_origin(end + span.is_dates * UNTIL_MIDNIGHT, rows))
    elif source.role == "controls" and not source.exit:
        raise StudyError(
            f"sources.{name}: time runs from 'origin', but nothing says when these people were "
            "observed. Give 'covers', or 'entry' and 'exit'."
        )
    return entry, exit_


def _since_origin(time: Floats | float, rows: pl.DataFrame) -> Floats:
    return np.round(time - floats(rows, ORIGIN, 0), DIGITS)
