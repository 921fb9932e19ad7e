"""Checks of what a method assumes.

One that a stance names takes the rows that were `eligible` for the analysis and the `rows` that it
analyses. It returns notes, or raises if the estimate would be wrong for certain.
"""

import numpy as np
import polars as pl

from studybase.arrays import Floats, count_groups, group_totals
from studybase.errors import StudyError
from studybase.harmonize import records as col
from studybase.methods.variance import clusters_by_family, needs_design, variance_of
from studybase.notes.catalog import fits as say
from studybase.notes.note import Note, NotPeople
from studybase.selection.columns import codes, floats
from studybase.selection.designs import set_key
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.study.model import Study

COMMON_OUTCOME = 0.1
UNEQUAL_FOLLOW_UP = 0.1  # a gap between two groups' mean lengths, as a share of the overall mean
MEASURED_ALIKE = 0.8  # the share with complete data outside the sample, over that inside it


def equal_follow_up(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    if _differs_by_exposure(rows, analysis.exposure, _lengths_of_follow_up(study, rows)):
        return [say.unequal_follow_up(analysis.exposure)]
    return [say.assumes_equal_follow_up()]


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
    strata_are_sets = sets.n_unique() == cell.n_unique()
    return [] if strata_are_sets else [say.matching_ignored()]


def not_ascertained(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    return [say.ascertainment_ignored()]


def families_are_sets(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    """Relatives within one matched set need no allowance; those in different sets do."""
    units = rows.select(
        set_key(study, col.FAMILY).alias(col.FAMILY), set_key(study, col.SET).alias(col.SET)
    ).drop_nulls()
    if units.n_unique() == units[col.FAMILY].n_unique():
        return []
    return [] if analysis.variance in ("linearized", "refit") else [say.families_span_sets()]


def surveyed_at_start(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    is_dated = study.period or any(source.covers for source in study.sources.values())
    if is_dated and _is_common(study, rows):
        return [say.not_a_risk_ratio(NotPeople(COMMON_OUTCOME))]
    return [say.risk_or_rate_ratio()]


def noncases_stand_for_time(
    study: Study, analysis: Analysis, eligible: pl.DataFrame, rows: pl.DataFrame
) -> list[Note]:
    if _is_common(study, rows):
        return [say.not_a_rate_ratio(NotPeople(COMMON_OUTCOME))]
    return [say.rate_ratio_if_rare()]


def _is_common(study: Study, rows: pl.DataFrame) -> bool:
    """Whether the cases are a large share of the population; False if the weights cannot tell."""
    is_case, people = rows[col.CASE].to_numpy(), floats(rows, col.COUNT)
    weight = floats(rows, col.WEIGHT) * people
    cases, controls = weight @ is_case, weight @ ~is_case
    population = controls if study.represents == "population" else controls + cases
    return bool(controls > 1.5 * (people @ ~is_case) and cases > COMMON_OUTCOME * population)


def fraction_notes(sample: Sample) -> list[Note]:
    """A fraction from an odds ratio assumes a rare outcome."""
    analysis = sample.analysis
    if not (analysis.attributable or analysis.intervene) or sample.measure != "odds_ratio":
        return []
    notes = [say.fraction_assumes_rare(bool(analysis.intervene))]
    # Only weighted controls tell how common the outcome is; others were sampled on it.
    sources = sample.study.sources.values()
    if all(source.is_weighted for source in sources if source.role != "cases"):
        weight = floats(sample.rows, col.WEIGHT) * sample.count
        if weight @ sample.is_case > COMMON_OUTCOME * weight.sum():
            notes.append(
                say.fraction_overstated(NotPeople(COMMON_OUTCOME), bool(analysis.intervene))
            )
    return notes


def _errorless_rows(analysis: Analysis) -> list[Note]:
    """A validation study's row with no errors has no variance, though it could have had some."""
    rows = {
        (name, level, row[level]): None
        for name, recorded in analysis.misclassified.items()
        for recording in recorded.groups.values()
        for level, row in recording.table.items()
        if not recording.is_known(level) and row.get(level) == sum(row.values())
    }
    return [
        say.validation_without_errors(name, level, NotPeople(n), NotPeople(0.025 ** (1 / n)))
        for name, level, n in rows
    ]


def variance_notes(study: Study, analysis: Analysis) -> list[Note]:
    """What the variance cannot allow for."""
    return _errorless_rows(analysis) + _ignored_design(study, analysis)


def _ignored_design(study: Study, analysis: Analysis) -> list[Note]:
    """The textbook variance assumes unweighted, independent people."""
    if variance_of(study, analysis) != "model":
        return []
    if needs_design(study, analysis):
        return [say.variance_ignores_design("design")]
    return [say.variance_ignores_design("families")] if clusters_by_family(study, analysis) else []
