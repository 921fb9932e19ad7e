"""Indirect standardization, and Mantel and Haenszel's rate ratios over the same strata."""

from dataclasses import dataclass

import numpy as np

from studybase.arrays import Bools, Floats, Ints, group_totals, safe_ratio


@dataclass(frozen=True)
class StratifiedCases:
    """Cases and person-time by level and stratum. Influence is (rows, levels)."""

    level: Ints  # (rows,), numbered from 0
    stratum: Ints  # (rows,), numbered from 0
    events: Floats  # (rows,), weighted
    time: Floats  # (rows,), weighted
    levels: int
    strata: int

    def totals(self, values: Floats) -> Floats:
        """As (strata, levels)."""
        cell = self.stratum * self.levels + self.level
        return group_totals(values, cell, self.strata * self.levels).reshape(-1, self.levels)

    @property
    def observed(self) -> Floats:
        return self.totals(self.events).sum(axis=0)

    @property
    def shares(self) -> Floats:
        """(strata, levels): each level's share of its stratum's person-time."""
        time = self.totals(self.time)
        return safe_ratio(time, time.sum(axis=1, keepdims=True))

    @property
    def is_alone(self) -> Bools:
        """(levels,): whether no other level has person-time in any of its strata."""
        is_held = self.totals(self.time) > 0
        return ~is_held[is_held.sum(axis=1) > 1].any(axis=0)

    @property
    def expected(self) -> Floats:
        """Each stratum's cases, shared out as its person-time is."""
        return self.totals(self.events).sum(axis=1) @ self.shares

    @property
    def standardized_ratios(self) -> Floats:
        return _over(self.observed, self.expected)

    @property
    def rate_ratios(self) -> Floats:
        """Each level's against the first, which is 1."""
        return _over(*(each.sum(axis=0) for each in self._cross_products()))

    def _cross_products(self) -> tuple[Floats, Floats]:
        cases, shares = self.totals(self.events), self.shares
        return cases * shares[:, :1], cases[:, :1] * shares

    def influence(self, sampled_time: Floats) -> tuple[Floats, Floats, Floats]:
        """On the expected cases, the standardized ratios and the rate ratios.

        The rest of the time, besides `sampled_time`, is known without error.
        """
        is_own = self.level[:, None] == np.arange(self.levels)
        cases, shares = self.totals(self.events)[self.stratum], self.shares[self.stratum]
        in_stratum = self.totals(self.time).sum(axis=1)[self.stratum]
        # What each row adds to the cases and to the shares of its own stratum.
        on_cases = is_own * self.events[:, None]
        on_shares = (is_own - shares) * safe_ratio(sampled_time, in_stratum)[:, None]

        expected = self.events[:, None] * shares + cases.sum(axis=1, keepdims=True) * on_shares
        top = on_cases * shares[:, :1] + cases * on_shares[:, :1]
        bottom = on_cases[:, :1] * shares + cases[:, :1] * on_shares
        return (
            expected,
            _on_ratio(self.standardized_ratios, on_cases, expected, self.expected),
            _on_ratio(self.rate_ratios, top, bottom, self._cross_products()[1].sum(axis=0)),
        )


def _over(top: Floats, bottom: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return top / bottom


def _on_ratio(ratio: Floats, on_top: Floats, on_bottom: Floats, bottom: Floats) -> Floats:
    """Zeros for a ratio that is not finite."""
    return safe_ratio(on_top - np.where(np.isfinite(ratio), ratio, 0) * on_bottom, bottom)
