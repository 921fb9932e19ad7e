"""Newton's method for a likelihood that need not be concave, or finite everywhere."""

from collections.abc import Callable

import numpy as np

from studybase.arrays import Bools, Floats
from studybase.estimate.newton import Likelihood

MAX_ITERATIONS = 80
TOLERANCE = 1e-7


class NoMaximum(ArithmeticError):
    """The likelihood is flat in some direction, or rises without end."""


def ascend(
    likelihood: Callable[[Floats], Likelihood], start: Floats, free: Bools, longest: float = 2.0
) -> tuple[Floats, Likelihood]:
    """Maximize over the `free` parameters, which should be of order 1."""
    with np.errstate(all="ignore"):
        point, current = start, likelihood(start)
        for _ in range(MAX_ITERATIONS):
            if not _is_finite(current):
                break
            step = np.zeros(len(point))
            step[free] = _direction(current.score[free], current.information[free][:, free])
            size = np.abs(step).max()
            if size < TOLERANCE:
                return point, current
            point, current = _climb(likelihood, point, step * min(1.0, longest / size), current)
    raise NoMaximum


def _direction(score: Floats, information: Floats) -> Floats:
    """Newton's step, turned uphill along any direction in which the likelihood is convex."""
    scale = 1 / np.sqrt(np.abs(np.diag(information)) + 1e-300)
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    return scale * (vectors @ ((scale * score) @ vectors / np.maximum(np.abs(values), 1e-12)))


def _climb(
    likelihood: Callable[[Floats], Likelihood], point: Floats, step: Floats, current: Likelihood
) -> tuple[Floats, Likelihood]:
    for _ in range(40):
        trial = likelihood(point + step)
        if _is_finite(trial) and trial.value >= current.value - 1e-12 * (1 + abs(current.value)):
            return point + step, trial
        step = step / 2
    raise NoMaximum


def _is_finite(at: Likelihood) -> bool:
    return bool(np.isfinite(at.value) and np.isfinite(at.information).all())
