"""Cases whose time is unknown, who are left out only where something depends on it."""

from dataclasses import replace

import polars as pl

from studybase.harmonize.checks.times import MANY_MISSING
from studybase.harmonize.records import COUNT, UNDATED
from studybase.notes.catalog import sources as say
from studybase.notes.note import People
from studybase.notes.steps import Reason
from studybase.selection.columns import SOURCE
from studybase.selection.rows import Selection
from studybase.study.model import Study


def needs_times(study: Study, has_later_cases: bool) -> bool:
    """Whether a case's time decides if it counts, or who its controls are."""
    is_timed = (
        each.covers or each.entry or each.exit or each.origin or (each.time and each.role == "both")
        for each in study.sources.values()
    )
    return has_later_cases or bool(study.period) or any(is_timed)


def without_undated(selection: Selection) -> Selection:
    if UNDATED not in selection.rows.columns:
        return selection
    people = selection.rows.group_by(SOURCE).agg(
        lost=pl.col(COUNT).filter(UNDATED).sum(), everyone=pl.col(COUNT).sum()
    )
    notes = [
        say.times_often_missing(source, "event", People(lost))
        for source, lost, everyone in people.sort(SOURCE).iter_rows()
        if lost >= MANY_MISSING * everyone
    ]
    kept = selection.keep(~pl.col(UNDATED).fill_null(False), Reason("missing", "time", "event"))
    return replace(kept, notes=[*kept.notes, *notes])
