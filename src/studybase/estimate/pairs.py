"""Conditional logistic regression on every pair of a case and a member of its risk set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from studybase.arrays import (
    Floats,
    Ints,
    add_at,
    are_indicators,
    compacted_product,
    group_totals,
    safe_ratio,
    subtract_scaled,
)
from studybase.estimate.newton import Fit, Likelihood, maximize, root_mean_squares
from studybase.estimate.pair_series import ACCURACY, PairSeries
from studybase.estimate.pair_sums import PairSums, Patterns
from studybase.estimate.pair_weights import Pairing, PairWeights

# The series' own error hides an information smaller than this share of its starting value.
VANISHED = 1e-6
# Only the score and the likelihood need the series' full accuracy. These are for the information
# that steers Newton's method, for the variance, and for small corrections to the variance.
STEERING, OF_VARIANCE, OF_CORRECTIONS = 3e-3, 1e-6, 1e-5
SHRUNK = 0.1  # below this share of its value at zero, the information calls for full accuracy
EVEN = 0.1  # a term's variance between matching groups, over its variance within them


@dataclass(frozen=True)
class PairsFit(Fit):
    pairing: Pairing
    sums: PairSums
    series: PairSeries  # at the coefficients
    is_shrunk: bool  # whether the information is so small that every sum needs full accuracy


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
    weights = pairing.weights(factor)
    patterns, spread = _centred(x, pairing.risk_sets.group)
    sums = PairSums(patterns, pairing, weights.of_case, weights.of_control)
    model = _PairsLikelihood(sums)
    maximum = maximize(model, names, spread, start, VANISHED)
    information = model.information(OF_VARIANCE)
    inverse = np.asarray(np.linalg.inv(information), dtype=float)
    is_shrunk = model.is_shrunk(information)
    scores = _scores(model, pairing, weights, ACCURACY if is_shrunk else OF_VARIANCE)
    influence = compacted_product(scores, inverse)
    # The naive variance gives each case one pair, though a caliper leaves it a part of its cell.
    of_pairs = weights.of_case @ pairing.risk_sets.others(weights.of_control).sum(axis=0)
    mean_weight = of_pairs / pairing.paired_cases
    maximum = replace(maximum, inverse_information=inverse)
    kept = pairing, sums, model.series, is_shrunk
    return PairsFit(maximum.coefficients, influence, inverse * mean_weight, maximum, *kept)


def counted_twice(fit: PairsFit, sampled: Floats) -> Floats:
    """The covariance that is counted once through the pairs' cases and again through the controls.

    It is the sum of outer(s, s) over pairs of people, between inverse informations. `sampled` is
    the share of each row's square that its design counts: 1 less any sampling fraction.
    """
    sums, inverse = fit.sums, fit.maximum.inverse_information
    each = safe_ratio(sampled, fit.pairing.count)
    weights = sums.of_case**2 * each[sums.cases], sums.of_control**2 * each
    squares = PairSums(sums.patterns, fit.pairing, *weights)
    products = fit.series.products(lambda gap: special.expit(gap) ** 2)
    return inverse @ squares.gram(products, ACCURACY if fit.is_shrunk else OF_CORRECTIONS) @ inverse


def pairs_leverage(fit: PairsFit) -> Floats:
    """Each respondent's share of the information, as in `control_leverage`; 0 for cases.

    With e the sum of weight * q * (1 - q) over a row's pairs, and d the same sum times x[i] - x[j],
    the row's information is about outer(d, d) / e. So its hat value is d @ inverse @ d / e.
    """
    accuracy = ACCURACY if fit.is_shrunk else STEERING
    e, d = fit.sums.by_control(fit.series.products(_variance), accuracy)
    distance = np.einsum("ij,ij->i", d[:, 1:] @ fit.maximum.inverse_information, d[:, 1:])
    return safe_ratio(distance, e) * fit.pairing.is_respondent


def _variance(gap: Floats) -> Floats:
    return special.expit(gap) * special.expit(-gap)


def _centred(x: Floats, group: Ints) -> tuple[Patterns, Floats]:
    """x less its group's mean, and its spread. That shortens the series and changes no pair.

    Indicators whose groups differ little lose their overall mean instead, so that equal rows stay
    equal. Other terms may not: their coefficients can be large, and cancel only within groups.
    """
    size = np.bincount(group)
    means = group_totals(x, group, len(size)) / np.maximum(size, 1)[:, None]
    centred = means.take(group, axis=0)
    spread = root_mean_squares(np.subtract(x, centred, out=centred))
    is_rounding = spread < 1e-10 * np.abs(means).max(axis=0)  # of a term that the groups fix
    overall = size @ means / len(x)
    is_even = size @ (means - overall) ** 2 / len(x) < EVEN * spread**2
    if len(size) > 1 and is_even.all() and are_indicators(x):
        np.subtract(x, overall, out=centred)
    centred[:, is_rounding] = spread[is_rounding] = 0
    return Patterns.of(centred, spread), spread


class _PairsLikelihood:
    def __init__(self, sums: PairSums) -> None:
        self.sums = sums
        self._steered_at = np.zeros(len(sums.patterns.x))
        at_zero = PairSeries.over(self._steered_at)
        assert at_zero
        self._steering = self._at_zero = sums.gram(at_zero.products(_variance), STEERING)

    def __call__(self, beta: Floats) -> Likelihood:
        eta = self.sums.patterns.x @ np.append(0, beta)
        if not (series := PairSeries.over(eta)):
            return Likelihood(-np.inf, beta, np.full((len(beta), len(beta)), np.nan))
        self.series, self.q = series, series.products(special.expit)
        value = self.sums.total(series.products(lambda gap: special.log_expit(-gap)), ACCURACY)
        if np.ptp(eta - self._steered_at) > STEERING:  # or else the last information is as good
            self._steering, self._steered_at = self.information(STEERING), eta
        return Likelihood(value, self.sums.difference(self.q, ACCURACY), self._steering)

    def information(self, accuracy: float) -> Floats:
        products = self.series.products(_variance)
        information = self.sums.gram(products, accuracy)
        return self.sums.gram(products, ACCURACY) if self.is_shrunk(information) else information

    def is_shrunk(self, information: Floats) -> bool:
        """Whether it is so small, as under separation, that the series' error would swamp it."""
        try:
            np.linalg.cholesky(information - SHRUNK * self._at_zero)
        except np.linalg.LinAlgError:
            return True
        return False


def _scores(
    model: _PairsLikelihood, pairing: Pairing, weights: PairWeights, accuracy: float
) -> Floats:
    """Each row's effect on the score, as (rows, 1 + terms) with 0 first.

    A respondent's weight is in the other divisors of its cell. That pull is its weight times the
    sum of s / divisor over the cell's pairs, less those whose divisors leave it out.
    """
    cases = model.sums.cases
    as_case = model.sums.by_case(model.q, accuracy)
    _, scores = model.sums.by_control(model.q, accuracy)
    pull = pairing.cell_totals(as_case, 1 / weights.whole[cases], cases)
    pull += pairing.cell_totals(scores, 1 / weights.divisor - 1 / weights.whole)
    pairing.add_left_out(scores, weights)
    subtract_scaled(scores, weights.in_total, pull, pairing.cell)
    add_at(scores, cases, as_case)
    return scores
