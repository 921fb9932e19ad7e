"""Directly standardized rates, and the gamma limits of Fay and Feuer."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from studybase.arrays import Floats, Ints, group_totals, safe_ratio


@dataclass(frozen=True)
class DirectRates:
    """Each level's rate is sum(share * events / time) over its bands. A crude rate has one band.

    A level whose bands with person-time do not hold the whole standard has no rate, and gets NaN.
    """

    level: Ints  # (rows,), numbered from 0
    band: Ints  # (rows,), numbered from 0
    share: Floats  # (bands,): the standard's, which sum to 1 if no band is empty
    levels: int

    def totals(self, values: Floats) -> Floats:
        """As (levels, bands)."""
        bands = len(self.share)
        cell = self.level * bands + self.band
        return group_totals(values, cell, self.levels * bands).reshape(self.levels, bands)

    def per_event(self, time: Floats) -> Floats:
        """(levels, bands): what one more event adds to its level's rate."""
        total = self.totals(time)
        is_defined = (total > 0) @ self.share > 1 - 1e-9
        return np.where(is_defined[:, None], safe_ratio(self.share, total), np.nan)

    def rates(self, events: Floats, time: Floats) -> Floats:
        return (self.per_event(time) * self.totals(events)).sum(axis=1)

    def influence(self, events: Floats, time: Floats, sampled_time: Floats) -> Floats:
        """(rows, levels). An event adds share / time to the rate, and each year of `sampled_time`
        takes off share * events / time**2. The rest of `time` is known without error.
        """
        cell = self.level, self.band
        in_band = safe_ratio(self.totals(events), self.totals(time))
        per_event = np.nan_to_num(self.per_event(time))
        influence = np.zeros((len(events), self.levels))
        own = per_event[cell] * (events - in_band[cell] * sampled_time)
        influence[np.arange(len(events)), self.level] = own
        return influence


def gamma_limits(rate: Floats, variance: Floats, largest: Floats) -> tuple[Floats, Floats]:
    """95% limits for a weighted sum of Poisson counts, whose `largest` weight is given.

    Each is a quantile of the gamma distribution with the sum's mean and variance. The upper one
    first adds an event of the largest weight. With equal weights they are the exact Poisson limits.
    """

    def quantile(mean: Floats, spread: Floats, chance: float) -> Floats:
        return special.gammaincinv(mean**2 / spread, chance) * spread / mean

    with np.errstate(divide="ignore", invalid="ignore"):
        low = np.where(rate == 0, 0, quantile(rate, variance, 0.025))
        return low, quantile(rate + largest, variance + largest**2, 0.975)


def difference_limits(
    rates: Floats, low: Floats, high: Floats, correlation: Floats
) -> tuple[Floats, Floats]:
    """Each later rate less the first, from the rates' own limits (Zou and Donner's MOVER).

    The difference is lowest when the later rate is low and the first is high, so those two margins
    are combined as standard errors would be. `correlation` is each rate's with the first.
    """

    def margin(own: Floats, first: float) -> Floats:
        return np.sqrt(np.maximum(own**2 + first**2 - 2 * correlation * own * first, 0))[1:]

    below, above, difference = rates - low, high - rates, rates[1:] - rates[0]
    return difference - margin(below, above[0]), difference + margin(above, below[0])


def ratio_limit_at_zero(largest: float, rate: float, variance: float) -> float:
    """The upper limit of a rate with no events, over another `rate` that has this `variance`.

    It treats both as gamma variables, whose ratio is F. For crude rates it is the exact limit.
    """
    return float(largest / rate * special.fdtri(2, 2 * rate**2 / variance, 0.975))
