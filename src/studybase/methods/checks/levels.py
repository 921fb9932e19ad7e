"""Levels and strata that a regression cannot estimate, caught before it is fitted."""

import polars as pl

from studybase.errors import FitError, Problems
from studybase.harmonize.records import CASE
from studybase.notes.catalog import fits as say
from studybase.notes.note import Note
from studybase.phrases import first_levels
from studybase.selection.columns import cell_labels, codes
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
        for group, other, ratio, alone in (
            ("cases", "controls", "infinite", cases - controls),
            ("controls", "cases", "zero", controls - cases),
        ):
            if only := [level for level in levels if level in alone]:
                errors.append(
                    FitError(
                        f"The level {first_levels(only)} of '{name}' is found in {group} but not "
                        f"in {other}, so its ratio is {ratio} (separation). Check each source's "
                        "map, or merge levels."
                    )
                )
        notes += unused_levels(name, levels, cases | controls)
    if errors:
        raise Problems(errors)
    return notes


def unused_levels(name: str, levels: list[str], present: set[str]) -> list[Note]:
    if not (unused := [level for level in levels if level not in present]):
        return []
    if levels[0] in present:
        return [say.empty_level(name, unused)]
    reference = next(level for level in levels if level in present)
    return [say.empty_reference_level(name, unused, reference)]


def refuse_strata_without_controls(strata: list[str], rows: pl.DataFrame) -> None:
    lone = rows.filter(pl.col(CASE).all().over(strata))
    if not lone.is_empty():
        cells = cell_labels(lone, strata, codes(lone, strata))
        raise FitError(
            f"A stratum of {':'.join(strata)} has cases and no controls, so its weights cannot be "
            "rescaled. Use method: pairs or coarser strata, or leave it out with 'where'.",
            f"Strata with no controls: {', '.join(cells[:10])}.",
        )
