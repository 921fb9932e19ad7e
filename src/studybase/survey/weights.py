"""Trimming, and the rescalings of Scott (2006)."""

import numpy as np

from studybase.arrays import Bools, Floats, Ints, count_groups, group_totals
from studybase.errors import FitError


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


def scale_factors(
    method: str, weight: Floats, count: Floats, is_case: Bools, cell: Ints, ratio: float | None
) -> Floats:
    """The factor on the weights of each cell's controls (column 0) and cases (column 1)."""
    size = 2 * count_groups(cell)

    def totals(values: Floats) -> Floats:
        return group_totals(values, 2 * cell + is_case, size).reshape(-1, 2)

    weighted = totals(weight * count)
    if method == "population-weights":
        return np.ones_like(weighted)
    if method == "effective-weights":
        return weighted / totals(weight**2 * count)
    if method == "ratio-weights":
        return np.array([ratio, 1.0]) / weighted
    return totals(count) / weighted
