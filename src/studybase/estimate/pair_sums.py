"""Weighted sums of a smooth function over all the pairs, in time that grows with the rows alone.

`PairSeries` splits the function into products of a factor for the case and one for the control.
Each product's sum over a part of the risk sets is then a sum over its pools.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from studybase.arrays import (
    Floats,
    Ints,
    add_product,
    grouping,
    representatives,
    scaled_columns,
    subtract_scaled,
    weighted_gram,
)
from studybase.estimate.pair_series import Products
from studybase.estimate.pair_weights import Pairing
from studybase.sampling.risk_sets import Part
from studybase.sampling.sums import PoolSums

IN_CACHE, IN_MEMORY = 250_000, 4_000_000  # values in an array of pools' sums, and of rows' factors


@dataclass(frozen=True)
class Patterns:
    """The distinct rows of a model matrix, after a first column of ones.

    With that column, one pass sums both a function and its product with the terms.
    """

    x: Floats  # (patterns, 1 + terms)
    of_row: Ints  # (rows,)

    @classmethod
    def of(cls, x: Floats, spread: Floats) -> "Patterns":
        # Only equal rows agree on a projection whose coefficients have no whole-number relation.
        direction = np.sqrt(np.arange(len(spread)) + np.pi) / np.where(spread > 0, spread, 1)
        of_row = np.unique(x @ direction, return_inverse=True)[1]
        rows = representatives(of_row)
        distinct = np.ones((len(rows), len(spread) + 1))
        distinct[:, 1:] = x.take(rows, axis=0)
        return cls(distinct, of_row)

    def among(self, rows: Ints | slice) -> tuple[Ints, Ints]:
        """The patterns that these rows have, and each row's place among them."""
        is_held = np.zeros(len(self.x), dtype=bool)
        is_held[self.of_row[rows]] = True
        return np.flatnonzero(is_held), (np.cumsum(is_held) - 1)[self.of_row[rows]]


