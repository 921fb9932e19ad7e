"""Published replicate weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats, Ints, safe_ratio

BLOCK_VALUES = 25_000_000


@dataclass(frozen=True)
class ReplicateWeights:
    weight: Floats  # the full-sample weights that the replicates were published with
    # Replicates from start up to stop, one a column. A national survey's don't fit in memory twice.
    read: Callable[[int, int], Floats]
    replicate_count: int
    multiplier: float
    df: float

    def covariance(self, influence: Floats, rows: Ints) -> Floats:
        """The covariance of the total of `influence`, which is zero outside `rows`."""
        deviations = np.vstack([changes.T @ influence for changes in self._changes(rows)])
        return self.multiplier * deviations.T @ deviations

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
