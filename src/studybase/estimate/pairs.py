"""Conditional logistic regression on every pair of a case and a member of its risk set."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from studybase.arrays import (
    Floats,
    Ints,
    group_totals,
    grouping,
    representatives,
    safe_ratio,
    subtract_scaled,
    weighted_gram,
)
from studybase.estimate.newton import Fit, Likelihood, maximize, spread_of
from studybase.estimate.pair_series import ACCURACY, OfGap, PairSeries
from studybase.estimate.pair_weights import Pairing
from studybase.sampling.risk_sets import Part

# The series' own error hides an information smaller than this share of its starting value.
VANISHED = 1e-6
OF_INFORMATION, OF_OVERLAP = 1e-8, 1e-5  # accuracies; only the score must be nearly exact


@dataclass(frozen=True)
class PairsFit(Fit):
    pairs: "_Pairs"


def fit_pairs(
    x: Floats,
    names: Sequence[str],
    pairing: Pairing,
    factor: Floats,
    start: Floats | None = None,
) -> PairsFit:
    """Maximize the pairs' weighted log-likelihood that the case is the one who is a case.

    For case i and control j, with `PairWeights` giving their weight:

        q = expit((x[j] - x[i]) @ beta)
        log-likelihood = the sum of  weight * log(1 - q)
        score          = the sum of  s = weight * q * (x[i] - x[j])
        information    = the sum of  weight * q * (1 - q) * outer(x[i] - x[j], x[i] - x[j])

    `x` is (rows, terms), and `factor` multiplies each row's weight. A row's influence is the sum of
    s over its pairs, less its pull on the other divisors of its cell, times the inverse
    information. No step lists the pairs.
    """
    pairs = _Pairs(x, pairing, factor)
    maximum = maximize(pairs, names, pairs.spread, start, VANISHED)
    inverse, cases = maximum.inverse_information, pairing.risk_sets.cases
    mean_weight = (pairing.weight * pairing.count)[cases].sum() / pairing.count[cases].sum()
    influence = pairs.scores() @ inverse
    return PairsFit(maximum.coefficients, influence, inverse * mean_weight, maximum, pairs)


def counted_twice(fit: PairsFit, sampled: Floats) -> Floats:
    """The covariance that is counted once through the pairs' cases and again through the controls.

    It is the sum of outer(s, s) over pairs of people, between inverse informations. `sampled` is
    the share of each row's square that its design counts: 1 less any sampling fraction.
    """
    pairs, inverse = fit.pairs, fit.maximum.inverse_information
    each = safe_ratio(sampled, pairs.pairing.count)
    squares = pairs.of_case**2 * each[pairs.cases], pairs.of_control**2 * each
    return inverse @ pairs.gram(lambda gap: special.expit(gap) ** 2, *squares, OF_OVERLAP) @ inverse


def pairs_leverage(fit: PairsFit) -> Floats:
    """Each respondent's share of the information, as in `control_leverage`; 0 for cases.

    With e the sum of weight * q * (1 - q) over a row's pairs, and d the same sum times x[i] - x[j],
    the row's information is about outer(d, d) / e. So its hat value is d @ inverse @ d / e.
    """
    pairs = fit.pairs
    _, d, e = pairs.differences(_variance, OF_OVERLAP)
    distance = np.einsum("ij,ij->i", d @ fit.maximum.inverse_information, d)
    return safe_ratio(distance, e) * pairs.pairing.is_respondent


def _variance(gap: Floats) -> Floats:
    return special.expit(gap) * special.expit(-gap)


class _Pairs:
    """Sums over the pairs, at the coefficients of the last call.

    The first column of `x` is ones, so that one pass sums both a function and its product with x.
    """

    def __init__(self, x: Floats, pairing: Pairing, factor: Floats) -> None:
        self.pairing, self.weights, risk_sets = pairing, pairing.weights(factor), pairing.risk_sets
        self.parts, self.cases = risk_sets.parts, risk_sets.cases
        self.of_case, self.of_control = self.weights.of_case, self.weights.of_control
        # A pair never spans two groups, so centring within them changes only the series' length.
        group, self.x = risk_sets.group, np.ones((len(x), x.shape[1] + 1))
        size = np.bincount(group)
        means = group_totals(x, group, len(size)) / np.maximum(size, 1)[:, None]
        np.subtract(x, means.take(group, axis=0), out=self.x[:, 1:])
        # Centring leaves rounding in a term that is constant within groups. It must stay constant.
        self.x[:, 1:][:, spread_of(self.x)[1:] < 1e-13 * spread_of(x)] = 0
        self.spread = spread_of(self.x)[1:]
        self.case_x = self.x.take(self.cases, axis=0)
        self.value = _alike(self.x, self.spread)
        self.distinct = representatives(self.value)

    def __call__(self, beta: Floats) -> Likelihood:
        eta = (self.x @ np.append(0, beta))[self.distinct]
        if not (series := PairSeries.over(eta, self.value)):
            return Likelihood(-np.inf, beta, np.full((len(beta), len(beta)), np.nan))
        self.series = series
        information = self.gram(_variance, self.of_case, self.of_control, OF_INFORMATION)
        by_case, by_control = self._margins(special.expit, self.of_case, self.of_control, ACCURACY)
        score = by_case @ self.case_x - by_control @ self.x
        return Likelihood(self._log_likelihood(), score[1:], information)

    def scores(self) -> Floats:
        """Each row's effect on the score, as (rows, terms).

        A respondent's weight is in every other divisor of its cell. That pull is its weight times
        the sum of s / divisor over the cell's pairs, less the pairs in which it is the control.
        """
        weights, in_cell = self.weights, self.pairing.in_cell
        as_case, scores, _ = self.differences(special.expit, ACCURACY)
        divisor = weights.whole - weights.own
        pull = scores * (1 / divisor - 1 / weights.whole)[:, None]
        pull[self.cases] += as_case / weights.whole[self.cases, None]
        scores *= (1 + weights.own / divisor)[:, None]
        subtract_scaled(scores, weights.in_total, in_cell(pull))
        scores[self.cases] += as_case
        return scores

    def differences(self, function: OfGap, accuracy: float) -> tuple[Floats, Floats, Floats]:
        """Sums of weight * function * (x[i] - x[j]), by case and by control.

        The third array is the sum of weight * function by control.
        """
        by_case, by_control = np.zeros(self.case_x.shape), np.zeros(self.x.shape)
        weights = self.of_case, self.of_control
        for part, of_case, of_control in self._products(function, *weights, accuracy):
            by_pool = grouping(part.pool, part.pools, of_case)
            by_case -= by_pool.T @ part.sums.total(self.x[part.rows], of_control)
            by_control[part.rows] += part.sums.spread(by_pool @ self.case_x, of_control)
        total = by_control[:, 0].copy()
        subtract_scaled(by_case, by_case[:, 0].copy(), self.case_x)
        subtract_scaled(by_control, total, self.x)
        return by_case[:, 1:], by_control[:, 1:], total

    def gram(self, function: OfGap, cases: Floats, controls: Floats, accuracy: float) -> Floats:
        """The sum of cases[i] * controls[j] * function * outer(x[i] - x[j], x[i] - x[j])."""
        by_case, by_control = np.zeros(len(cases)), np.zeros(len(controls))
        crossed = np.zeros((self.x.shape[1], self.x.shape[1]))
        for part, of_case, of_control in self._products(function, cases, controls, accuracy):
            by_pool = grouping(part.pool, part.pools, of_case)
            of_cases = by_pool @ self.case_x
            of_controls = part.sums.total(self.x[part.rows], of_control)
            crossed += of_cases.T @ of_controls
            by_case += by_pool.T @ of_controls[:, 0]
            spread = part.sums.spread(of_cases[:, 0].reshape(part.pools, -1))
            by_control[part.rows] += np.einsum("jk,jk->j", spread, of_control)
        gram = weighted_gram(self.case_x, by_case) + weighted_gram(self.x, by_control)
        return (gram - crossed - crossed.T)[1:, 1:]

    def _margins(
        self, function: OfGap, cases: Floats, controls: Floats, accuracy: float
    ) -> tuple[Floats, Floats]:
        """The sum of cases[i] * controls[j] * function, by case and by control."""
        by_case, by_control = np.zeros(len(cases)), np.zeros(len(controls))
        for part, of_case, of_control in self._products(function, cases, controls, accuracy, 1):
            pooled = part.sums.total(of_control).take(part.pool, axis=0)
            by_case += np.einsum("ik,ik->i", pooled, of_case)
            spread = part.sums.spread(group_totals(of_case, part.pool, part.pools))
            by_control[part.rows] += np.einsum("jk,jk->j", spread, of_control)
        return by_case, by_control

    def _log_likelihood(self) -> float:
        def function(gap: Floats) -> Floats:
            return special.log_expit(-gap)

        products = self._products(function, self.of_case, self.of_control, ACCURACY, 1)
        return sum(
            float(np.vdot(group_totals(cases, part.pool, part.pools), part.sums.total(controls)))
            for part, cases, controls in products
        )

    def _products(
        self,
        function: OfGap,
        cases: Floats,
        controls: Floats,
        accuracy: float,
        width: int | None = None,
    ) -> Iterator[tuple[Part, Floats, Floats]]:
        """A few of the series' products at a time, with the weights in their factors."""
        of_cases, of_controls = self.series.products(function, accuracy)
        for part in self.parts:
            longest = max(len(part.ranges.entries), len(part.pool))
            widest = max(part.sums.slots, part.pools) * (width or self.x.shape[1])
            at_once = max(1, min(600_000 // widest, 4_000_000 // longest))
            for first in range(0, of_cases.shape[1], at_once):
                some = slice(first, first + at_once)
                of_case = self.series.factors(of_cases[:, some], self.cases)
                of_control = self.series.factors(of_controls[:, some], part.rows)
                of_case *= cases[:, None]
                of_control *= controls[part.rows, None]
                yield part, of_case, of_control


def _alike(x: Floats, spread: Floats) -> Ints:
    """Number the distinct rows, by a projection on which only equal rows agree."""
    direction = np.sqrt(np.arange(len(spread)) + np.pi) / np.where(spread > 0, spread, 1)
    return np.unique(x @ np.append(0, direction), return_inverse=True)[1]