@dataclass(frozen=True)
class _Block:
    """One part's pairs, with the rows of each pattern merged."""

    part: Part
    of_case: Floats  # (sets,): their weights, negative if the pairs are being taken out
    cases: Ints  # patterns
    by_pool: sparse.csc_array  # (pools, cases' patterns): their weights
    controls: Ints  # patterns
    sums: PoolSums  # of the controls' patterns, weighted

    def chunks(self, products: Products, accuracy: float, width: int) -> Iterator[slice]:
        """The products that this block needs, a few at a time."""
        part, needed = self.part, products.needed(accuracy)
        longest = max(len(part.ranges.entries), len(part.pool))
        widest = max(part.sums.slots, part.pools) * width
        step = max(1, min(IN_CACHE // widest, IN_MEMORY // longest))
        return (slice(first, min(first + step, needed)) for first in range(0, needed, step))

    def pooled_cases(self, x: Floats, scale: Floats) -> Floats:
        """Each pool's weighted sums of its cases' x, one for each column of `scale`."""
        scaled = scaled_columns(self.by_pool, scale)
        # An empty column for each other pattern saves copying the cases' rows out of x.
        ends = np.zeros(len(x) + 1, dtype=scaled.indptr.dtype)
        ends[self.cases + 1] = scaled.indptr[1:]
        columns = scaled.data, scaled.indices, np.maximum.accumulate(ends)
        return sparse.csc_array(columns, shape=(scaled.shape[0], len(x))) @ x


class PairSums:
    """The pair of set s and row j weighs of_case[s] * of_control[j]. Below, d is x[s] - x[j]."""

    def __init__(
        self, patterns: Patterns, pairing: Pairing, of_case: Floats, of_control: Floats
    ) -> None:
        self.patterns, self.cases = patterns, pairing.risk_sets.cases
        self.of_case, self.of_control = of_case, of_control
        # A part with little of the weight still needs every product: a term may vary only there.
        self.blocks = [
            self._block(part, of_case)
            for part in pairing.risk_sets.parts
            if abs(of_case) @ part.totals(abs(of_control)) > 0
        ]
        if pairing.own_rows:
            self.blocks.append(self._block(pairing.own_rows, -of_case))

    def _block(self, part: Part, of_case: Floats) -> _Block:
        cases, place = self.patterns.among(self.cases[part.serves])
        entries = of_case[part.serves], (part.pool[part.serves], place)
        by_pool = sparse.csc_array(entries, shape=(part.pools, len(cases)))
        controls, place = self.patterns.among(part.rows)
        sums = part.sums.merged(place, len(controls), self.of_control[part.rows])
        return _Block(part, of_case, cases, by_pool, controls, sums)

    def total(self, products: Products, accuracy: float) -> float:
        """The sum of weight * function."""
        return sum(
            float(np.vdot(block.by_pool @ of_case, block.sums.total(of_control)))
            for block, of_case, of_control in self._factors(products, accuracy, 1)
        )

    def difference(self, products: Products, accuracy: float) -> Floats:
        """The sum of weight * function * d."""
        net = np.zeros(len(self.patterns.x))
        for block, of_case, of_control in self._factors(products, accuracy, 1):
            net[block.cases] += _dots(of_case, block.by_pool.T @ block.sums.total(of_control))
            net[block.controls] -= _dots(of_control, block.sums.spread(block.by_pool @ of_case))
        return (net @ self.patterns.x)[1:]

    def gram(self, products: Products, accuracy: float) -> Floats:
        """The sum of weight * function * outer(d, d)."""
        x = self.patterns.x
        margins, crossed = np.zeros(len(x)), np.zeros((x.shape[1], x.shape[1]))
        for block, of_case, of_control in self._factors(products, accuracy, x.shape[1]):
            cases = block.pooled_cases(x, of_case)
            controls = block.sums.total(x.take(block.controls, axis=0), of_control)
            crossed += cases.T @ controls
            of_cases, of_controls = (
                s[:, 0].reshape(block.part.pools, -1) for s in (cases, controls)
            )
            margins[block.cases] += _dots(of_case, block.by_pool.T @ of_controls)
            margins[block.controls] += _dots(of_control, block.sums.spread(of_cases))
        return (weighted_gram(x, margins) - crossed - crossed.T)[1:, 1:]

    def by_case(self, products: Products, accuracy: float) -> Floats:
        """Each set's sum of weight * function * d, as (sets, 1 + terms) with 0 first."""
        x, pattern = self.patterns.x, self.patterns.of_row[self.cases]
        sums = np.zeros((len(pattern), x.shape[1]))
        for block in self.blocks:
            for some in block.chunks(products, accuracy, x.shape[1]):
                of_control = products.of_controls(block.controls, some)
                pooled = block.sums.total(x.take(block.controls, axis=0), of_control)
                of_case = products.of_cases(pattern, some) * -block.of_case[:, None]
                add_product(sums, grouping(block.part.pool, block.part.pools, of_case).T, pooled)
        subtract_scaled(sums, sums[:, 0].copy(), x, pattern)
        return sums

    def by_control(self, products: Products, accuracy: float) -> tuple[Floats, Floats]:
        """Each row's sums, as a control, of weight * function and, as `by_case`, of that * d."""
        x, pattern = self.patterns.x, self.patterns.of_row
        sums = np.zeros((len(pattern), x.shape[1]))
        for block in self.blocks:
            rows = block.part.rows
            for some in block.chunks(products, accuracy, x.shape[1]):
                of_case = products.of_cases(block.cases, some)
                pooled = block.pooled_cases(x, of_case)
                of_control = products.of_controls(pattern[rows], some) * self.of_control[rows, None]
                block.part.sums.spread_onto(sums[rows], pooled, of_control)
        total = sums[:, 0].copy()
        subtract_scaled(sums, total, x, pattern)
        return total, sums

    def _factors(
        self, products: Products, accuracy: float, width: int
    ) -> Iterator[tuple[_Block, Floats, Floats]]:
        for block in self.blocks:
            for some in block.chunks(products, accuracy, width):
                of_case = products.of_cases(block.cases, some)
                yield block, of_case, products.of_controls(block.controls, some)


def _dots(first: Floats, second: Floats) -> Floats:
    return np.einsum("ik,ik->i", first, second)
