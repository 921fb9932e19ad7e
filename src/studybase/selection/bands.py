"""Whether one variable is only another in bands."""

import polars as pl

from studybase.study.model import Study

MOST_BANDS = 200


def are_one_number(study: Study, rows: pl.DataFrame, one: str, other: str) -> bool:
    """Whether both measure one thing, as the study cuts them or as a file has banded them."""
    if study.underlying(one) == study.underlying(other):
        return True
    return _is_banded(rows, one, other) or _is_banded(rows, other, one)


def _is_banded(rows: pl.DataFrame, bands: str, number: str) -> bool:
    """Whether each value of `bands` has a range of the number to itself."""
    if not rows.schema[number].is_float() or not 1 < rows[bands].n_unique() <= MOST_BANDS:
        return False
    ends = rows.group_by(bands).agg(_low=pl.min(number), _high=pl.max(number)).sort("_low")
    return bool((ends["_low"][1:] > ends["_high"][:-1]).all())
