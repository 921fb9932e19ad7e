"""Which part of a weight's expression the replicate weights were published with."""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations

import numpy as np

from studybase.arrays import Bools, Floats
from studybase.errors import StudyError
from studybase.expressions.operand import Converter
from studybase.expressions.syntax import Node, parse
from studybase.harmonize.flow import Flow

MAX_FACTORS = 6  # of a product whose every sub-product is tried


def adjustment(flow: Flow, expression: str, weight: Floats, mean: Floats, used: Bools) -> Floats:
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
