"""Levels that are written as bands of age, as in a table of a population."""

import re

import polars as pl

from studybase.errors import StudyError

OLDEST = 125
_UNIT = re.compile(r"(?<![a-z])(years?|yrs?|y|old|of age|ages?|aged)\b")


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
    text = _UNIT.sub("", level.casefold()).strip()
    if found := re.fullmatch(r"(?:<|under|less than)\s*(\d+)", text):
        return slice(int(found[1]))
    if found := re.fullmatch(r"(\d+)\s*(?:\+|plus|(?:and|or|&) (?:over|older|above|more))", text):
        return slice(int(found[1]), None)
    if found := re.fullmatch(r"(?:>=|\u2265)\s*(\d+)", text):
        return slice(int(found[1]), None)
    if found := re.fullmatch(r"(\d+)(?:\s*(?:[-\u2013]|to)\s*(\d+))?", text):
        return slice(int(found[1]), int(found[2] or found[1]) + 1)
    return slice(0)
