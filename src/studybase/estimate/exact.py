"""Exact inference on an odds ratio, given the margins of fourfold tables.

A table is (a, b, c, d): the exposed cases and controls, then the unexposed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats

TAIL = 0.025


@dataclass(frozen=True)
class ExactRatio:
    estimate: float
    low: float
    high: float
    p_value: float  # twice the smaller tail, so that it agrees with the interval


@dataclass(frozen=True)
class _Hypergeometric:
    """The law of the exposed cases less a table's own, as far out as it can have any mass."""

    shift: Floats
    log_weight: Floats

    @classmethod
    def around(cls, table: Floats) -> "_Hypergeometric":
        a, b, c, d = table
        # Beyond this reach, the mass of a law centred near the table underflows.
        reach = 800 + int(40 / np.sqrt((1 / (table + 1)).sum()))
        shift = np.arange(-min(a, d, reach), min(b, c, reach) + 1)
        x = shift[:-1]
        steps = np.log((b - x) * (c - x) / ((a + x + 1) * (d + x + 1)))
        return cls(shift, np.append(0.0, np.cumsum(steps)))

    def mass(self, log_ratio: float) -> Floats:
        logs = self.log_weight + log_ratio * self.shift
        weight = np.exp(logs - logs.max())
        return weight / weight.sum()


def exact_ratio(table: Floats, mid_p: bool) -> ExactRatio:
    """The conditional maximum-likelihood estimate, or with `mid_p` the median-unbiased one.

    No margin may be zero. With a zero cell, the one finite limit is a 97.5% bound.
    """
    a, b, c, d = table
    law, own = _Hypergeometric.around(table), 0.5 if mid_p else 1.0
    start = float(np.log(table + 0.5) @ [1, -1, -1, 1])
    upper, lower = (np.heaviside(sign * law.shift, own) for sign in (1, -1))

    def where(values: Floats, target: float) -> float:
        return _solve(lambda log_ratio: float(values @ law.mass(log_ratio)) - target, start)

    if a * d == 0 or b * c == 0:
        estimate = 0.0 if a * d == 0 else np.inf
    else:
        estimate = where(upper, 0.5) if mid_p else where(law.shift, 0.0)
    low = where(upper, TAIL) if a * d else 0.0
    high = where(-lower, -TAIL) if b * c else np.inf
    beyond, null = _under_null(table)
    tail = min(np.heaviside(sign * beyond, own) @ null for sign in (1, -1))
    return ExactRatio(estimate, low, high, min(1.0, 2 * float(tail)))


def one_sided_ratio(tables: Floats, mid_p: bool = False) -> ExactRatio:
    """For strata, one a row, in all of which a d is zero or in all of which b c is."""
    a, b, c, d = tables.T
    is_zero = not (a * d).any()
    distinct, repeats = np.unique(tables[a * d + b * c > 0], axis=0, return_counts=True)
    laws = [_Hypergeometric.around(table) for table in distinct]
    own = 0.5 if mid_p else 1.0

    def tail(log_ratio: float) -> float:
        """The chance that every table is as extreme as it can be."""
        masses = np.array([law.mass(log_ratio)[0 if is_zero else -1] for law in laws])
        return own * float(np.prod(masses**repeats))

    limit = _solve(lambda log_ratio: (tail(log_ratio) - TAIL) * (-1 if is_zero else 1), 0.0)
    nulls = [null[beyond == 0].sum() for beyond, null in map(_under_null, distinct)]
    p_value = min(1.0, 2 * own * float(np.prod(np.array(nulls) ** repeats)))
    if is_zero:
        return ExactRatio(0.0, 0.0, limit, p_value)
    return ExactRatio(np.inf, limit, np.inf, p_value)


def fisher(table: Floats) -> float:
    """The two-sided p-value: the chance of all tables that are no likelier than this one."""
    beyond, null = _under_null(table)
    return min(1.0, float(null[null <= null[beyond == 0].sum() * (1 + 1e-7)].sum()))


def _under_null(table: Floats) -> tuple[Floats, Floats]:
    """Each possible number of exposed cases less the observed, and its chance at a ratio of 1."""
    a, b, c, _ = table
    to_centre = np.round((a + b) * (a + c) / table.sum()) - a
    law = _Hypergeometric.around(table + to_centre * np.array([1, -1, -1, 1]))
    return law.shift + to_centre, law.mass(0.0)


def _solve(rising: Callable[[float], float], start: float) -> float:
    """The ratio at whose logarithm a rising function is zero."""
    from scipy.optimize import brentq

    width = 1.0
    while rising(start - width) > 0 or rising(start + width) < 0:
        width *= 2
    return float(np.exp(brentq(rising, start - width, start + width, xtol=1e-12)))
