"""A real study's estimators, called on arrays and reduced to the exposure's coefficient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Bools, Floats, Ints, safe_ratio
from studybase.errors import FitError
from studybase.estimate.cox import fit_cox
from studybase.estimate.drawn_sets import fit_drawn, fit_sets
from studybase.estimate.leverage import control_leverage
from studybase.estimate.logistic import LogisticModel
from studybase.estimate.newton import Fit
from studybase.sampling.draw import chances, draw_controls
from studybase.sampling.risk_sets import RiskSets
from studybase.sampling.uniform import Keys
from studybase.survey.design import Design, linearized
from studybase.survey.small_sample import small_sample
from studybase.survey.variance import Variance
from studybase.survey.weights import scale_factors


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
    influence: Floats | None = None  # one column


def density_estimate(
    records: Records,
    risk_sets: RiskSets,
    method: str,
    controls_per_case: int,
    keys: Keys,
    variances: Sequence[str],
    efron: bool = False,
) -> RepeatEstimate:
    x, names, weight = records.x, records.names, records.weight * records.count
    if method == "full":
        drawn = None
        fit: Fit = fit_cox(x, names, weight, risk_sets, efron, records.start)
    else:
        chance = chances(method, records.weight, records.count)
        controls = draw_controls(risk_sets, chance, keys, controls_per_case)
        if list(variances) == ["model"]:
            return _without_influence(records, risk_sets.cases, controls, chance.offset)
        drawn = controls, chance
        fit = fit_drawn(x, names, weight, risk_sets, controls, chance, records.start)
    leverage = None
    if "small-sample" in variances:
        leverage = safe_ratio(control_leverage(x, weight, risk_sets, fit, drawn), records.count)
    return _estimate(records, fit, variances, leverage)


def cumulative_estimate(
    records: Records,
    is_case: Bools,
    cell: Ints,
    method: str,
    ratio: float | None,
    variances: Sequence[str],
) -> RepeatEstimate:
    return _estimate(records, cumulative_fit(records, is_case, cell, method, ratio), variances)


def cumulative_fit(
    records: Records, is_case: Bools, cell: Ints, method: str, ratio: float | None
) -> Fit:
    """`cell` is 0 throughout, except for the methods that rescale within strata."""
    weight = np.ones(len(cell)) if method == "unweighted" else records.weight
    with np.errstate(invalid="ignore"):
        factors = scale_factors(method, weight, records.count, is_case, cell, ratio)
    has_cases, has_controls = np.isfinite(factors[:, 1]), np.isfinite(factors[:, 0])
    if (has_cases & ~has_controls).any():
        raise FitError("A stratum has cases and no controls.")
    factors[~has_cases] = 1
    # As in a study, a stratum with no case leaves the fit but stays in the design.
    weight = weight * records.count * (factors * has_cases[:, None])[cell, is_case.astype(int)]
    shift = np.log(factors[:, 1] / factors[:, 0])[cell]
    own_cell = cell if method == "stratified-weights" else None
    mean_case_weight = float(weight @ is_case / (records.count @ is_case))
    model = LogisticModel(records.x, is_case, weight, own_cell, shift)
    return model.fit(records.names, mean_case_weight, records.start, intercepts=False)


def _without_influence(
    records: Records, cases: Ints, controls: Ints, offset: Floats | None
) -> RepeatEstimate:
    """The textbook variance needs no influence, which is most of the cost of a fit."""
    weight, column = (records.weight * records.count)[cases] * (controls[0] >= 0), records.exposure
    maximum = fit_sets(
        records.x, records.names, cases, controls, weight, offset, records.start
    ).maximum
    variance = maximum.inverse_information[column, column] * weight.sum() / np.count_nonzero(weight)
    return RepeatEstimate(
        float(maximum.coefficients[column]), {"model": Variance.textbook(variance)}
    )


def _estimate(
    records: Records, fit: Fit, variances: Sequence[str], leverage: Floats | None = None
) -> RepeatEstimate:
    column = records.exposure
    influence = fit.influence[:, [column]]
    found = {"model": Variance.textbook(fit.model_covariance[column, column])}
    if "linearized" in variances:
        found["linearized"] = linearized(records.designs, influence)
    if leverage is not None:
        found["small-sample"] = small_sample(records.designs, influence, leverage)
    wanted = {name: found[name] for name in variances}
    return RepeatEstimate(float(fit.coefficients[column]), wanted, influence)
