"""Each row's expected effect on the score of drawn sets, through the sets that could draw it.

With row j in place of one control, set s's score is a constant plus π (a - x_j). Here a is the
risk-weighted mean of x over the set's other members and π is j's share of the set's risk. As π is
a smooth function of j's linear predictor, a short Chebyshev series separates it into a part for
the set and a part for the row, and every sum over sets × rows becomes a few sums over pools.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from studybase.arrays import (
    Floats,
    Ints,
    add_at,
    add_product,
    group_totals,
    grouping,
    safe_ratio,
    subtract_scaled,
)
from studybase.estimate.pair_series import chebyshev_nodes, nodes_needed
from studybase.sampling.draw import Chances
from studybase.sampling.risk_sets import Part, RiskSets

ACCURACY = 1e-4  # of π, for a part that holds all of the risk sets' weight
MAX_TERMS = 200


def pool_scores(
    x: Floats,
    beta: Floats,
    risk_sets: RiskSets,
    controls: Ints,
    chance: Chances,
    case_weight: Floats,
) -> Floats:
    """How each row's weight moves the expected score of the drawn sets, as (rows, 1 + terms).

    Controls are drawn in proportion to `chance.weight`. Raising row j's weight makes it likelier to
    be drawn, and the rest of its risk sets less likely. So its score is

        weight[j] * the sum, over the sets s that could draw j, of reach[s] * (u[s, j] - mean_u[s])

        u[s, j]   = π[s, j] * (others[s] - x[j]), the part of the set's score that depends on j
        π[s, j]   = expit(eta[j] - log_risk[s]), j's share of the set's risk
        mean_u[s] = the weighted mean of u[s, j] over the rows that s could draw
        reach[s]  = case_weight[s] * its number of controls / the total weight that it could draw

    `eta` is x @ beta plus any offset. Row j takes the place of the set's first control: `log_risk`
    is the log of the total risk of the case and the remaining controls, and `others` is their
    risk-weighted mean of x.

    `x` is (rows, terms), `controls` is (slots, sets) with -1 in an empty slot, and `case_weight` is
    (sets,). Inside, sums have a first column for π alone, before those for π * x. That column is
    left in the result, for `compacted_product`, and has no meaning there.
    """
    cases, weight, eta = risk_sets.cases, chance.weight, x @ beta
    eta -= eta.mean()
    as_case = eta[cases]
    if chance.offset is not None:
        eta += chance.offset
    log_risk, others = _other_members(x, as_case, eta, cases, controls[1:])
    part_weights = risk_sets.others(weight) * (controls[0] >= 0)
    per_weight = safe_ratio(1.0, part_weights.sum(axis=0))
    reach = case_weight * (controls >= 0).sum(axis=0) * per_weight

    # `mean` first gathers each set's weighted sums of π and π x. `mean_u` is made from it in place.
    mean, own_share = np.zeros(others.shape), np.zeros(len(cases))
    scores = np.zeros((len(x), others.shape[1]))
    for part, part_weight in zip(risk_sets.parts, part_weights, strict=True):
        held = np.average(part_weight * per_weight, weights=risk_sets.copies)
        series = _Series.over(eta[part.rows], ACCURACY / max(held, ACCURACY))
        pool_totals = _pool_totals(part, x[part.rows])
        for of_set, of_row in series.terms(log_risk, _terms_at_once(part)):
            _add_own(own_share, part, cases, of_set, of_row)
            of_row *= weight[part.rows, None]
            by_pool = grouping(part.pool, part.pools, of_set)
            add_product(mean, by_pool.T, pool_totals(of_row))
            by_pool.data *= reach.repeat(of_set.shape[1])
            part.sums.spread_onto(scores[part.rows], by_pool @ others, of_row)
    # A case is never its own control, so its own row comes out of its set's sums.
    own_weight = weight[cases] * risk_sets.holds_case
    if own_weight.any():
        own_x = _with_intercept(x.take(cases, axis=0))
        subtract_scaled(mean, own_weight * own_share, own_x)
    subtract_scaled(mean, mean[:, 0].copy(), others)  # now -mean_u times the total weight
    for rows in risk_sets.spans:
        subtract_scaled(scores[rows, 1:], scores[rows, 0], x[rows])
    for part in risk_sets.parts:
        pooled = group_totals(mean, part.pool, part.pools, reach * per_weight)
        part.sums.spread_onto(scores[part.rows], pooled, weight[part.rows])
    if own_weight.any():
        mean *= (-own_weight * reach * per_weight)[:, None]
        own_x -= others
        subtract_scaled(mean, -own_weight * reach * own_share, own_x)
        add_at(scores, cases, mean)
    return scores


def _with_intercept(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x])


def _pool_totals(part: Part, x: Floats) -> Callable[[Floats], Floats]:
    """From a scale for each row to each pool's scaled sums of 1 and x."""
    if 4 * part.sums.slots > len(x):
        return partial(part.sums.total, _with_intercept(x))
    # With many rows to a sum, a second pass costs less than a copy of them all.
    return lambda scale: np.column_stack(
        [part.sums.total(scale).ravel(), part.sums.total(x, scale)]
    )


