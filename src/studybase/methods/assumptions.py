"""Checks of what a method assumes when it cannot use a part of the study.

Each takes the rows that were `eligible` for the analysis and the `rows` that it analyses. It
returns notes, or raises if the estimate would be wrong for certain.
"""

import numpy as np
import polars as pl

from studybase.arrays import Floats, count_groups, group_totals
from studybase.errors import StudyError
from studybase.harmonize import records as col
from studybase.notes.note import Note, legacy
from studybase.selection.columns import codes, floats
from studybase.selection.designs import set_key
from studybase.study.analysis import Analysis
from studybase.study.model import Study

COMMON_OUTCOME = 0.1
UNEQUAL_FOLLOW_UP = 0.1  # a gap between two groups' mean lengths, as a share of the overall mean
MEASURED_ALIKE = 0.8  # the share with complete data outside the sample, over that inside it


def equal_follow_up(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    text = "This method counts who became a case and not when, so it assumes equal follow-up."
    if not _differs_by_exposure(rows, analysis.exposure, _lengths_of_follow_up(study, rows)):
        return [legacy(text=text)]
    text += (
        f" But the non-cases' follow-up differs with '{analysis.exposure}', which biases its "
        "ratio. Use a method with risk sets, such as design: density with method: full."
    )
    return [legacy(text=text, warning=True)]


def _lengths_of_follow_up(study: Study, rows: pl.DataFrame) -> Floats:
    end = floats(rows, col.EXIT)
    known = end[np.isfinite(end)]
    if not len(known):
        return np.full(rows.height, np.nan)
    first, last = study.period.bounds if study.period else (-np.inf, known.max())
    start = np.fmax(np.fmax(floats(rows, col.ENTRY), floats(rows, col.ORIGIN)), first)
    # Where nothing says when follow-up began, the first exit stands for it.
    return np.minimum(end, last) - np.where(np.isfinite(start), start, known.min())


def _differs_by_exposure(rows: pl.DataFrame, exposure: str, length: Floats) -> bool:
    """Whether a level's non-cases were followed for clearly more or less time than the others."""
    followed = ~rows[col.CASE].to_numpy() & np.isfinite(length)
    rows, length = rows.filter(followed), length[followed]
    if rows.is_empty():
        return False
    level, people = codes(rows, [exposure]), floats(rows, col.COUNT)
    if rows.schema[exposure].is_float() and count_groups(level) > 2:
        level = (level > np.median(level)).astype(np.int64)
    mean = np.average(length, weights=people)
    spread = np.sqrt(np.average((length - mean) ** 2, weights=people))
    size = group_totals(people, level, count_groups(level))
    if len(size) < 2:
        return False
    precision = size * (1 - size / size.sum())
    gap = np.abs(group_totals(length - mean, level, len(size), people)) / precision
    return bool(((gap > UNEQUAL_FOLLOW_UP * mean) & (gap > 3 * spread / np.sqrt(precision))).any())


def whole_cohort(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    """Refuse a case-cohort sample, which holds every case but only a few of the non-cases."""
    chosen = pl.col(col.SUBCOHORT).fill_null(False) if col.SUBCOHORT in rows else pl.lit(False)
    inside = pl.col(col.CASE) | chosen
    (inside_before, outside_before), (inside_after, outside_after) = (
        each.select(a=inside.sum(), b=(~inside).sum()).row(0) for each in (eligible, rows)
    )
    is_sample = not outside_before and not rows.select(chosen.all()).item()
    if is_sample or outside_after * inside_before < MEASURED_ALIKE * inside_after * outside_before:
        raise StudyError(
            "This method needs the whole cohort, but the non-cases outside the 'subcohort' are "
            "not in the file or lack its variables. Use design: case-cohort."
        )
    return []


def not_matched(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    cell = pl.Series("_cell", codes(rows, [*analysis.match, *analysis.strata]))
    sets = pl.DataFrame([cell, rows.select(set_key(study, col.SET)).to_series()])
    if sets.n_unique() == cell.n_unique():  # its own strata are the sets
        return []
    text = (
        "The study declares matched sets, and this analysis ignores them, which biases its ratios "
        "unless it adjusts for all that was matched on. Use design: matched."
    )
    return [legacy(text=text, warning=True)]


def not_ascertained(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    text = (
        "The study's families were sampled on their outcomes, and this analysis takes relatives "
        "for a fair sample of cases and controls, which can bias its ratios. Use design: family."
    )
    return [legacy(text=text, warning=True)]


def families_are_sets(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    """Relatives within one matched set need no allowance; those in different sets do."""
    units = rows.select(
        set_key(study, col.FAMILY).alias(col.FAMILY), set_key(study, col.SET).alias(col.SET)
    ).drop_nulls()
    if units.n_unique() == units[col.FAMILY].n_unique():
        return []
    text = (
        "Some families have members in several matched sets, and the textbook variance takes the "
        "sets as independent. Use variance: linearized, which allows for related cases."
    )
    return [] if analysis.variance in ("linearized", "refit") else [legacy(text=text, warning=True)]


def surveyed_at_start(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    text = (
        "The ratio is a risk ratio if the controls stand for everyone at risk at the start of "
        "follow-up. If they stand for the population through the period, it is a rate ratio. The "
        "two agree when the outcome is rare."
    )
    is_dated = study.period or any(source.covers for source in study.sources.values())
    if not (is_dated and _is_common(study, rows)):
        return [legacy(text=text)]
    text += (
        f" Here it is common: by the weights, the cases are over {COMMON_OUTCOME:.0%} of the "
        "population. For surveys within the period, use design: density, and report a rate ratio."
    )
    return [legacy(text=text, warning=True)]


def noncases_stand_for_time(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    text = (
        "The controls leave out the cases' own time at risk, so the cross-product is a rate ratio "
        "only if the outcome is rare."
    )
    if not _is_common(study, rows):
        return [legacy(text=text)]
    text += (
        f" Here it is common: by the weights, the cases are over {COMMON_OUTCOME:.0%} of the "
        "population. Use method: full, whose risk sets hold the later cases."
    )
    return [legacy(text=text, warning=True)]


def _is_common(study: Study, rows: pl.DataFrame) -> bool:
    """Whether the cases are a large share of the population; False if the weights cannot tell."""
    is_case, people = rows[col.CASE].to_numpy(), floats(rows, col.COUNT)
    weight = floats(rows, col.WEIGHT) * people
    cases, controls = weight @ is_case, weight @ ~is_case
    population = controls + cases * (study.represents != "population")
    return bool(controls > 1.5 * (people @ ~is_case) and cases > COMMON_OUTCOME * population)
