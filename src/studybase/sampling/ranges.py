"""Write every pool of rows as a few runs of consecutive entries, so none is ever listed.

A pool is the rows of one group whose values lie in given windows. Sorted by the last window's
value, those rows are a run. Each further window is cut into aligned blocks of 1, 2, 4, ... values,
as in a range tree, and the rows are listed again for each block size. The order of a pool's rows
depends on the rows alone, never on the other pools, which keeps a case's draw fixed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Bools, Ints, stable_order


@dataclass(frozen=True)
class RankWindow:
    """Pool i holds the rows with low[i] <= rank < high[i]."""

    rank: Ints  # (rows,): the position of each row's value among the distinct values
    low: Ints  # (pools,)
    high: Ints  # (pools,)
    size: int  # the number of distinct values


@dataclass(frozen=True)
class Ranges:
    """Pools as runs: run r gives pool[r] the rows entries[start[r]:stop[r]]."""

    entries: Ints  # rows, some of them listed more than once
    opens_block: Bools  # no run crosses an entry where this is true
    pool: Ints  # each run's pool, ascending
    start: Ints
    stop: Ints


def find_ranges(row_group: Ints, pool_group: Ints, windows: Sequence[RankWindow]) -> Ranges:
    """A negative group matches nothing."""
    if not windows:
        zeros = np.zeros_like(pool_group)
        windows = [RankWindow(np.zeros_like(row_group), zeros, zeros + 1, 1)]
    rows, pools = np.flatnonzero(row_group >= 0), np.flatnonzero(pool_group >= 0)
    ordered = sorted(windows, key=lambda window: window.size)
    none = np.zeros(0, dtype=np.int64)
    layers = [Ranges(none, none > 0, none, none, none)]
    layers += _layers(rows, row_group[rows], pools, pool_group[pools], ordered)
    offsets = np.cumsum([0] + [len(layer.entries) for layer in layers[:-1]])
    shift = np.repeat(offsets, [len(layer.pool) for layer in layers])
    pool = np.concatenate([layer.pool for layer in layers])
    order = np.argsort(pool, kind="stable")
    return Ranges(
        np.concatenate([layer.entries for layer in layers]),
        np.concatenate([layer.opens_block for layer in layers]),
        pool[order],
        (np.concatenate([layer.start for layer in layers]) + shift)[order],
        (np.concatenate([layer.stop for layer in layers]) + shift)[order],
    )


def _layers(
    rows: Ints, block: Ints, pools: Ints, wanted: Ints, windows: Sequence[RankWindow]
) -> Iterator[Ranges]:
    """Pool `pools[i]` takes those rows of block `wanted[i]` that lie in all its windows."""
    if len(pools) == 0 or len(rows) == 0:
        return
    needed = np.zeros(max(block.max(), wanted.max()) + 1, dtype=bool)
    needed[wanted] = True
    rows, block = rows[needed[block]], block[needed[block]]
    window = windows[0]
    key = block * window.size + window.rank[rows]
    order = stable_order(key)
    key = key[order]
    start = np.searchsorted(key, wanted * window.size + window.low[pools])
    stop = np.searchsorted(key, wanted * window.size + window.high[pools])
    filled = start < stop
    pools, start, stop = pools[filled], start[filled], stop[filled]
    opens_block = np.diff(block[order], prepend=-1) != 0
    if len(windows) == 1:
        yield Ranges(rows[order], opens_block, pools, start, stop)
        return
    # Number the distinct values from 0 within each block; `base` keeps the blocks apart.
    distinct = np.cumsum(np.diff(key, prepend=-1) != 0) - 1
    base = np.maximum.accumulate(np.where(opens_block, distinct, 0))
    row_base, row_value = np.empty_like(base), np.empty_like(base)
    row_base[order], row_value[order] = base, distinct - base
    base = base[start]
    low, high = distinct[start] - base, distinct[stop - 1] + 1 - base
    while len(pools):
        left, right = low % 2 == 1, high % 2 == 1
        yield from _layers(
            rows,
            row_base + row_value,
            np.concatenate([pools[left], pools[right]]),
            np.concatenate([(base + low)[left], (base + high - 1)[right]]),
            windows[1:],
        )
        low, high, row_value = (low + 1) // 2, high // 2, row_value // 2
        unfinished = low < high
        pools, base, low, high = (each[unfinished] for each in (pools, base, low, high))
