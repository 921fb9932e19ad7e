"""The strata within which a logistic method rescales its weights."""

import polars as pl

from studybase.errors import FitError
from studybase.harmonize.records import CASE
from studybase.notes.note import Note, legacy
from studybase.phrases import listed
from studybase.selection.columns import cell_labels, codes
from studybase.study.analysis import Analysis
from studybase.study.model import Study


def held_by_model(
    study: Study, rows: pl.DataFrame, strata: list[str], variables: list[str]
) -> list[str]:
    """The strata that a model of these variables adjusts for. An offset is right only for those."""
    origins = {study.underlying(name) for name in variables}
    return [
        stratum
        for stratum in strata
        if study.underlying(stratum) in origins
        or any(_decides(rows, name, stratum) for name in variables)
    ]


def _decides(rows: pl.DataFrame, variable: str, stratum: str) -> bool:
    """Whether the strata are groups of the variable's levels, or bands or scores of a number."""
    pairs = rows.select(variable, stratum).unique().sort(variable)
    if pairs[variable].is_duplicated().any():
        return False
    return (
        not pairs[variable].dtype.is_float()
        or len(pairs[stratum].rle()) == pairs[stratum].n_unique()
    )


def refuse_strata_without_controls(strata: list[str], rows: pl.DataFrame) -> None:
    lone = rows.filter(pl.col(CASE).all().over(strata))
    if not lone.is_empty():
        cells = cell_labels(lone, strata, codes(lone, strata))
        raise FitError(
            f"A stratum of {':'.join(strata)} has cases and no controls, so its weights cannot be "
            "rescaled. Use method: pairs or coarser strata, or leave it out with 'where'.",
            f"Strata with no controls: {', '.join(cells[:10])}.",
        )


def unused_strata(analysis: Analysis, used: list[str]) -> list[Note]:
    if not (unused := [f"'{name}'" for name in analysis.strata if name not in used]):
        return []
    text = (
        f"The formula lacks {listed(unused)}, and an offset is right only for strata that the "
        "model holds. So the weights are not rescaled within those strata, and the ratios are not "
        "adjusted for them. Add them to the formula, or use method: stratified-weights."
    )
    return [legacy(text=text, warning=True)]
