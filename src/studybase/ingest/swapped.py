"""Dates of which a spreadsheet has swapped day and month.

Opened in another country, a file's dates up to the 12th are converted the wrong way round. The
rest cannot be, and keep their spelling. So the two kinds differ in both spelling and day.
"""

import math

import polars as pl

from studybase.errors import StudyError
from studybase.ingest.codes import examples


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
    is_mixed = ((kinds["late"] > 0) & (kinds["early"] > 0)).any()
    early, late = int(kinds["early"].sum()), int(kinds["late"].sum())
    if not is_mixed and early > 1 and late and math.comb(early + late, early) >= odds:
        raise StudyError(
            "spells dates up to the 12th of a month in one way and later ones in another, so a "
            "spreadsheet has probably swapped day and month in the first kind. Use the original "
            "file.",
            f"It has {examples(text, 3)}.",
        )
