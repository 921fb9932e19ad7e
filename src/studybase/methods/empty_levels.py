"""Levels that a regression cannot estimate, caught before it is fitted."""

import polars as pl

from studybase.errors import FitError, Problems
from studybase.harmonize.records import CASE
from studybase.notes.note import Note, legacy
from studybase.study.analysis import Analysis
from studybase.study.model import Study


def check_levels(
    study: Study, analysis: Analysis, rows: pl.DataFrame, cases_are_controls: bool
) -> list[Note]:
    errors, notes = [], []
    for name in analysis.formula_variables:
        if not (levels := study.variables[name].categories):
            continue
        cases = set(rows[name].filter(rows[CASE]).unique())
        controls = set(
            (rows[name] if cases_are_controls else rows[name].filter(~rows[CASE])).unique()
        )
        if only := _listed(levels, cases - controls):
            errors.append(
                FitError(
                    f"The level {only} of '{name}' is found in cases but not in controls, so its "
                    "ratio is infinite (separation). Check each source's map, or merge levels."
                )
            )
        if only := _listed(levels, controls - cases):
            errors.append(
                FitError(
                    f"The level {only} of '{name}' is found in controls but not in cases, so its "
                    "ratio is zero (separation). Check each source's map, or merge levels."
                )
            )
        notes += unused_levels(name, levels, cases | controls)
    if errors:
        raise Problems(errors)
    return notes


def unused_levels(name: str, levels: list[str], present: set[str]) -> list[Note]:
    if not (unused := _listed(levels, set(levels) - present)):
        return []
    text = f"Nobody in this analysis has the level {unused} of '{name}'."
    if levels[0] in present:
        return [legacy(text=text)]
    reference = next(level for level in levels if level in present)
    return [legacy(text=f"{text} Its reference here is '{reference}'.", warning=True)]


def _listed(levels: list[str], chosen: set[str]) -> str:
    shown = [f"'{level}'" for level in levels if level in chosen]
    return ", ".join(shown[:10]) + (" and others" if len(shown) > 10 else "")
