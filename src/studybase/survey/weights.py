"""Trimming weights, and their effective size."""

from studybase.arrays import Floats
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
