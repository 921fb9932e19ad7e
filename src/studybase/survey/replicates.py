"""Published replicate weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from studybase.arrays import BLOCK_ROWS, Floats, Ints, group_totals, safe_ratio

BLOCK_VALUES = 25_000_000


@dataclass(frozen=True)
class ReplicateWeights:
    """A survey whose design is given as sets of weights, each of which mimics another sample.

    `read(start, stop)` gives those replicates' weights as (rows, stop - start), in any numeric
    type. They are read a block at a time and in their `stored` order, because a national survey's
    are slow to sort and do not fit in memory twice.
    """

    weight: Floats  # (rows,): the full-sample weights that the replicates were published with
    read: Callable[[int, int], np.ndarray]
    replicate_count: int
    multiplier: float  # of the sum of squared deviations; it depends on how replicates were made
    df: float  # the variance's degrees of freedom
    stored: Ints | None = None  # (rows,): each row's position in what `read` gives, if not its own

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
        at = self._positions(rows)
        is_used = np.bincount(at) > 0
        used, place = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[at]
        totals, inverse = group_totals(influence, place, len(used)), np.empty(len(used))
        inverse[place] = safe_ratio(1.0, self.weight[rows])
        deviations = np.zeros((self.replicate_count, *influence.shape[1:]))
        for numbers, block in self._blocks():
            weights = block.T if len(used) == len(block) else block.T.take(used, axis=1)
            for start in range(0, len(used), BLOCK_ROWS):
                part = slice(start, start + BLOCK_ROWS)
                deviations[numbers] += (weights[:, part] * inverse[part] - 1) @ totals[part]
        return np.sqrt(self.multiplier) * deviations

    def degrees_of_freedom(self, rows: Ints) -> float:
        return self.df

    def replicates(self) -> Iterator[tuple[Floats, float]]:
        """Each replicate's factors on the weights, and its coefficient."""
        at, inverse = self._positions(np.arange(len(self.weight))), safe_ratio(1.0, self.weight)
        for _, block in self._blocks():
            for weights in block.T:
                yield weights[at] * inverse, self.multiplier

    def _positions(self, rows: Ints) -> Ints:
        return rows if self.stored is None else self.stored[rows]

    def _blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        width = max(1, BLOCK_VALUES // len(self.weight))
        for start in range(0, self.replicate_count, width):
            stop = min(start + width, self.replicate_count)
            yield slice(start, stop), self.read(start, stop)
