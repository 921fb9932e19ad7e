"""Write a smooth function of a pair's two linear predictors as a short sum of products.

Each product has a factor for the case and a factor for the control, so a sum over all the pairs
becomes a few sums over the cases and over the controls.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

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
class Products:
    """A function as the sum over k of (the case's factor k) * (the control's factor k)."""

    polynomials: Floats  # (patterns, nodes)
    case_coefficients: Floats  # (nodes, products)
    control_coefficients: Floats  # (nodes, products)
    sizes: Floats  # (products,): falling from 1

    def needed(self, accuracy: float) -> int:
        return max(1, int((self.sizes > accuracy).sum()))

    def of_cases(self, patterns: Ints, some: slice) -> Floats:
        return (self.polynomials @ self.case_coefficients[:, some]).take(patterns, axis=0)

    def of_controls(self, patterns: Ints, some: slice) -> Floats:
        return (self.polynomials @ self.control_coefficients[:, some]).take(patterns, axis=0)


@dataclass(frozen=True)
class PairSeries:
    """Chebyshev polynomials in each pattern's linear predictor, which every function shares."""

    polynomials: Floats  # (patterns, nodes)
    gaps: Floats  # (nodes, nodes): the control's node less the case's
    transform: Floats

    @classmethod
    def over(cls, eta: Floats) -> "PairSeries | None":
        """None if the linear predictors lie too far apart."""
        centre, half = (eta.max() + eta.min()) / 2, max(np.ptp(eta) / 2, 1e-6)
        if not np.isfinite(half) or (size := nodes_needed(half, ACCURACY)) > MAX_NODES:
            return None
        nodes, transform = chebyshev_nodes(size)
        polynomials = chebvander((eta - centre) / half, size - 1)
        return cls(polynomials, half * (nodes - nodes[:, None]), transform)

    def products(self, function: OfGap) -> Products:
        """A singular value decomposition puts them in order of size, so the first few suffice."""
        coefficients = self.transform @ function(self.gaps) @ self.transform.T
        of_case, sizes, of_control = np.linalg.svd(coefficients)
        return Products(self.polynomials, of_case * sizes, of_control.T, sizes / sizes[0])
