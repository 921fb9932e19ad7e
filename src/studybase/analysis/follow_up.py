"""A study's sources, times and matching as risk sets."""

import numpy as np
import polars as pl

from studybase.analysis.columns import SOURCE, codes, floats
from studybase.analysis.waves import is_covered, overlap
from studybase.arrays import Floats
from studybase.errors import StudyError
from studybase.harmonize.records import CASE, ENTRY, EXIT, ORIGIN, TIME
from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets
from studybase.study.analysis import Analysis
from studybase.study.model import Study

# Times from an origin are rounded, so that equal lengths of follow-up tie in floating point too.
DIGITS = 8


def risk_sets_of(study: Study, analysis: Analysis, rows: pl.DataFrame) -> RiskSets:
    cases = np.flatnonzero(rows[CASE].to_numpy())
    with_later = study.represents == "noncases" and analysis.method not in ("unweighted", "model")
    calendar_time = floats(rows, TIME, 0)[cases]
    supplies = []
    # The later cases come last, after the surveys.
    for name, span in sorted(source_slices(rows).items(), key=lambda s: _is_cases(study, s[0])):
        if with_later or not _is_cases(study, name):
            entry, exit_ = at_risk(study, name, rows[span])
            serves = is_covered(calendar_time, study.sources[name].covers)
            supplies.append(Supply(span, entry, exit_, serves))
    calipers = [(floats(rows, name), width) for name, width in sorted(analysis.calipers.items())]
    matching = Matching(codes(rows, analysis.match), calipers)
    return build_risk_sets(cases, event_times(rows)[cases], supplies, matching)


def _is_cases(study: Study, name: str) -> bool:
    return study.sources[name].role == "cases"


def source_slices(rows: pl.DataFrame) -> dict[str, slice]:
    slices, start = {}, 0
    for run in rows[SOURCE].rle():
        slices[run["value"]] = slice(start, start + run["len"])
        start += run["len"]
    return slices


def event_times(rows: pl.DataFrame) -> Floats:
    return _since_origin(floats(rows, TIME, 0), rows)


def at_risk(study: Study, name: str, rows: pl.DataFrame) -> tuple[Floats, Floats]:
    """One source's entry and exit, on the analysis's time scale."""
    source = study.sources[name]
    entry = _since_origin(floats(rows, ENTRY, -np.inf), rows)
    exit_ = _since_origin(np.fmin(floats(rows, EXIT, np.inf), floats(rows, TIME)), rows)
    if not source.origin:
        return entry, exit_
    span = overlap(study.period, source.covers) if study.period or source.covers else None
    if span:
        # On a scale such as age, time outside the period would be time with no cases counted.
        start, end = span.bounds
        entry = np.maximum(entry, _since_origin(start - 10.0 ** (1 - DIGITS), rows))
        exit_ = np.minimum(exit_, _since_origin(end + span.is_dates * (1 - 1e-6), rows))
    elif source.role == "controls" and not source.exit:
        raise StudyError(
            f"sources.{name}: time runs from 'origin', but nothing says when these people were "
            "observed. Give 'covers', or 'entry' and 'exit'."
        )
    return entry, exit_


def _since_origin(time: Floats | float, rows: pl.DataFrame) -> Floats:
    return np.round(time - floats(rows, ORIGIN, 0), DIGITS)
