"""A survey's replicate weights, adjusted as its full-sample weight is."""

import math
from collections.abc import Callable

import numpy as np
import polars as pl

from studybase.arrays import Floats
from studybase.errors import StudyError, suggest
from studybase.expressions.operand import Operand
from studybase.harmonize import records
from studybase.harmonize.base_weight import adjustment
from studybase.harmonize.design import LEAVE_OUT
from studybase.harmonize.flow import Flow
from studybase.ingest.codes import where
from studybase.ingest.table import Table
from studybase.ingest.wanted import replicate_number
from studybase.study.survey import Replicates

REPLICATES_AT_ONCE = 8  # enough to share among cores, without holding all of them twice
# How far the replicates' mean total may be from the weights', as a ratio either way.
DOUBTFUL, WRONG = 1.05, 1.5


def read_replicates(
    flow: Flow,
    table: Table,
    replicates: Replicates,
    expression: str,
    weights: pl.Series,
    arranged: Callable[[dict[str, pl.Series]], pl.DataFrame],
) -> list[pl.DataFrame]:
    """`weights` come from `expression`. Columns are `arranged` a few at a time, to save memory."""
    numbered = list(enumerate(_names(table, replicates, flow.source), 1))
    parts, weight = [], weights.to_numpy()
    mean, squares = np.zeros(len(weight)), np.zeros(len(weight))
    for start in range(0, len(numbered), REPLICATES_AT_ONCE):
        columns = {
            records.replicate_column(number): _read(flow, table, name)
            for number, name in numbered[start : start + REPLICATES_AT_ONCE]
        }
        for column in columns.values():
            values = column.to_numpy().astype(float, copy=False)
            mean += values
            squares += values * values
        parts.append(arranged(columns))
    used = (weight > 0) & flow.eligible.to_numpy()
    if flow.errors or not used.any():
        return parts
    mean /= len(numbered)
    factor = adjustment(flow, expression, weight, mean, used)
    rows = arranged({"factor": pl.Series(factor), "weighted": pl.Series(weight > 0)})
    for index in range(len(parts) if (factor != 1).any() else 0):
        parts[index] = parts[index].cast(pl.Float64) * rows["factor"]
    kept = rows["weighted"].to_numpy()
    totals = np.array([each.to_numpy().sum(where=kept, dtype=float) for p in parts for each in p])
    variance = (squares / len(numbered) - mean**2) * factor**2
    offset = mean * factor - weight
    # By chance alone, the mean of R replicates strays from the weight by 1/R of their variance.
    allowed = max(0.1, 8 / len(numbered)) * variance[used].sum() + 1e-6 * (weight[used] ** 2).sum()
    _check_fit(flow, totals / weight.sum(), (offset[used] ** 2).sum() > allowed)
    return parts


def _check_fit(flow: Flow, ratios: Floats, rows_stray: bool) -> None:
    """Replicates of another weight, or on another scale, would inflate every standard error.

    `ratios` are each replicate's total over the weight's.
    """
    mean = max(float(ratios.mean()), 1e-300)
    gap, noise = abs(math.log(mean)), ratios.std() / mean / math.sqrt(len(ratios))
    start = f"sources.{flow.source}.survey: the replicate weights"
    advice = (
        "They must be whole weights, not factors; and 'weight' must be the column that they "
        "belong to, or an expression that adjusts it, such as w * adjustment."
    )
    text = f"{start} add up to about {mean:.2g} times what 'weight' does. {advice}"
    if gap > math.log(WRONG):
        raise StudyError(text)
    if gap > max(math.log(DOUBTFUL), 4 * noise):
        flow.doubts.append(text)
    elif rows_stray:
        flow.doubts.append(f"{start} do not average to 'weight', row by row. {advice}")


def _names(table: Table, replicates: Replicates, source: str) -> list[str]:
    prefix, count, metadata = replicates.prefix, replicates.count, table.metadata
    found = sorted((n, name) for name in metadata.columns if (n := replicate_number(name, prefix)))
    numbers = [number for number, _ in found]
    if numbers == list(range(1, count + 1)):
        return [name for _, name in found]
    start = f"sources.{source}.survey.replicates: "
    if not found:
        raise StudyError(
            f"{start}there is no column '{prefix}1' in {metadata.files}. Correct 'prefix'.",
            suggest(f"{prefix}1", metadata.available).strip(),
        )
    lacking = next((number for number in range(1, count + 1) if number not in numbers), None)
    raise StudyError(
        f"{start}'count' is {count}, but {metadata.files} has {len(found)} such columns, from "
        f"'{found[0][1]}' to '{found[-1][1]}'"
        + (f", and no '{prefix}{lacking}'" if lacking else "")
        + ". The variance needs every replicate; correct 'count' or the file."
    )


def _read(flow: Flow, table: Table, name: str) -> pl.Series:
    """In the file's own numeric type, since 80 columns of a national survey fill memory."""
    convert, raw = flow.converter("survey.replicates"), table.column(name).values
    weights = raw if raw.dtype.is_numeric() else convert.numbers(Operand(raw, f"'{name}'"))
    if not weights.has_nulls() and (weights.dtype.is_integer() or weights.is_finite().all()):
        return weights
    usable = weights.is_finite().fill_null(False)
    convert.fault(
        f"a replicate weight is missing or infinite. {LEAVE_OUT}",
        raw.is_null() | weights.is_infinite(),
    )
    return where(usable, weights, None).fill_null(0)
