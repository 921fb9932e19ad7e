"""Follow-up that has no end.

In calendar time, following a non-case for ever means following them until the last event, which is
sound. On a scale such as age it keeps them at risk at ages that they never reached.
"""

import math
from collections.abc import Iterator, Mapping

import polars as pl

from studybase.harmonize import records as col
from studybase.harmonize.records import Harmonized
from studybase.notes.note import Note, legacy
from studybase.study.model import Study

AGE_LIKE = 120  # entry times no larger than this may be ages, and are not calendar years


def endless_follow_up(study: Study, sources: Mapping[str, Harmonized]) -> Iterator[Note]:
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
        if source.origin:
            scale = "Time runs from 'origin', so they"
        elif found.summary.time_kind == "number" and earliest < latest <= AGE_LIKE:
            scale = "If 'entry' is an age, they"
        else:
            continue
        text = (
            f"In source '{name}', the follow-up of {{}} non-cases has no end. {scale} stay in the "
            "risk sets at times that they never reached, which biases the rate ratios. Give "
            "'exit', the time at which each was last observed"
            + (", or the end of follow-up under 'period'." if source.origin else ".")
        )
        yield legacy(text=text, counts=[people], warning=True)
