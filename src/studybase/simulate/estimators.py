"""A study's own estimators, called on arrays and reduced to the exposure's coefficient."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from studybase.arrays import Bools, Floats, Ints
from studybase.estimate.newton import Fit
from studybase.methods.cumulative.fit import CaseControl, Logistic
from studybase.methods.density.fit import AtRisk, RiskSetEstimator
from studybase.methods.pairs import pairs_regression
from studybase.methods.record import Method
from studybase.methods.regression import Regression, Solver
from studybase.sampling.risk_sets import RiskSets, strata_as_sets
from studybase.sampling.uniform import Keys
from studybase.survey.counted_twice import counted_once, sampled_shares
from studybase.survey.design import Design, linearized
from studybase.survey.small_sample import is_too_narrow, raised_to_deletion, rests_on_few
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
    warned: dict[str, bool] = field(default_factory=dict)  # by each warning that was looked for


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
    is_case = np.zeros(len(records.x), dtype=bool)
    is_case[risk_sets.cases] = True
    return _estimate(records, is_case, regression, variances)


def cumulative_estimate(
    records: Records,
    is_case: Bools,
    cell: Ints,
    method: Method,
    ratio: float | None,
    variances: Sequence[str],
) -> RepeatEstimate:
    return _estimate(
        records, is_case, _cumulative(records, is_case, cell, method, ratio), variances
    )


def cumulative_fit(
    records: Records, is_case: Bools, cell: Ints, method: Method, ratio: float | None
) -> Fit:
    return _solved(records, _cumulative(records, is_case, cell, method, ratio).solver)


def _cumulative(
    records: Records, is_case: Bools, cell: Ints, method: Method, ratio: float | None
) -> Regression:
    """`cell` is 0 throughout, except for the methods that work within strata."""
    if method.is_pairwise:
        return pairs_regression(strata_as_sets(is_case, cell), records.weight, records.count)
    data = CaseControl(records.weight, records.count, is_case, cell, ratio)
    return Regression(logistic_estimator(method).solver(data))


def _solved(records: Records, solver: Solver) -> Fit:
    return solver(records.x, records.names, np.ones(len(records.x)), records.start)


def _estimate(
    records: Records, is_case: Bools, regression: Regression, variances: Sequence[str]
) -> RepeatEstimate:
    fit, column, designs = _solved(records, regression.solver), records.exposure, records.designs
    influence = fit.influence[:, [column]]
    found = {}
    if list(variances) != ["model"]:
        found["linearized"] = linearized(designs, influence)
    if regression.leverage and {"small-sample", "as-advised"} & {*variances}:
        raised = raised_to_deletion(influence, regression.leverage(records.x, fit))
        found["small-sample"] = linearized(designs, raised)
    if found and regression.counted_twice:
        twice = regression.counted_twice(fit, sampled_shares(designs, len(is_case)))
        twice = twice[np.ix_([column], [column])]
        found = {name: counted_once(each, designs, is_case, twice) for name, each in found.items()}
    warned = {}
    if "small-sample" in found:
        advised = rests_on_few(influence) and is_too_narrow(
            found["linearized"], found["small-sample"]
        )
        warned["small_sample"] = advised
        found["as-advised"] = found["small-sample" if advised else "linearized"]
    found["model"] = Variance.textbook(fit.model_covariance[column, column])
    wanted = {name: found[name] for name in variances}
    return RepeatEstimate(float(fit.coefficients[column]), wanted, influence, warned)
