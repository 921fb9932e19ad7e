"""Exact conditional logistic regression, for matched sets with any numbers of cases and controls.

A set's likelihood is the chance of its cases given their number. With an intercept that makes that
number the expected one, its chance is found by inverting a characteristic function. Some thirty
frequencies give it to rounding error however large the set, so the work is linear in the rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from studybase.arrays import (
    Bools,
    Floats,
    Ints,
    count_groups,
    group_totals,
    grouping,
    safe_ratio,
    weighted_gram,
)
from studybase.estimate.newton import Fit, Likelihood, maximize, root_mean_squares

NEGLIGIBLE = 40.0  # the exponent beyond which a probability is lost in rounding


@dataclass(frozen=True)
class _Moments:
    log_likelihood: float
    fitted: Floats  # each row's chance of being one of its set's cases
    information: Floats


class _Sets:
    """Some of the sets, with the terms centred in each."""

    def __init__(self, rows: Ints, x: Floats, is_case: Bools, group: Ints, weight: Floats) -> None:
        self.rows = rows[np.argsort(group[rows], kind="stable")]
        kept, self.starts, self.group, self.size = np.unique(
            group[self.rows], return_index=True, return_inverse=True, return_counts=True
        )
        self.adder = grouping(self.group, len(kept))
        self.y, self.weight = is_case[self.rows].astype(float), weight[kept]
        self.cases = self.adder @ self.y
        # Taking off a member's own value first leaves a matched term at exactly zero.
        x = x[self.rows] - x[self.rows[self.starts]][self.group]
        self.x = x - (self.adder @ x / self.size[:, None])[self.group]

    def moments(self, beta: Floats) -> _Moments:
        eta = self.x @ beta
        eta -= np.maximum.reduceat(eta, self.starts)[self.group]
        return self._one_case(eta) if self.cases.max() == 1 else self._several_cases(eta)

    def _one_case(self, eta: Floats) -> _Moments:
        odds = np.exp(eta)
        total = self.adder @ odds
        fitted = odds / total[self.group]
        means = group_totals(self.x, self.group, len(total), fitted)
        return _Moments(
            float(self.weight @ (self.adder @ (self.y * eta) - np.log(total))),
            fitted,
            weighted_gram(self.x - means[self.group], self.weight[self.group] * fitted),
        )

    def _several_cases(self, eta: Floats) -> _Moments:
        eta = eta + self._intercepts(eta)[self.group]
        p, q = special.expit(eta), special.expit(-eta)
        waves = list(self._frequency_terms(p, q))
        chance = np.sum([term.real for _, term in waves], axis=0)
        shift, curvature = np.zeros(len(p)), np.zeros(len(p))
        between = np.zeros((self.x.shape[1],) * 2)
        for turn, term in waves:
            share, rotation = term / chance, turn[self.group]
            inverse = 1 / (q + p * rotation)
            change = p * q * (rotation - 1) * inverse
            shift += (share[self.group] * change).real
            curvature += (share[self.group] * p * q * rotation * inverse**2).real
            totals = self.adder @ (self.x * change[:, None])
            between += ((totals.T * (share * self.weight)) @ totals).real
        means = group_totals(self.x, self.group, len(chance), shift)
        unconditional = self.adder @ special.log_expit((2 * self.y - 1) * eta)
        within = weighted_gram(self.x, self.weight[self.group] * curvature)
        return _Moments(
            float(self.weight @ (unconditional - np.log(chance))),
            p + shift,
            within + between - weighted_gram(means, self.weight),
        )

    def _intercepts(self, eta: Floats) -> Floats:
        """By bisection. They cancel from the likelihood, so they need only be near."""
        low = special.logit(self.cases / self.size)
        high = low - np.minimum.reduceat(eta, self.starts)
        for _ in range(60):
            middle = (low + high) / 2
            excess = self.adder @ special.expit(eta + middle[self.group]) - self.cases
            if np.abs(excess).max() < 0.1:
                break
            low, high = np.where(excess < 0, middle, low), np.where(excess < 0, high, middle)
        return middle

    def _frequency_terms(self, p: Floats, q: Floats) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each frequency, each set's root of unity and its term in the chance of its count."""
        variance = self.adder @ (p * q)
        # Counts one period apart are confused, so it spans Bernstein's bound or the whole range.
        reach = NEGLIGIBLE / 3 + np.sqrt(NEGLIGIBLE**2 / 9 + 2 * NEGLIGIBLE * variance)
        reach = np.minimum(reach, np.maximum(self.cases, self.size - self.cases))
        period = 2 * np.ceil(reach / 2) + 1  # odd, so that no factor is zero
        for frequency in range(int(np.nanmax(period, initial=1)) // 2 + 1):
            angle = 2 * np.pi * frequency / period
            matters = (angle < np.pi) & (variance * (1 - np.cos(angle)) < NEGLIGIBLE)
            if frequency and not matters.any():
                return
            turn = np.exp(1j * angle * matters)
            product = np.multiply.reduceat(q + p * turn[self.group], self.starts)
            copies = matters * (2 if frequency else 1)  # a frequency stands for its negative too
            yield turn, product * np.exp(-1j * angle * self.cases) * copies / period


class ConditionalModel:
    """Conditional logistic regression. With eta = x @ beta, a set's likelihood is

        exp(sum of eta over its cases) / the total of that over every choice of as many members

    and the fit maximizes the sum of weight * log(likelihood). `x` is (rows, terms). `group` is
    (rows,) and numbers the sets, each of which has a case and a control. `weight` is (sets,).
    """

    def __init__(self, x: Floats, is_case: Bools, group: Ints, weight: Floats) -> None:
        cases = group_totals(is_case.astype(float), group, count_groups(group))
        self.mean_case_weight = float(weight @ cases / cases.sum())
        kinds = (np.flatnonzero(chosen[group]) for chosen in (cases == 1, cases > 1))
        self.parts = [_Sets(rows, x, is_case, group, weight) for rows in kinds if len(rows)]
        self.shape = x.shape
        self.moments: list[_Moments] = []

    def fit(self, names: Sequence[str], start: Floats | None = None) -> Fit:
        spread = np.max([root_mean_squares(part.x) for part in self.parts], axis=0)
        maximum = maximize(self.likelihood, names, spread, start)
        inverse = maximum.inverse_information
        influence = np.empty(self.shape)
        for part, moments in zip(self.parts, self.moments, strict=True):
            influence[part.rows] = _scores(part, moments.fitted) @ inverse
        return Fit(maximum.coefficients, influence, inverse * self.mean_case_weight, maximum)

    def likelihood(self, beta: Floats) -> Likelihood:
        self.moments = [part.moments(beta) for part in self.parts]
        scores = [
            (part.weight[part.group] * (part.y - moments.fitted)) @ part.x
            for part, moments in zip(self.parts, self.moments, strict=True)
        ]
        return Likelihood(
            sum(moments.log_likelihood for moments in self.moments),
            np.sum(scores, axis=0),
            np.sum([moments.information for moments in self.moments], axis=0),
        )


def _scores(sets: _Sets, fitted: Floats) -> Floats:
    """Each row's part of its set's weighted score, as (rows, terms).

    Centring x within the set leaves the set's total as it is. It also makes the parts of a large
    set nearly uncorrelated, so that a variance may treat its members as separate units.
    """
    spread = fitted * (1 - fitted)
    totals = group_totals(sets.x, sets.group, len(sets.size), spread)
    means = safe_ratio(totals, (sets.adder @ spread)[:, None])
    return (sets.x - means[sets.group]) * (sets.weight[sets.group] * (sets.y - fitted))[:, None]
