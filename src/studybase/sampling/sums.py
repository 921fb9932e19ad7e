"""Sums over pools of rows, in time that grows with rows plus pools and not their product."""

from copy import copy

import numpy as np
from scipy import sparse

from studybase.arrays import Floats, Ints, add_product, grouping, scaled_columns, stacked
from studybase.sampling.ranges import Ranges

MAX_VALUES = 30_000_000  # in one running total; wider input goes a few columns at a time
BLOCK_VALUES = 16_384


class PoolSums:
    """Sums over pools, each found from differences of one running total.

    `Ranges` gives each pool as runs of entries. Neighbouring entries that no run separates are
    first added into one slot. The sum over a run is then the running total at its last slot, less
    the running total just before its first.

    Each block opens with a spare slot that takes the running total back to zero. Otherwise a small
    pool would be lost in the rounding of all that came before it.
    """

    def __init__(self, ranges: Ranges, rows: int, pools: int) -> None:
        opens_slot = np.append(ranges.opens_block, True)
        opens_slot[ranges.start] = opens_slot[ranges.stop] = True
        slot = np.cumsum(opens_slot[:-1].astype(np.int64) + ranges.opens_block) - 1
        self.slots = int(slot.max(initial=-1)) + 1
        self._resets = slot[ranges.opens_block] - 1
        self._block_sizes = np.diff(self._resets, append=self.slots)
        ones = np.ones(len(slot))
        self._fill = sparse.csc_array((ones, (slot, ranges.entries)), shape=(self.slots, rows))
        self._lists_once = bool((np.diff(self._fill.indptr) == 1).all())  # and unweighted
        ends = np.column_stack([slot[ranges.stop - 1], slot[ranges.start] - 1]).ravel()
        first = 2 * np.searchsorted(ranges.pool, np.arange(pools + 1))
        signs = np.tile([1.0, -1.0], len(ranges.pool))
        self._differences = sparse.csr_array((signs, ends, first), shape=(pools, self.slots))

    def merged(self, group: Ints, size: int, weight: Floats) -> "PoolSums":
        """The same sums, weighted, for values that are given once for each group of rows."""
        merged = copy(self)
        merged._fill = sparse.csc_array(self._fill @ grouping(group, size, weight).T)
        merged._lists_once = False
        return merged

    def slot_of_row(self) -> Ints | None:
        """Rows with the same number are in the same pools. None if a row has several slots."""
        listed = np.diff(self._fill.indptr)
        if listed.max(initial=0) > 1:
            return None
        slots = np.full(len(listed), -1)
        slots[listed == 1] = self._fill.indices
        return slots

    def of_rows(self, rows: Ints) -> "PoolSums":
        """The same sums, over these rows alone."""
        narrowed = copy(self)
        narrowed._fill = self._fill[:, rows]
        return narrowed

    def total(self, values: Floats, scale: Floats | None = None) -> Floats:
        """For each pool, the sum over its rows of `values` times `scale`.

        With k columns of `scale`, each pool has k consecutive sums.
        """
        fill, width = self._scaled(scale)

        def columns(block: Floats) -> Floats:
            slots = (fill @ block).reshape(self.slots, width * _columns(block))
            if len(self._resets) > 1:
                slots[self._resets[1:]] = -np.add.reduceat(slots, self._resets)[:-1]
            return (self._differences @ _accumulate(slots)).reshape(-1, *block.shape[1:])

        blocks = [columns(values[each]) for each in self._column_blocks(values)]
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def spread(self, values: Floats, scale: Floats | None = None) -> Floats:
        """The transpose of `total`: each row's scaled sum over the pools that hold it."""
        rows = np.zeros((self._fill.shape[1], *values.shape[1:]))
        self.spread_onto(rows, values, scale)
        return rows

    def spread_onto(self, target: Floats, values: Floats, scale: Floats | None = None) -> None:
        """Add `spread` to `target`."""
        fill, width = self._scaled(scale)
        for columns in self._column_blocks(values):
            block = values[columns]
            slots = self._differences.T @ block.reshape(-1, width * _columns(block))
            _accumulate(slots[::-1])
            if len(self._resets) > 1:  # take off the rounding that later blocks left behind
                left = np.repeat(slots[self._resets[1:]], self._block_sizes[:-1], axis=0)
                slots[: self._resets[-1]] -= left
            slots = slots.reshape(self.slots * width, *block.shape[1:])
            add_product(target[columns], fill.T, slots)

    def _scaled(self, scale: Floats | None) -> tuple[sparse.csc_array, int]:
        fill = self._fill
        if scale is None:
            return fill, 1
        if self._lists_once:
            return stacked(scale, fill.indices, fill.indptr, self.slots), _columns(scale)
        return scaled_columns(fill, scale), _columns(scale)

    def _column_blocks(self, values: Floats) -> list[tuple[slice, ...]]:
        width = max(1, MAX_VALUES // max(self.slots, 1))
        if _columns(values) <= width:
            return [(slice(None),)]
        return [np.s_[:, start : start + width] for start in range(0, values.shape[1], width)]


def _columns(values: Floats) -> int:
    return 1 if values.ndim == 1 else values.shape[1]


def _accumulate(values: Floats) -> Floats:
    """Running totals down the rows, in place, a cache-sized block at a time."""
    # Complex numbers add as pairs of floats, which halves the number of serial passes.
    pairs = values.view(np.complex128) if values.shape[1] % 2 == 0 else values
    step = max(2, BLOCK_VALUES // values.shape[1])
    for start in range(0, len(values), step):
        block = pairs[max(start - 1, 0) : start + step]
        np.cumsum(block, axis=0, out=block)
    return values
