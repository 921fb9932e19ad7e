"""Dates of which a spreadsheet has swapped day and month.

Opened in another country, a file's dates up to the 12th are converted the wrong way round. The
rest cannot be, and keep their spelling. So the two kinds differ in both spelling and day.
"""

import math

import polars as pl

from studybase.errors import StudyError
from studybase.ingest.codes import examples

FEW_CORRECTED = 20  # one date in so many


def refuse_half_swapped(
    text: pl.Series, spelling: pl.Series, one: pl.Series, other: pl.Series, odds: int = 1
) -> None:
    """`one` and `other` are the day and month, in either order; null where there is no date.

    `odds` is how rare the split must be by chance, where the spellings alone prove little.
    """
    dates = pl.DataFrame({"spelling": spelling, "one": one, "other": other}).drop_nulls()
    is_late = pl.max_horizontal("one", "other") > 12
    kinds = dates.group_by("spelling").agg(
        late=is_late.sum(), early=(~is_late & (pl.col("one") != pl.col("other"))).sum()
    )
    # A few of them may have been corrected by hand since.
    fewer = pl.min_horizontal("late", "early")
    is_mixed = kinds.select((fewer * FEW_CORRECTED > pl.col("late") + pl.col("early")).any()).item()
    early, late = int(kinds["early"].sum()), int(kinds["late"].sum())
    # Months, written as their first days, are all early. Swapped, they would all be in January.
    is_monthly = dates.select(
        (is_late | (pl.col("one") == 1)).all()
        & (is_late & (pl.min_horizontal("one", "other") > 1)).any()
    ).item()
    is_split = (kinds["early"] > kinds["late"]).any() and (kinds["late"] > kinds["early"]).any()
    if is_mixed or is_monthly or not is_split:
        return
    if early > 1 and math.comb(early + late, early) >= odds:
        raise StudyError(
            "spells dates up to the 12th of a month in one way and later ones in another, so a "
            "spreadsheet has probably swapped day and month in the first kind. Use the original "
            "file.",
            f"It has {examples(text, 3)}.",
        )
