"""How much of the information in a density fit rests on each control."""

import numpy as np

from studybase.arrays import Floats, Ints, group_totals, safe_ratio
from studybase.estimate.newton import Fit
from studybase.sampling.draw import Chances
from studybase.sampling.risk_sets import RiskSets


def control_leverage(
    x: Floats,
    weight: Floats,
    risk_sets: RiskSets,
    fit: Fit,
    drawn: tuple[Ints, Chances] | None = None,
) -> Floats:
    """Each row's h, such that deleting it moves the estimate by about its influence / (1 - h).

    `drawn` is the controls and their chances, or None for whole risk sets. The result is (rows,),
    and 0 for cases. For a control,

        h = hat + share * (1 - reached / the cases' total weight)

    `hat` is the usual hat value. If the model expects the control to be the case e times over all
    its sets, its score is -e (x - mean) and its information is e (x - mean)(x - mean)'. So hat =
    influence @ information @ influence / e.

    The second term arises because deleting a control gives the other members of its risk sets
    larger shares. `share` is its average share of those sets, and `reached` is the weight of their
    cases. If it is in every set, the score and the information grow alike, and the term is zero.
    """
    cases, eta = risk_sets.cases, x @ fit.coefficients
    risk = np.exp(eta - eta[cases].mean())
    if drawn is None:
        size = weight * risk
        total = np.sum([part.totals(size) for part in risk_sets.parts], axis=0)
        hazard, risk = safe_ratio(weight[cases], total), size
    else:
        controls, chance = drawn
        size, own = chance.weight, risk[cases]
        risk = risk if chance.offset is None else risk * np.exp(chance.offset)
        total, filled = risk_sets.others(size).sum(axis=0), controls >= 0
        # In a drawn set the row competes with the case and the set's other controls.
        rivals = own + (risk[controls[1:]] * filled[1:]).sum(axis=0)
        hazard, risk = safe_ratio(weight[cases] * filled.sum(axis=0), total * rivals), size * risk
    rows = np.delete(np.arange(len(x)), cases)
    of_sets = np.column_stack([hazard, safe_ratio(hazard, total), weight[cases]])
    hazards, per_total, reached = _over_sets(risk_sets, of_sets, len(x))[rows].T
    influence, information = fit.influence[rows], np.linalg.inv(fit.maximum.inverse_information)
    distance = np.einsum("ij,ij->i", influence @ information, influence)
    share = size[rows] * safe_ratio(per_total, hazards)
    hat = safe_ratio(distance, risk[rows] * hazards)
    if drawn is None:  # the row also draws its risk sets' mean towards itself
        hat = safe_ratio(hat, 1 - share)
    leverage = np.zeros(len(x))
    leverage[rows] = hat + share * (1 - reached / weight[cases].sum())
    return leverage


def _over_sets(risk_sets: RiskSets, values: Floats, rows: int) -> Floats:
    """For each row, the sum of the sets' `values` over the risk sets that hold it."""
    sums = np.zeros((rows, values.shape[1]))
    for part in risk_sets.parts:
        sums[part.rows] += part.sums.spread(group_totals(values, part.pool, part.pools))
    return sums
