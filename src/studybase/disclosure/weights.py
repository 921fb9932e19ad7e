"""Weights that take few values. Their total is then an equation in the counts at each value."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from studybase.disclosure.guard import FEW_VALUES
from studybase.disclosure.tally import COLUMNS, Cell, Eligible
from studybase.harmonize.records import WEIGHT
from studybase.selection.columns import fewest


class FewWeights(NamedTuple):
    heaviest: float
    fewest: int  # people with one weight, at one level of a variable


def few_weights(rows: pl.DataFrame, variables: Sequence[str]) -> FewWeights | None:
    """None unless the weights take from 2 to FEW_VALUES values."""
    values = rows[WEIGHT].unique().to_numpy()
    if not 1 < len(values) <= FEW_VALUES:
        return None
    tabulated = (n for n in variables if not rows.schema[n].is_float() or rows[n].n_unique() <= 2)
    counts = [fewest(rows, [WEIGHT]), *(fewest(rows, [WEIGHT, name]) for name in tabulated)]
    return FewWeights(float(values.max()), min(counts))


def eligible_weights(people: Eligible) -> dict[Cell, FewWeights]:
    """The columns of Table 1 and of the table by source whose weights take few values."""
    pooled = people.rows.with_columns(pl.col(WEIGHT) * people.share)
    columns = [(table, column, "") for table, column in COLUMNS.items()]
    columns += [("table1", pl.col(name), f"{name}=") for name in people.outcomes]
    found = {}
    for table, column, prefix in columns:
        rows = pooled if table == "table1" else people.rows
        for (name,), own in rows.group_by(column.alias("_column")):
            if few := few_weights(own, list(people.levels)):
                found[Cell(table, "", f"{prefix}{name}")] = few
    return found
