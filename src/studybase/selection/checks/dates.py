"""Cases whose time is too coarse to place them in a wave, or is unknown."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import polars as pl
from scipy import stats

from studybase.arrays import Floats
from studybase.expressions.operand import Converter
from studybase.harmonize.records import CASE, COUNT, TIME, UNDATED, Harmonized
from studybase.harmonize.rules import meets
from studybase.notes.catalog import dates as say
from studybase.notes.note import Note, People
from studybase.selection.columns import SOURCE, floats
from studybase.selection.waves import overlap, waves_of
from studybase.study.analysis import Analysis
from studybase.study.model import Study

NEARLY_ALL, HEAP, FEWEST = 0.9, 0.1, 5  # two shares of a source's cases, and a number of them
MID_YEAR = (615, 630, 701, 702)  # as month and day
UNITS: dict[say.Unit, int] = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}  # in months
BY_CHANCE, SHIFT = 0.01, 0.05  # a p-value, and a change in the log odds of a level


def coarse_time_notes(study: Study, rows: pl.DataFrame) -> Iterator[Note]:
    """Warn if one wave follows another within the year or month that is all a case's time tells."""
    waves = [span for span in waves_of(study) if overlap(span, study.period)]
    if len(waves) < 2 or TIME not in rows.columns:
        return
    # A wave may start at 2.001 only so as not to overlap one that ends at 2.
    changes = [
        later.bounds[0]
        for earlier, later in pairwise(waves)
        if later.is_dates or earlier.bounds[1] % 1
    ]
    cases = rows.select(SOURCE, CASE, TIME, COUNT).filter(CASE).drop_nulls(TIME)
    for own in cases.partition_by(SOURCE):
        time, count = floats(own, TIME), floats(own, COUNT)
        if waves[0].is_dates:
            unit, start, end = _stretches(time, count)
        elif (time % 1 == 0).all():
            unit, start, end = "whole number", time, time + 1
        else:
            continue
        is_divided = np.searchsorted(changes, start, "right") < np.searchsorted(changes, end)
        if count @ is_divided >= FEWEST:
            yield say.times_coarser_than_waves(own[SOURCE][0], unit, People(count @ is_divided))


def _stretches(time: Floats, count: Floats) -> tuple[say.Unit, Floats, Floats]:
    """The unit that dates are known to, and the days at which each one's unit starts and ends.

    The dates themselves show it, however the file or the study made them.
    """
    dates = np.floor(time).astype("datetime64[D]")
    month = dates.astype("datetime64[M]").astype(np.int64)
    day = time - _first_day(month) + 1
    for unit, months in UNITS.items():
        is_rounded = (day == 1) & (month % months == 0)
        if unit == "year":
            is_rounded |= np.isin(100 * (month % 12 + 1) + day, MID_YEAR) & (
                np.ptp(month % 12) == 0
            )
        elif unit == "month":
            is_rounded |= day == 15
        if np.average(is_rounded, weights=count) >= NEARLY_ALL:
            break
    else:  # exact dates, among which 1 January may stand for an unknown day and month
        unit, is_rounded = "year", (day == 1) & (month % 12 == 0)
        is_rounded &= np.average(is_rounded, weights=count) >= HEAP
    first = month - month % UNITS[unit]
    start, end = _first_day(first), _first_day(first + UNITS[unit])
    return unit, np.where(is_rounded, start, time), np.where(is_rounded, end, time)


def _first_day(month: np.ndarray) -> Floats:
    return month.astype("datetime64[M]").astype("datetime64[D]").astype(float)


def undated_case_notes(
    study: Study, analysis: Analysis, sources: Mapping[str, Harmonized], rows: pl.DataFrame
) -> Iterator[Note]:
    """Warn if the cases who were left out for want of a time differ in their exposure."""
    exposure = analysis.exposure
    frames = [
        each.records.filter(UNDATED).select(*study.variables, CASE, COUNT)
        for each in sources.values()
        if UNDATED in each.records.collect_schema()
    ]
    if not frames:
        return
    lost = pl.concat(frames).collect().drop_nulls(exposure)
    for rule in filter(None, [*study.include.values(), analysis.where]):
        convert = Converter("where", lost[CASE])
        lost = lost.filter(meets(study, lost, lost[CASE], rule, convert).fill_null(True))
    kept = rows.select(exposure, CASE, COUNT).filter(CASE)
    if lost.is_empty() or kept.is_empty():
        return
    level = pl.col(exposure)
    if not study.variables[exposure].categories and kept[exposure].n_unique() > 2:
        level = level > np.average(floats(kept, exposure), weights=floats(kept, COUNT))
    both = pl.concat([kept.with_columns(lost=False), lost[kept.columns].with_columns(lost=True)])
    people = pl.col(COUNT)
    table = both.group_by(level).agg(people.filter("lost").sum().alias("lost"), all=people.sum())
    gone, everyone = floats(table, "lost"), floats(table, "all")
    share_kept = 1 - gone / everyone
    is_large = share_kept.min() < np.exp(-SHIFT) * share_kept.max()
    if is_large and stats.chi2_contingency([gone, everyone - gone]).pvalue < BY_CHANCE:
        yield say.undated_cases_differ(exposure, People(gone.sum()))
