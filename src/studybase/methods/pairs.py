"""The all-pairs regression, which the density and cumulative designs share."""

from collections.abc import Sequence

import numpy as np

from studybase.arrays import Bools, Floats, Ints, safe_ratio
from studybase.estimate.newton import Fit
from studybase.estimate.pair_weights import Pairing
from studybase.estimate.pairs import PairsFit, counted_twice, fit_pairs, pairs_leverage
from studybase.methods.regression import Regression
from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets


def strata_as_sets(is_case: Bools, stratum: Ints) -> RiskSets:
    """Each case's set is its stratum's controls."""
    cases, controls = np.flatnonzero(is_case), np.flatnonzero(~is_case)
    rows = slice(controls[0], controls[-1] + 1)
    supply = Supply(rows, members=~is_case[rows])
    return build_risk_sets(cases, np.zeros(len(cases)), [supply], Matching(stratum))


def pairs_regression(risk_sets: RiskSets, weight: Floats, count: Floats) -> Regression:
    """`weight` is that of one person in each row."""
    pairing = Pairing.of(risk_sets, weight, count)

    def solver(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
        return fit_pairs(x, names, pairing, factor, start)

    def leverage(x: Floats, fit: Fit) -> Floats:
        assert isinstance(fit, PairsFit)
        return safe_ratio(pairs_leverage(fit), count)

    def twice(fit: Fit, sampled: Floats) -> Floats:
        assert isinstance(fit, PairsFit)
        return counted_twice(fit, sampled)

    return Regression(solver, leverage=leverage, counted_twice=twice, is_likelihood=False)
