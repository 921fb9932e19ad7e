"""Levels that are written as bands of age, as in a table of a population."""

import math

import polars as pl

from studybase.errors import StudyError
from studybase.harmonize.age_bands import band_of

OLDEST = 125


def labelled_ages(name: str, levels: list[str]) -> pl.Series:
    """The level of each age, where levels are written as bands, such as 5-14 years."""
    band: list[str | None] = [None] * (OLDEST + 1)
    for level in levels:
        ages = ages_in(level)
        if other := next(filter(None, band[ages]), None):
            raise StudyError(
                f"The standard does not fit the bands of '{name}', as '{other}' and '{level}' "
                "overlap. Rename them, or give a number for each level."
            )
        band[ages] = [level] * len(band[ages])
    held = [age for age, level in enumerate(band) if level]
    if held and not all(band[held[0] : held[-1]]):
        raise StudyError(
            f"The standard does not fit the levels of '{name}', as none holds the age of "
            f"{band.index(None, held[0])}. Write them as bands, such as 25-34 and 85+, or give a "
            "number for each level."
        )
    return pl.Series(name, band, pl.Enum(levels))


def ages_in(level: str) -> slice:
    first, last = band_of(level) or (0, -1)
    return slice(int(first), None if last == math.inf else int(last) + 1)
