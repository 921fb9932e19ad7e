"""A survey's replicate weights, on the scale of its full-sample weight."""

import math
from collections.abc import Callable

import numpy as np
import polars as pl

from studybase.errors import StudyError, suggest
from studybase.expressions.evaluate import evaluate
from studybase.expressions.operand import Operand
from studybase.harmonize import records
from studybase.harmonize.design import LEAVE_OUT
from studybase.harmonize.flow import Flow
from studybase.ingest.codes import where
from studybase.ingest.table import Table
from studybase.ingest.wanted import replicate_number
from studybase.study.sql_tokens import names_in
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
    parts, totals, weighted = [], [], (weights > 0).to_numpy()
    for start in range(0, len(numbered), REPLICATES_AT_ONCE):
        columns = {
            records.replicate_column(number): _read(flow, table, name)
            for number, name in numbered[start : start + REPLICATES_AT_ONCE]
        }
        totals += [each.to_numpy().sum(where=weighted, dtype=float) for each in columns.values()]
        parts.append(arranged(columns))
    if flow.errors or not weighted.any():
        return parts
    scale = _scale(flow, np.array(totals) / weights.to_numpy().sum(), _constant_factor(expression))
    for index in range(len(parts) if scale != 1 else 0):
        parts[index] = parts[index].cast(pl.Float64) * scale
    return parts


def _constant_factor(expression: str) -> float:
    """The k in a weight such as `w / 2` that is k times a column; otherwise 1."""
    names, probe = set(names_in(expression)), np.array([0.25, 3.0, 1e9])
    if len(names) != 1:
        return 1.0
    try:
        found = evaluate(pl.DataFrame({names.pop(): probe}), expression, "")
    except StudyError:
        return 1.0
    factors = found.cast(pl.Float64, strict=False).to_numpy() / probe
    return float(factors[0]) if np.allclose(factors, factors[0], atol=0) and factors[0] > 0 else 1.0


def _scale(flow: Flow, ratios: np.ndarray, factor: float) -> float:
    """Replicates on another scale than the weights would multiply every standard error."""
    mean = max(float(ratios.mean()), 1e-300)
    scale = min((factor, 1.0), key=lambda each: abs(math.log(each * mean)))
    gap, noise = abs(math.log(scale * mean)), ratios.std() / mean / math.sqrt(len(ratios))
    text = (
        f"sources.{flow.source}.survey: the replicate weights add up to about {scale * mean:.2g} "
        "times what 'weight' does. They must be whole weights on its scale, not factors; and "
        "'weight' must be the column that they belong to, at most times a constant."
    )
    if gap > math.log(WRONG):
        raise StudyError(text)
    if gap > max(math.log(DOUBTFUL), 4 * noise):
        flow.doubts.append(text)
    return scale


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
