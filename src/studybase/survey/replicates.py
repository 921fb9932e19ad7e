"""Published replicate weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from studybase.arrays import (
    Floats,
    Ints,
    count_groups,
    group_totals,
    ranked,
    safe_ratio,
    stable_order,
)

BLOCK_VALUES = 10_000_000


@dataclass(frozen=True)
class ReplicateWeights:
    """A survey whose design is given as sets of weights, each of which mimics another sample.

    `read(rows, numbers)` gives those replicates' weights for those rows, in any numeric type.
    They are read a block at a time and in their `stored` order, because a national survey's are
    slow to sort and do not fit in memory twice.
    """

    weight: Floats  # (rows,): the full-sample weights that the replicates were published with
    read: Callable[[range, range], np.ndarray]
    replicate_count: int
    multiplier: float  # of the sum of squared deviations; it depends on how replicates were made
    df: float  # the variance's degrees of freedom
    stored: Ints | None = None  # (rows,): each row's position in what `read` gives, if not its own
    block_rows: int = BLOCK_VALUES  # the most that are read at once

    def covariance(self, influence: Floats, rows: Ints) -> Floats:
        """The covariance of the total of `influence`, as (values, values).

        `influence` is weighted, and has a row for each of `rows`. Each replicate's total is
        compared with the full sample's, and not with the replicates' mean:

            deviations[r] = (replicate r's weights / weight - 1) @ influence
            covariance = multiplier * deviations.T @ deviations
        """
        deviations = self.deviations(influence, rows)
        return deviations.T @ deviations

    def deviations(self, influence: Floats, rows: Ints) -> Floats:
        """As (replicates, values), scaled so that their sum of squares is the covariance."""
        order = stable_order(self._positions(rows))
        at, inverse = self._positions(rows[order]), safe_ratio(1.0, self.weight[rows[order]])
        deviations = np.zeros((self.replicate_count, *influence.shape[1:]))
        deviations -= influence.sum(axis=0)
        most = min(self.block_rows, BLOCK_VALUES // self.replicate_count)
        for block in _blocks(self._height, most):
            some = slice(*np.searchsorted(at, [block.start, block.stop]))
            used, place = ranked(at[some] - block.start)
            if len(used):
                weights = self.read(block, range(self.replicate_count)).T
                weights = weights if len(used) == len(block) else weights.take(used, axis=1)
                totals = group_totals(influence[order[some]], place, len(used), inverse[some])
                deviations += weights @ totals
        return np.sqrt(self.multiplier) * deviations

    def degrees_of_freedom(self, rows: Ints) -> float:
        return self.df

    def replicates(self) -> Iterator[tuple[Floats, float]]:
        """Each replicate's factors on the weights, and its coefficient."""
        at, inverse = self._positions(np.arange(len(self.weight))), safe_ratio(1.0, self.weight)
        for numbers in _blocks(self.replicate_count, BLOCK_VALUES // self._height):
            for weights in self.read(range(self._height), numbers).T:
                yield weights[at] * inverse, self.multiplier

    def _positions(self, rows: Ints) -> Ints:
        return rows if self.stored is None else self.stored[rows]

    @cached_property
    def _height(self) -> int:
        return len(self.weight) if self.stored is None else count_groups(self.stored)


def _blocks(size: int, most: int) -> list[range]:
    step = max(1, most)
    return [range(start, min(start + step, size)) for start in range(0, size, step)]
