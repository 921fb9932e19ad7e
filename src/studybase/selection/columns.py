"""The analysed rows' own columns, and columns as arrays."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from studybase.arrays import Floats, Ints, combine_codes, representatives
from studybase.harmonize.records import CASE, COUNT

SOURCE = "_source"  # Enum of the sources' names, in the order of the rows
ROW = "_row"  # the position among the source's records
PUBLISHED = "_published"  # the weight as read; WEIGHT is it trimmed, calibrated and shared by wave
TO_ONE_SIZE = "_to_one_size"  # optional: the factor that evens out unweighted waves' sizes
ANY_CASE = "_any_case"  # optional: CASE before cases with another outcome became non-cases
SCALE = "_scale"  # the method's factor on WEIGHT


def floats(rows: pl.DataFrame, name: str, missing: float = np.nan) -> Floats:
    if name not in rows.columns:
        return np.full(rows.height, missing)
    values = rows[name].cast(pl.Float64)
    return (values.fill_null(missing) if values.has_nulls() else values).to_numpy()


def codes(rows: pl.DataFrame, names: Sequence[str]) -> Ints:
    """Each row's combination of the named columns, numbered from 0 in sorted order."""
    if not names:
        return np.zeros(rows.height, dtype=np.int64)
    return combine_codes(*(_sortable(rows[name]) for name in names))


def cell_labels(rows: pl.DataFrame, names: Sequence[str], cell: Ints) -> list[str]:
    return [":".join(levels.values()) for levels in cell_levels(rows, names, cell)]


def cell_levels(rows: pl.DataFrame, names: Sequence[str], cell: Ints) -> list[dict[str, str]]:
    """Each variable's level, in each cell that `codes` numbered."""
    first = rows.select(names)[representatives(cell)]
    text = [pl.col(name).cast(pl.String) for name in names]
    plain = [
        each.str.strip_suffix(".0") if first.schema[name].is_float() else each
        for name, each in zip(names, text, strict=True)
    ]
    return first.select(plain).to_dicts()


def fewest(rows: pl.DataFrame, names: Sequence[str]) -> int:
    """The smallest number of cases or of controls in any occupied cell of these columns."""
    return int(rows.group_by(CASE, *names).agg(pl.col(COUNT).sum())[COUNT].to_numpy().min())


def _sortable(column: pl.Series) -> np.ndarray:
    if column.dtype == pl.String:
        column = column.cast(pl.Enum(column.drop_nulls().unique().sort()))
    if isinstance(column.dtype, pl.Enum):
        return column.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
    return column.to_numpy()
