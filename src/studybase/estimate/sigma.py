"""Maximizing a likelihood that rests on quadrature, and profiling the intercepts' spread, sigma."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from studybase.arrays import Floats
from studybase.estimate.ascent import NoMaximum, ascend
from studybase.estimate.newton import Likelihood

# From the parameters, of which sigma is the last, and the order of the Gauss-Hermite rule.
Objective = Callable[[Floats, int], Likelihood]
ORDERS = (20, 60, 240, 960, 3_840, 15_360, 61_440)
ACCURACY = 1e-3  # of the log-likelihood, and of the estimates in standard errors
MAX_SIGMA = 12.0  # there, nearly all families are all cases or all controls
Z = 1.959963984540054


@dataclass(frozen=True)
class Solution:
    parameters: Floats
    at: Likelihood


def solve(objective: Objective, start: Floats, sigma: float | None = None) -> Solution:
    """Refine the rule until a finer one changes nothing. `sigma` holds that parameter fixed."""
    free = np.append(np.ones(len(start) - 1, dtype=bool), sigma is None)
    point = start if sigma is None else np.append(start[:-1], sigma)
    if sigma == 0:
        return Solution(*ascend(partial(_bounded, objective, 2), point, free))
    previous = -np.inf
    for order in ORDERS:
        found, at = ascend(partial(_bounded, objective, order), point, free)
        moved = found - point
        if abs(at.value - previous) < ACCURACY and moved @ at.information @ moved < ACCURACY**2:
            return Solution(found, at)
        point, previous = found, at.value
    raise NoMaximum


def _bounded(objective: Objective, order: int, parameters: Floats) -> Likelihood:
    if abs(parameters[-1]) > 2 * MAX_SIGMA:
        raise NoMaximum
    try:
        return objective(parameters, order)
    except NoMaximum:  # in the sampling rates, after too long a step
        return Likelihood(-np.inf, parameters * np.nan, np.full((len(parameters),) * 2, np.nan))


@dataclass(frozen=True)
class Profile:
    objective: Objective
    best: Solution
    at_zero: Solution

    @property
    def against_zero(self) -> float:
        """The likelihood-ratio statistic for sigma = 0."""
        return 2 * (self.best.at.value - self.at_zero.at.value)

    def interval(self) -> tuple[float, float]:
        """95% profile-likelihood limits. One that cannot be found is the end of the range."""
        from scipy.optimize import brentq

        estimate = float(abs(self.best.parameters[-1]))
        solved = {0.0: self.at_zero, estimate: self.best}

        @cache
        def excess(sigma: float) -> float:
            if sigma not in solved:
                nearest = solved[min(solved, key=lambda known: abs(known - sigma))]
                solved[sigma] = solve(self.objective, nearest.parameters, sigma)
            return float(np.sqrt(2 * max(0.0, self.best.at.value - solved[sigma].at.value))) - Z

        low, high = 0.0, np.inf
        try:
            if excess(0.0) > 0:
                low = brentq(excess, 0.0, estimate, xtol=1e-4)
            inner, outer = estimate, estimate + 0.5
            while outer <= MAX_SIGMA and excess(outer) < 0:
                inner, outer = outer, 1.5 * outer
            if outer <= MAX_SIGMA:
                high = brentq(excess, inner, outer, xtol=1e-4)
        except NoMaximum:
            pass
        return low, high
