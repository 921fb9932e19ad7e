"""The all-pairs regression, which the density and cumulative designs share."""

from collections.abc import Sequence

from studybase.arrays import Floats, safe_ratio
from studybase.estimate.newton import Fit
from studybase.estimate.pair_weights import Pairing
from studybase.estimate.pairs import PairsFit, counted_twice, fit_pairs, pairs_leverage
from studybase.methods.regression import Regression
from studybase.sampling.risk_sets import RiskSets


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
