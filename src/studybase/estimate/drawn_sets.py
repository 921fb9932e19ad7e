"""Conditional logistic regression on sets of one case and its drawn controls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats, Ints, add_at, compacted_product, weighted_gram
from studybase.estimate.newton import Fit, Likelihood, Maximum, maximize, root_mean_squares
from studybase.estimate.pool_scores import pool_scores
from studybase.sampling.draw import Chances
from studybase.sampling.risk_sets import RiskSets


@dataclass(frozen=True)
class SetsFit:
    maximum: Maximum
    scores: Floats  # (sets, terms): each set's weighted score at the maximum


def fit_sets(
    x: Floats,
    names: Sequence[str],
    cases: Ints,
    controls: Ints,
    case_weight: Floats,
    offset: Floats | None = None,
    start: Floats | None = None,
) -> SetsFit:
    """Maximize the conditional likelihood that, in each set, the case is the one who is a case.

        odds[s] = the sum over its controls j of exp((x[j] - x[cases[s]]) @ beta + offset[j])
        log-likelihood = -sum(case_weight * log(1 + odds))

    `x` is (rows, terms) and `offset` is (rows,); it applies to a row only as a control. `cases` and
    `case_weight` are (sets,). `controls` is (slots, sets), with -1 in an empty slot. Both `cases`
    and `controls` hold row numbers.
    """
    model = _ConditionalLikelihood(x, cases, controls, case_weight, offset)
    maximum = maximize(model, names, root_mean_squares(model.differences[0]), start)
    return SetsFit(maximum, model.scores())


def fit_drawn(
    x: Floats,
    names: Sequence[str],
    weight: Floats,
    risk_sets: RiskSets,
    controls: Ints,
    chance: Chances,
    start: Floats | None = None,
    needs_influence: bool = True,
    kept: Floats | None = None,
) -> Fit:
    """Fit drawn sets, with influence for each case and for every row that could have been drawn.

        influence = (its own set's score, for a case + pool_scores) @ inverse_information

    A set's score goes to its case, and so carries the chance of the draw. `pool_scores` adds the
    chance of who was in the survey to be drawn. The shapes are those of `fit_sets`, and `weight` is
    (rows,). A case with no control is left out. Without `needs_influence`, it has no rows.
    A jackknife keeps the draws, and gives in `kept` how much each row still counts as a control.
    """
    cases = risk_sets.cases
    case_weight = weight[cases] * (controls[0] >= 0)
    offset = chance.offset
    if kept is not None:
        with np.errstate(divide="ignore"):
            offset = np.log(kept) + (0 if offset is None else offset)
    fit = fit_sets(x, names, cases, controls, case_weight, offset, start)
    beta, inverse = fit.maximum.coefficients, fit.maximum.inverse_information
    influence = x[:0]
    if needs_influence:
        scores = pool_scores(x, beta, risk_sets, controls, chance, case_weight)
        add_at(scores[:, 1:], cases, fit.scores)
        influence = compacted_product(scores, inverse)
    mean_weight = risk_sets.mean_weight(case_weight)
    return Fit(beta, influence, inverse * mean_weight, fit.maximum)


class _ConditionalLikelihood:
    def __init__(
        self, x: Floats, cases: Ints, controls: Ints, weight: Floats, offset: Floats | None
    ) -> None:
        self.weight = weight
        self.differences = x.take(np.where(controls < 0, cases, controls), axis=0)
        self.differences -= x.take(cases, axis=0)
        self.offset = np.where(controls < 0, -np.inf, 0.0 if offset is None else offset[controls])

    def __call__(self, beta: Floats) -> Likelihood:
        flat = self.differences.reshape(-1, len(beta))
        eta = (flat @ beta).reshape(self.offset.shape) + self.offset
        top = np.maximum(eta.max(axis=0), 0)
        self.chance, own = np.exp(eta - top), np.exp(-top)
        total = self.chance.sum(axis=0) + own
        self.chance /= total
        weighted = (self.chance * self.weight).ravel()
        if len(eta) == 1:
            information = weighted_gram(flat, weighted * own / total)
        else:
            information = weighted_gram(flat, weighted) - weighted_gram(self._means(), self.weight)
        value = -self.weight @ (np.log(total) + top)
        return Likelihood(float(value), -weighted @ flat, information)

    def _means(self) -> Floats:
        return np.einsum("ms,msp->sp", self.chance, self.differences)

    def scores(self) -> Floats:
        return np.einsum("ms,msp->sp", -self.chance * self.weight, self.differences)
