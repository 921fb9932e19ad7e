"""The all-pairs regression: a method of two designs, and the estimate beside a biased one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from studybase.arrays import Bools, Floats, Ints, quantiles, representatives, safe_ratio
from studybase.errors import FitError
from studybase.estimate.newton import Fit
from studybase.estimate.pair_weights import Pairing
from studybase.estimate.pairs import PairsFit, counted_twice, fit_pairs, pairs_leverage
from studybase.formula.matrix import build_model
from studybase.harmonize.records import WEIGHT
from studybase.methods.catalog import method_of
from studybase.methods.checks.matching import gives_risks, matching_warnings, sets_of
from studybase.methods.fitted import Values
from studybase.methods.regression import Regression, slopes_alone
from studybase.sampling.risk_sets import RiskSets
from studybase.sampling.units import Units
from studybase.selection.columns import floats
from studybase.selection.psus import units_of
from studybase.selection.sample import Sample

SET_SIZE_SHARES = np.array([0.1, 0.5, 0.9])


def pairs_regression(
    risk_sets: RiskSets, weight: Floats, count: Floats, units: Units | None
) -> Regression:
    """`weight` is that of one person in each row."""
    pairing = Pairing.of(risk_sets, weight, count, units)

    def solver(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
        return fit_pairs(x, names, pairing, factor, start)

    def leverage(x: Floats, fit: Fit) -> Floats:
        assert isinstance(fit, PairsFit)
        return safe_ratio(pairs_leverage(fit), count)

    def twice(fit: Fit, sampled: Floats) -> Floats:
        assert isinstance(fit, PairsFit)
        return counted_twice(fit, sampled)

    return Regression(solver, leverage=leverage, counted_twice=twice, is_likelihood=False)


def pairs_beside(sample: Sample, sets: RiskSets | None = None) -> list[Values]:
    """The terms from all pairs, if the sample's own method has a warning and they can be fitted."""
    study, analysis, rows = sample.study, sample.analysis, sample.rows
    if sample.terms_only or gives_risks(analysis):
        return []
    if not matching_warnings(study, analysis, rows, lambda: sample.designs, sets):
        return []
    sets = sets or sets_of(study, analysis, rows)
    strata = analysis.strata if method_of(analysis).conditions_on_strata else []
    try:
        model = build_model(analysis.formula, rows, [*analysis.match, *strata], sample.knots_from)
        x = model.matrix(rows)
        units = units_of(rows, sample.designs)
        regression = pairs_regression(sets, floats(rows, WEIGHT), sample.count, units)
        return [
            replace(
                slopes_alone(sample, regression, model, x, _varying(x, sets.group)), role="unbiased"
            )
        ]
    except FitError:
        return []


def set_sizes(sets: RiskSets, is_case: Bools, count: Floats) -> list[int]:
    """The respondents in a case's set, at each of `SET_SIZE_SHARES` of the cases."""
    sizes = sets.others(count * ~is_case).sum(axis=0)
    # A correction for misclassification splits a case into rows with signed counts.
    return [round(size) for size in quantiles(sizes, abs(count[sets.cases]), SET_SIZE_SHARES)]


def _varying(x: Floats, group: Ints) -> Ints:
    """The columns that differ within some group. Pairs can estimate no others."""
    first = representatives(group)[group]
    return np.flatnonzero([(column != column[first]).any() for column in x.T])
