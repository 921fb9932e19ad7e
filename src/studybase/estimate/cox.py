"""The weighted Cox partial likelihood over whole risk sets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from studybase.arrays import (
    Floats,
    add_at,
    combine_codes,
    compacted_product,
    count_groups,
    group_totals,
    representatives,
    subtract_scaled,
    weighted_gram,
    with_ones,
)
from studybase.estimate.newton import Fit, Likelihood, maximize, root_mean_squares
from studybase.sampling.risk_sets import RiskSets


@dataclass(frozen=True)
class CoxFit(Fit):
    as_case: Floats  # (sets, terms): the part of each case's influence due to its own event


def fit_cox(
    x: Floats,
    names: Sequence[str],
    weight: Floats,
    risk_sets: RiskSets,
    efron: bool = False,
    start: Floats | None = None,
) -> CoxFit:
    """Maximize the weighted partial likelihood, with one term for the case c of each set s:

        risk[j] = weight[j] * exp(x[j] @ beta)
        total[s] = the sum of risk[j] over the rows j of risk set s
        log-likelihood = the sum over s of weight[c] * (x[c] @ beta - log(total[s]))

    `x` is (rows, terms) and `weight` is (rows,). Ties follow Breslow unless `efron` is set.

    A row can move the estimate in two ways, and its influence is the sum of both times the inverse
    information. With means[s] the risk-weighted mean of x in set s, they are

        as the case of set s:   weight[c] * (x[c] - means[s])
        in each set holding it: -weight[c] * risk[j] / total[s] * (x[j] - means[s])
    """
    model = _PartialLikelihood(with_ones(x), weight, risk_sets, efron)
    maximum = maximize(model, names, root_mean_squares(model.x)[1:], start)
    inverse = maximum.inverse_information
    as_case = compacted_product(model.case_scores(), inverse)
    influence = compacted_product(model.into_risk_scores(), inverse)
    add_at(influence, risk_sets.cases, as_case)
    mean_weight = risk_sets.mean_weight(model.case_weight)
    return CoxFit(maximum.coefficients, influence, inverse * mean_weight, maximum, as_case)


class _PartialLikelihood:
    """The likelihood of `fit_cox`, with each distinct denominator computed once.

    Here a "term" is one denominator. Cases with the same risk set share one, except that Efron's
    method gives each tied case its own. The first column of `x` is ones, so that one sum over a
    risk set gives both its total risk and its total of risk * x.
    """

    def __init__(self, x: Floats, weight: Floats, risk_sets: RiskSets, efron: bool) -> None:
        self.x, self.weight, self.parts, self.cases = x, weight, risk_sets.parts, risk_sets.cases
        # A case with an empty risk set, perhaps emptied by a replicate, has no term.
        self.case_weight = weight[self.cases] * (risk_sets.sizes(weight != 0) > 0)
        self.observed = self.case_weight @ x[self.cases]
        self.spans = risk_sets.spans
        self.tie = combine_codes(*(part.pool for part in self.parts))
        self.efron = efron and bool(risk_sets.holds_case.any())
        if self.efron:
            self._split_ties(risk_sets)
        else:
            self.term_case = representatives(self.tie)
            self.term_weight = self._by_tie(self.case_weight)
        self.pools = [part.pool[self.term_case] for part in self.parts]

    def _split_ties(self, risk_sets: RiskSets) -> None:
        """Efron's d terms for d tied cases: the k-th leaves out k/d of their own risk."""
        tied = risk_sets.holds_case & (self.case_weight != 0)
        self.tie = combine_codes(self.tie, risk_sets.time, tied)
        self.term_case = np.argsort(self.tie, kind="stable")
        self.term_tie = self.tie[self.term_case]
        self.tie_size = np.bincount(self.tie)
        size = self.tie_size[self.term_tie]
        order = np.arange(len(size)) - np.searchsorted(self.term_tie, self.term_tie)
        self.left_out = tied[self.term_case] * order / size
        self.term_weight = self._by_tie(self.case_weight)[self.term_tie] / size

    def _by_tie(self, values: Floats, scale: Floats | None = None) -> Floats:
        return group_totals(values, self.tie, count_groups(self.tie), scale)

    def __call__(self, beta: Floats) -> Likelihood:
        padded = np.append(0, beta)
        self.risk = self.weight * np.exp(self.x @ padded)
        sums = np.zeros((len(self.term_case), len(padded)))
        for part, pool in zip(self.parts, self.pools, strict=True):
            sums += part.sums.total(self.x[part.rows], self.risk[part.rows]).take(pool, axis=0)
        if self.efron:
            own = self._by_tie(self.x[self.cases], self.risk[self.cases])
            sums -= self.left_out[:, None] * own[self.term_tie]
        total = np.where(self.term_weight == 0, 1, sums[:, 0])
        self.means = sums
        self.means /= total[:, None]
        self.hazard = self.term_weight / total
        self.expected = np.zeros(len(self.x))
        self._add_expected(self.expected, self.hazard)
        information = -weighted_gram(self.means, self.term_weight)
        for rows in self.spans:
            information += weighted_gram(self.x[rows], self.expected[rows])
        return Likelihood(
            float(self.observed @ padded - self.term_weight @ np.log(total)),
            (self.observed - self.term_weight @ self.means)[1:],
            information[1:, 1:],
        )

    def _add_expected(self, rows: Floats, per_term: Floats) -> None:
        """Add each row's risk times the sum of `per_term` over the denominators that hold it."""
        for part, pool in zip(self.parts, self.pools, strict=True):
            pooled = group_totals(per_term, pool, part.pools)
            part.sums.spread_onto(rows[part.rows], pooled, self.risk[part.rows])
        if self.efron:
            absent = group_totals(per_term, self.term_tie, len(self.tie_size), self.left_out)
            rows[self.cases] -= (absent[self.tie].T * self.risk[self.cases]).T

    def case_scores(self) -> Floats:
        means = self.means
        if self.efron:
            means = group_totals(means, self.term_tie, len(self.tie_size)) / self.tie_size[:, None]
        scores = self.x.take(self.cases, axis=0)
        subtract_scaled(scores, np.ones(len(scores)), means, self.tie)
        scores *= self.case_weight[:, None]
        return scores

    def into_risk_scores(self) -> Floats:
        """They are written over `x`, to save memory, so this is the model's last use."""
        self.x *= -self.expected[:, None]
        self._add_expected(self.x, self.hazard[:, None] * self.means)
        return self.x
