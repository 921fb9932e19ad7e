"""The strata within which a logistic method rescales its weights."""

import polars as pl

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
        or any(_determines(rows, name, stratum) for name in variables)
    ]


def _determines(rows: pl.DataFrame, variable: str, stratum: str) -> bool:
    """Whether the strata are groups of the variable's levels, or bands or scores of a number."""
    pairs = rows.select(variable, stratum).unique().sort(variable)
    if pairs[variable].is_duplicated().any():
        return False
    return (
        not pairs[variable].dtype.is_float()
        or len(pairs[stratum].rle()) == pairs[stratum].n_unique()
    )
