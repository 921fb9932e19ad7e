"""A study's own estimators, called on arrays and reduced to the exposure's coefficient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Bools, Floats, Ints
from studybase.estimate.newton import Fit
from studybase.methods.cumulative.fit import CaseControl, Logistic
from studybase.methods.density.fit import AtRisk, RiskSetEstimator
from studybase.methods.record import Method
from studybase.methods.regression import Solver
from studybase.sampling.risk_sets import RiskSets
from studybase.sampling.uniform import Keys
from studybase.survey.design import Design, linearized
from studybase.survey.small_sample import raised_to_deletion
from studybase.survey.variance import Variance


@dataclass(frozen=True)
class Records:
    """One simulated data set."""

    x: Floats
    names: list[str]
    weight: Floats
    count: Floats
    designs: list[Design]
    exposure: int = 0  # its column
    start: Floats | None = None  # saves iterations, and changes no estimate


@dataclass(frozen=True)
class RepeatEstimate:
    log_ratio: float
    variances: dict[str, Variance]
    influence: Floats  # one column


def risk_set_estimator(method: Method) -> RiskSetEstimator:
    assert isinstance(estimator := method.estimator, RiskSetEstimator)
    return estimator


def logistic_estimator(method: Method) -> Logistic:
    assert isinstance(estimator := method.estimator, Logistic)
    return estimator


def density_estimate(
    records: Records,
    risk_sets: RiskSets,
    method: Method,
    controls_per_case: int,
    keys: Keys,
    variances: Sequence[str],
    efron: bool = False,
) -> RepeatEstimate:
    estimator = risk_set_estimator(method)
    data = AtRisk(records.weight, records.count, risk_sets, efron)
    controls = estimator.controls(data, keys, controls_per_case)
    # The textbook variance needs no influence, which is most of the cost of a fit.
    regression = estimator.regression(data, controls, list(variances) != ["model"])
    fit, leverage = _solved(records, regression.solver), None
    if regression.leverage and "small-sample" in variances:
        leverage = regression.leverage(records.x, fit)
    return _estimate(records, fit, variances, leverage)


def cumulative_estimate(
    records: Records,
    is_case: Bools,
    cell: Ints,
    method: Method,
    ratio: float | None,
    variances: Sequence[str],
) -> RepeatEstimate:
    return _estimate(records, cumulative_fit(records, is_case, cell, method, ratio), variances)


def cumulative_fit(
    records: Records, is_case: Bools, cell: Ints, method: Method, ratio: float | None
) -> Fit:
    """`cell` is 0 throughout, except for the methods that rescale within strata."""
    data = CaseControl(records.weight, records.count, is_case, cell, ratio)
    return _solved(records, logistic_estimator(method).solver(data))


def _solved(records: Records, solver: Solver) -> Fit:
    return solver(records.x, records.names, np.ones(len(records.x)), records.start)


def _estimate(
    records: Records, fit: Fit, variances: Sequence[str], leverage: Floats | None = None
) -> RepeatEstimate:
    column = records.exposure
    influence = fit.influence[:, [column]]
    found = {"model": Variance.textbook(fit.model_covariance[column, column])}
    if "linearized" in variances:
        found["linearized"] = linearized(records.designs, influence)
    if leverage is not None:
        found["small-sample"] = linearized(records.designs, raised_to_deletion(influence, leverage))
    wanted = {name: found[name] for name in variances}
    return RepeatEstimate(float(fit.coefficients[column]), wanted, influence)
