"""Adjusting weights: trimming, post-stratification and raking, and their effect on the variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from studybase.arrays import Floats, Ints, group_totals, safe_ratio
from studybase.errors import FitError

MAX_ITERATIONS = 100
TOLERANCE = 1e-10


def indicators(cell: Ints, size: int) -> sparse.csr_array:
    """One column for each cell of a margin. A row whose cell is negative is in none."""
    rows = np.flatnonzero(cell >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, cell[rows])), shape=(len(cell), size))


def side_by_side(blocks: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return sparse.hstack(blocks, format="csr")


def rake(weight: Floats, x: sparse.csr_array, totals: Floats) -> Floats:
    """The factors exp(x·λ) under which the weighted totals of x are `totals`.

    With one margin this is post-stratification; with several it is what iterative proportional
    fitting converges to.
    """
    log_factor = np.zeros(len(weight))
    magnitude = abs(x).T
    for _ in range(MAX_ITERATIONS):
        factor = np.exp(log_factor)
        raked = weight * factor
        gap = totals - x.T @ raked
        if (np.abs(gap) <= TOLERANCE * (magnitude @ np.abs(raked))).all():
            return factor
        step = x @ _regress(x, raked, gap[:, None])[:, 0]
        log_factor += step / max(1.0, np.abs(step).max())
    raise FitError(
        "Raking did not converge: no weights can meet all the totals, usually because some "
        "combination of levels has nobody in the sample. Merge levels, or drop a margin."
    )


def _regress(x: sparse.csr_array, weight: Floats, moments: Floats) -> Floats:
    """Solve x'Wx b = moments. Every margin sums to the same total, so x'Wx may be singular."""
    gram = x.T @ (x * weight[:, None]).tocsr()
    scale = safe_ratio(1.0, np.sqrt(np.abs(gram.diagonal())))[:, None]
    if gram.count_nonzero() == np.count_nonzero(gram.diagonal()):
        return safe_ratio(moments, gram.diagonal()[:, None])
    inverse = np.linalg.pinv(scale * gram.toarray() * scale.T, rcond=1e-11, hermitian=True)
    return scale * (inverse @ (scale * moments))


@dataclass(frozen=True)
class Calibration:
    """Weights that were adjusted to meet known totals, and the variables of those totals.

    Every sample would be adjusted to the same totals, so the part of an estimate that x explains
    does not vary between samples. Both fields cover all the design's rows, analysed or not.
    """

    weight: Floats  # (design rows,): after calibration
    x: sparse.csr_array  # (design rows, totals): x.T @ weight gives the totals

    def residuals(self, influence: Floats, rows: Ints) -> Floats:
        """The influence that is left after calibration, as (design rows, values).

        `influence` is weighted, has a row for each of `rows`, and is zero elsewhere. Then

            b solves (x.T @ diag(weight) @ x) @ b = x.T @ influence
            residuals = influence - weight * (x @ b)

        A row outside `rows` has a residual too, since it helped to set the others' weights.
        """
        residuals = self.x @ _regress(self.x, self.weight, self.x[rows].T @ influence)
        residuals *= -self.weight[:, None]
        residuals += group_totals(influence, rows, len(residuals))
        return residuals

    def restore(self, factor: Floats) -> Floats:
        """A replicate's factors, calibrated again to the full sample's totals."""
        return factor * rake(self.weight * factor, self.x, self.x.T @ self.weight)


def trim(weight: Floats, count: Floats, lower: float, upper: float) -> Floats:
    """Hold positive weights within the bounds, sharing what that moves equally among the rest."""
    used = weight > 0
    total, people = weight @ count, count[used].sum()
    if not lower * people <= total <= upper * people:
        raise FitError(
            "Trimming cannot keep the weights' total, because their mean is outside the bounds. "
            "Widen 'lower' and 'upper'."
        )
    trimmed, free = weight.copy(), used.copy()
    while (outside := used & ((trimmed < lower) | (trimmed > upper))).any():
        trimmed[outside] = trimmed[outside].clip(lower, upper)
        free &= ~outside
        gap = total - trimmed @ count
        if abs(gap) <= 1e-12 * total:
            break
        if not free.any():
            free = used & (trimmed < upper if gap > 0 else trimmed > lower)
        trimmed[free] += gap / count[free].sum()
    return trimmed


def effective_size(weight: Floats, count: Floats) -> float:
    """Kish's (Σw)² / Σw²."""
    return float((weight @ count) ** 2 / (weight**2 @ count))
