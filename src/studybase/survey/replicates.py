"""Published replicate weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats, Ints, safe_ratio

BLOCK_VALUES = 25_000_000


@dataclass(frozen=True)
class ReplicateWeights:
    """A survey whose design is given as sets of weights, each of which mimics another sample.

    `read(start, stop)` gives those replicates' weights as (rows, stop - start). They are read a
    block at a time, because a national survey's do not fit in memory twice.
    """

    weight: Floats  # (rows,): the full-sample weights that the replicates were published with
    read: Callable[[int, int], Floats]
    replicate_count: int
    multiplier: float  # of the sum of squared deviations; it depends on how replicates were made
    df: float  # the variance's degrees of freedom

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
        blocks = [changes.T @ influence for changes in self._changes(rows)]
        return np.sqrt(self.multiplier) * np.vstack(blocks)

    def degrees_of_freedom(self, rows: Ints) -> float:
        return self.df

    def replicates(self) -> Iterator[tuple[Floats, float]]:
        """Each replicate's factors on the weights, and its coefficient."""
        for changes in self._changes(np.arange(len(self.weight))):
            for change in changes.T:
                yield 1 + change, self.multiplier

    def _changes(self, rows: Ints) -> Iterator[Floats]:
        """Blocks of replicate weight / weight - 1."""
        width = max(1, BLOCK_VALUES // len(self.weight))
        inverse = safe_ratio(1.0, self.weight[rows])
        for start in range(0, self.replicate_count, width):
            block = self.read(start, min(start + width, self.replicate_count)).T.take(rows, axis=1)
            block *= inverse
            block -= 1
            yield block.T
