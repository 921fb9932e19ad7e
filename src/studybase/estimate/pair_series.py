"""Write a smooth function of a pair's two linear predictors as a short sum of products.

Each product has a factor for the case and a factor for the control, so a sum over all the pairs
becomes a few sums over the cases and over the controls.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats, Ints

ACCURACY = 1e-10
MAX_NODES = 1_000  # enough for linear predictors that are 270 apart
OfGap = Callable[[Floats], Floats]  # of the control's linear predictor less the case's


def chebyshev_nodes(size: int) -> tuple[Floats, Floats]:
    """Nodes in [-1, 1], and the matrix from a function's values there to its coefficients."""
    angles = np.pi * (np.arange(size) + 0.5) / size
    transform = np.cos(np.outer(np.arange(size), angles)) * 2 / size
    transform[0] /= 2
    return np.cos(angles), transform


def nodes_needed(half_range: float, accuracy: float) -> int:
    """The logistic function has poles at ±iπ, which set the rate of convergence."""
    return max(2, int(np.ceil(-np.log(accuracy) / np.arcsinh(np.pi / half_range))))


@dataclass(frozen=True)
class PairSeries:
    """Chebyshev polynomials in each row's linear predictor, which every function shares."""

    polynomials: Floats  # (nodes, distinct values)
    value: Ints  # (rows,): each row's column of `polynomials`
    gaps: Floats  # (nodes, nodes): the control's node less the case's
    transform: Floats

    @classmethod
    def over(cls, eta: Floats, value: Ints) -> "PairSeries | None":
        """Row i's linear predictor is eta[value[i]]. None if they lie too far apart."""
        centre, half = (eta.max() + eta.min()) / 2, max(np.ptp(eta) / 2, 1e-6)
        if not np.isfinite(half) or (size := nodes_needed(half, ACCURACY)) > MAX_NODES:
            return None
        nodes, transform = chebyshev_nodes(size)
        polynomials = np.empty((size, len(eta)))
        polynomials[0], polynomials[1] = 1, (eta - centre) / half
        doubled = 2 * polynomials[1]
        for k in range(2, size):
            np.multiply(doubled, polynomials[k - 1], out=polynomials[k])
            polynomials[k] -= polynomials[k - 2]
        return cls(polynomials, value, half * (nodes - nodes[:, None]), transform)

    def products(self, function: OfGap, accuracy: float) -> tuple[Floats, Floats]:
        """The coefficients of the case's factors and of the control's, each (nodes, products).

        A singular value decomposition finds the fewest products that reach the `accuracy`.
        """
        of_case, sizes, of_control = np.linalg.svd(
            self.transform @ function(self.gaps) @ self.transform.T
        )
        kept = sizes > accuracy * sizes[0]
        return of_case[:, kept] * sizes[kept], of_control[kept].T

    def factors(self, coefficients: Floats, rows: Ints | slice) -> Floats:
        """(rows, products)"""
        return (self.polynomials.T @ coefficients).take(self.value[rows], axis=0)
