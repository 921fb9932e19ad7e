"""A survey's replicate weights, adjusted as its full-sample weight is."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats
from studybase.errors import StudyError, suggest
from studybase.expressions.operand import Converter, Operand
from studybase.expressions.syntax import Node, parse
from studybase.harmonize import records
from studybase.harmonize.checks.weights import check_replicates
from studybase.harmonize.design import LEAVE_OUT
from studybase.harmonize.flow import Flow
from studybase.ingest.codes import where
from studybase.ingest.table import Table
from studybase.ingest.wanted import replicate_number
from studybase.study.survey import Replicates

MAX_FACTORS = 6  # of a product whose every sub-product is tried


@dataclass(frozen=True)
class CheckedReplicates:
    """A survey's replicate weights, in the file's order."""

    names: list[str] = field(default_factory=list)
    frame: pl.LazyFrame = field(default_factory=pl.LazyFrame)  # the table's own, if none changed
    columns: dict[str, pl.Series] = field(default_factory=dict)  # what the records gain


def read_replicates(
    flow: Flow, table: Table, replicates: Replicates, expression: str, weights: pl.Series
) -> CheckedReplicates:
    """`weights` come from `expression`. One column is read at a time, to save memory."""
    names, weight = _names(table, replicates, flow.source), weights.to_numpy()
    mean, squares, weighted = np.zeros(len(weight)), np.zeros(len(weight)), (weight > 0) * 1.0
    totals, mended = np.zeros(len(names)), {}
    for number, name in enumerate(names):
        column = raw = table.column(name).values
        if not _is_usable(raw):
            column = mended[name] = _mend(flow, raw, name)
        values = column.to_numpy().astype(float, copy=False)
        mean += values
        squares += values * values
        totals[number] = values @ weighted
    frame = table.frame.with_columns(**mended).select(names) if mended else table.frame
    columns = {records.REPLICATE_ROW: pl.int_range(len(weight), dtype=pl.UInt32, eager=True)}
    used = (weight > 0) & flow.eligible.to_numpy()
    if flow.errors or not used.any():
        return CheckedReplicates(names, frame, columns)
    mean /= len(names)
    factor = _adjustment(flow, expression, weight, mean, used)
    if (factor != 1).any():
        columns[records.REPLICATE_FACTOR] = pl.Series(factor)
        each = (frame.select(name).collect().to_series().to_numpy() for name in names)
        totals = np.array([values @ (weighted * factor) for values in each])
    variance = (squares / len(names) - mean**2) * factor**2
    offset = mean * factor - weight
    # By chance alone, the mean of R replicates strays from the weight by 1/R of their variance.
    allowed = max(0.1, 8 / len(names)) * variance[used].sum() + 1e-6 * (weight[used] ** 2).sum()
    check_replicates(flow, totals / weight.sum(), (offset[used] ** 2).sum() > allowed)
    return CheckedReplicates(names, frame, columns)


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


def _is_usable(raw: pl.Series) -> bool:
    return raw.dtype.is_numeric() and not raw.has_nulls() and raw.is_finite().all()


def _mend(flow: Flow, raw: pl.Series, name: str) -> pl.Series:
    """As numbers, with 0 for one that is unusable, which is an error on an eligible row."""
    convert = flow.converter("survey.replicates")
    weights = raw if raw.dtype.is_numeric() else convert.numbers(Operand(raw, name))
    usable = weights.is_finite().fill_null(False)
    convert.fault(
        f"a replicate weight is missing or infinite. {LEAVE_OUT}",
        raw.is_null() | weights.is_infinite(),
    )
    return where(usable, weights, None).fill_null(0)


def _adjustment(flow: Flow, expression: str, weight: Floats, mean: Floats, used: Bools) -> Floats:
    """Each row's factor from the weight that the replicates belong to, to `weight`.

    A row's replicates average to the weight that they belong to, so that weight is the part of the
    expression nearest to their `mean`, over the `used` rows. In `w * adj` it is `w`, or the whole
    product if the replicates already hold the adjustment.
    """

    def distance(base: Floats | float) -> float:
        return float(np.abs(mean - base).sum(where=used))

    best, nearest = weight, distance(weight)
    for base in _candidates(flow, expression):
        if (gap := distance(base)) < nearest:
            best, nearest = base, gap
    factor = np.ones(len(weight))
    # Replicates that are nearer still to 1 are factors, and belong to no weight.
    if nearest <= distance(1.0):
        np.divide(weight, best, out=factor, where=(best > 0) & (weight > 0))
    return factor


def _candidates(flow: Flow, expression: str) -> Iterator[Floats]:
    """The values of each numeric part of the expression that names a column."""
    convert = Converter("", flow.eligible)  # a part's faults are no faults of the whole
    if flow.scope.find(expression, convert):
        return
    tree = parse(expression)
    for part in dict.fromkeys([*tree.parts[1:], *_sub_products(tree)]):
        if part.columns and part.kind not in ("equals", "order", "logic", "not", "is"):
            try:
                values = convert.numbers(flow.scope.value_of(part, convert))
            except StudyError:
                continue
            yield np.nan_to_num(values.to_numpy(), posinf=0, neginf=0)


def _sub_products(tree: Node) -> Iterator[Node]:
    """Such as `w * adj` in `w / 2 * adj`, which is no branch of the tree."""
    factors = _factors(tree, "*")
    for size in range(2, len(factors) if len(factors) <= MAX_FACTORS else 0):
        for chosen in combinations(factors, size):
            yield reduce(_apply, chosen, Node("number", "1.0"))


def _apply(product: Node, factor: tuple[str, Node]) -> Node:
    return Node("arithmetic", factor[0], (product, factor[1]))


def _factors(node: Node, operator: str) -> list[tuple[str, Node]]:
    """Each factor of a product, with whether it multiplies (*) or divides (/)."""
    if node.kind != "arithmetic" or node.text not in ("*", "/"):
        return [(operator, node)]
    left, right = node.arguments
    return _factors(left, operator) + _factors(right, "*" if node.text == operator else "/")
