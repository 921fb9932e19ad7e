"""Check that the waves cover the cases, and that no two stand for the same people."""

import datetime as dt
import itertools

import numpy as np
import polars as pl

from studybase.errors import StudyError
from studybase.harmonize.calendar_years import are_years_of
from studybase.harmonize.records import CASE, COUNT, TIME, WEIGHT
from studybase.notes.catalog import selection as say
from studybase.notes.note import Note
from studybase.selection.checks.dates import coarse_time_notes
from studybase.selection.columns import SOURCE, floats
from studybase.selection.waves import (
    holds_future_cases,
    is_covered,
    overlap,
    pooled_waves,
    share_of_period,
)
from studybase.study.base import EPOCH
from studybase.study.model import Study
from studybase.study.year_columns import written_name


def check_waves(study: Study, rows: pl.DataFrame, by_risk_sets: bool) -> list[Note]:
    if any(source.is_table for source in study.sources.values()):
        _refuse_shared_populations(study, rows)
        return _untimed_cases(study)
    _refuse_uncovered_cases(study, rows)
    if not by_risk_sets:  # risk sets count the cases that such a wave leaves unmatched
        _refuse_empty_waves(study, rows)
    waves = {
        name: source
        for name, source in sorted(study.sources.items())
        if source.role == "controls" or source.covers
    }
    notes = _untimed_cases(study)
    if by_risk_sets:
        notes += coarse_time_notes(study, rows)
    if by_risk_sets and study.represents == "noncases":
        earlier = list(pooled_waves(study))[:-1]
        if any(holds_future_cases(study, rows, wave) for wave in earlier):
            notes.append(say.noncases_include_later_cases())
    for (one, first), (other, second) in itertools.combinations(waves.items(), 2):
        dated = first.covers or second.covers
        if dated and not overlap(first.covers, second.covers, study.period):
            continue
        if not (dated or first.is_weighted or second.is_weighted):
            continue
        people = [rows.filter(pl.col(SOURCE) == name) for name in (one, other)]
        if any(each.is_empty() for each in people):
            continue
        if variable := _separating_variable(study, *people):
            notes.append(say.waves_overlap(one, other, variable))
            continue
        design = first.survey and first.survey.name
        if dated or not (design and second.survey and design == second.survey.name):
            raise StudyError(
                f"The waves '{one}' and '{other}' overlap: they stand for the same people at the "
                "same time, who would be counted twice. Give each its own stretch of 'covers'."
            )
        notes.append(say.pooled_as_one_sample(one, other))
    return notes


def _refuse_shared_populations(study: Study, rows: pl.DataFrame) -> None:
    """Two tables with the same person-years at the same time are of the same people."""
    time = pl.col(TIME) if TIME in rows.columns else pl.lit(0).alias(TIME)
    years = (pl.col(COUNT) * pl.col(WEIGHT)).sum().round(6).alias("years")
    totals = rows.filter(~pl.col(CASE)).group_by(SOURCE, time).agg(years).sort(TIME, SOURCE)
    for _, alike in totals.group_by(TIME, "years", maintain_order=True):
        for one, other in itertools.combinations(alike[SOURCE], 2):
            people = (rows.filter(pl.col(SOURCE) == name) for name in (one, other))
            if not _separating_variable(study, *people):
                raise StudyError(
                    f"The tables '{written_name(study, one)}' and '{written_name(study, other)}' "
                    "have the same person-years at the same time, so one population would be "
                    "counted twice. If their years overlap, part them with 'where'. If they hold "
                    "different causes, list both files in one source."
                )


def _untimed_cases(study: Study) -> list[Note]:
    """Without their times, cases can be checked neither against the period nor the waves."""
    sources = study.sources.items()
    untimed = [name for name, s in sources if s.role != "controls" and not (s.time or s.exit)]
    if not (study.period and untimed):
        return []
    waves = {s.covers: s for _, s in sources if s.role != "cases"}
    if sum(share_of_period(study, wave) for wave in waves.values()) < 1 - 1e-9:
        raise StudyError("No wave covers part of 'period'. Add a wave, or widen 'covers'.")
    return [say.cases_without_time(name) for name in untimed]


def _refuse_uncovered_cases(study: Study, rows: pl.DataFrame) -> None:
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


def _refuse_empty_waves(study: Study, rows: pl.DataFrame) -> None:
    """Otherwise the cases of the whole period would be set against part of its population."""
    present = set(rows[SOURCE].unique())
    waves = {name: source for name, source in study.sources.items() if source.role == "controls"}
    held = [source.covers for name, source in waves.items() if name in present]
    time = floats(rows.filter(CASE), TIME)
    has_no_wave = ~np.any([is_covered(time, span) for span in held], axis=0)
    needs_placing = np.isnan(time).any() and not present >= waves.keys()
    are_placed = np.bool_(needs_placing and _are_placed_by_year(study, rows))
    for name, source in waves.items():
        if name in present or not source.covers or source.covers in held:
            continue
        its_own = is_covered(time, source.covers) | (np.isnan(time) & ~are_placed)
        if (has_no_wave & its_own).any() and overlap(source.covers, study.period):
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


def _separating_variable(study: Study, first: pl.DataFrame, second: pl.DataFrame) -> str | None:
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