def _terms_at_once(part: Part) -> int:
    """Several terms share one pass over the rows, as far as cache and memory allow."""
    longest = max(len(part.ranges.entries), len(part.pool))
    return max(1, min(20_000 // max(part.sums.slots, part.pools), 4_000_000 // longest))


def _other_members(
    x: Floats, case_eta: Floats, eta: Floats, cases: Ints, kept: Ints
) -> tuple[Floats, Floats]:
    """The log total risk of each set's case and `kept` controls, and their mean of 1 and x."""
    if len(kept) == 0:
        return case_eta, _with_intercept(x.take(cases, axis=0))
    etas = np.vstack([case_eta, np.where(kept < 0, -np.inf, eta[kept])])
    top = etas.max(axis=0)
    risk = np.exp(etas - top)
    total = risk.sum(axis=0)
    mean = np.zeros((len(cases), 1 + x.shape[1]))
    mean[:, 0] = 1
    for rows, share in zip([cases, *np.maximum(kept, 0)], risk / total, strict=True):
        subtract_scaled(mean[:, 1:], -share, x, rows)
    return np.log(total) + top, mean


def _add_own(share: Floats, part: Part, cases: Ints, of_set: Floats, of_row: Floats) -> None:
    """Add these terms of the series to `share`, which is π for each case's own row in its set."""
    sets = np.flatnonzero(part.holds_case)
    own = of_row.take(cases[sets] - part.rows.start, axis=0)
    share[sets] += np.einsum("sk,sk->s", of_set.take(sets, axis=0), own)


@dataclass(frozen=True)
class _Series:
    """A Chebyshev series for π as a function of the linear predictor of the row that is drawn."""

    position: Floats  # each row's linear predictor, scaled to [-1, 1]
    nodes: Floats
    transform: Floats  # from values at the nodes to coefficients

    @classmethod
    def over(cls, eta: Floats, accuracy: float) -> "_Series":
        centre, half = (eta.max() + eta.min()) / 2, max(np.ptp(eta) / 2, 1e-6)
        nodes, transform = chebyshev_nodes(min(nodes_needed(half, accuracy), MAX_TERMS))
        return cls((eta - centre) / half, centre + half * nodes, transform)

    def terms(self, log_risk: Floats, at_once: int) -> Iterator[tuple[Floats, Floats]]:
        """Columns whose products sum to π: one factor for each set and one for each row."""
        odds = np.exp(log_risk.clip(-300, 300))[:, None] * np.exp(-self.nodes.clip(-300, 300))
        at_nodes = np.reciprocal(np.add(odds, 1, out=odds), out=odds)
        previous, current = self.position, np.ones_like(self.position)
        for start in range(0, len(self.nodes), at_once):
            transform = self.transform[start : start + at_once]
            of_row = np.empty((len(self.position), len(transform)))
            for column in of_row.T:
                column[:] = current
                previous, current = current, 2 * self.position * current - previous
            yield at_nodes @ transform.T, of_row
