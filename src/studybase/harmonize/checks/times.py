"""Times that are too coarse for the period, often missing, or without an end."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping

import polars as pl

from studybase.harmonize import records as col
from studybase.harmonize.flow import Flow
from studybase.harmonize.records import Harmonized
from studybase.ingest.dates import OPEN_ENDED
from studybase.notes.catalog import sources as say
from studybase.notes.note import Note, People
from studybase.study.base import EPOCH, Span
from studybase.study.model import Study
from studybase.study.source import Source, TimeParts

AGE_LIKE = 120  # entry times no larger than this may be ages, and are not calendar years
MANY_MISSING = 0.10  # of the people who reach the step


def check_period_ends(flow: Flow, source: Source, period: Span | None) -> None:
    """A period that starts or ends inside a month or year which the times cannot divide."""
    parts = source.time
    if not (period and period.is_dates and isinstance(parts, TimeParts)) or parts.day:
        return
    start, end = period.bounds
    edges = [EPOCH + dt.timedelta(days) for days in (start, min(end + 1, OPEN_ENDED))]
    if any(day.day > 1 or (day.month > 1 and not parts.month) for day in edges):
        flow.converter("time").note(say.period_finer_than_times())


def times_often_missing(sources: Mapping[str, Harmonized]) -> Iterator[Note]:
    for name, found in sources.items():
        for step in found.summary.steps:
            is_time = (step.reason.kind, step.reason.subject) == ("missing", "time")
            if is_time and step.excluded >= MANY_MISSING * (step.excluded + step.remaining):
                yield say.times_often_missing(name, step.reason.name, People(step.excluded))


def endless_follow_up(study: Study, sources: Mapping[str, Harmonized]) -> Iterator[Note]:
    """In calendar time, following a non-case for ever means until the last event, which is sound.

    On a scale such as age it keeps them at risk at ages that they never reached.
    """
    for name, found in sources.items():
        source = study.sources[name]
        if not (source.origin or source.entry) or study.period or source.covers:
            continue
        start = col.ORIGIN if source.origin else col.ENTRY
        rows = found.records.filter(pl.col(col.ELIGIBLE) & ~pl.col(col.CASE))
        if source.role == "both" or source.exit:
            rows = rows.filter(pl.col(col.EXIT) == math.inf)
        people, earliest, latest = (
            rows.select(pl.col(col.COUNT).sum(), low=pl.min(start), high=pl.max(start))
            .collect()
            .row(0)
        )
        if not people:
            continue
        if source.origin or (found.summary.time_kind == "number" and earliest < latest <= AGE_LIKE):
            yield say.endless_follow_up(name, bool(source.origin), People(people))
