"""Whether risk sets or strata hold so few respondents that they bias a method.

A method that divides by a set's own total weight has a bias that grows with the cases' mean of
1 / (the effective number of respondents in their set). Here that mean is called thinness.
"""

import numpy as np

from studybase.arrays import Bools, Floats, Ints, count_groups, group_totals, safe_ratio
from studybase.estimate.pair_weights import Pairing
from studybase.methods.record import ThinBias
from studybase.sampling.risk_sets import RiskSets

# The bias of a log ratio near 0.7 is up to about 0.4 times the thinness. It starts to spoil an
# interval at half a standard error, and that is roughly sqrt(1 / cases + 1 / respondents).
PER_STANDARD_ERROR = 2.5
NEVER_THIN, ALWAYS_THIN = 0.025, 0.05
UNEQUAL = 0.05  # the weights' coefficient of variation within cells
BEYOND_CENSUS = 0.01  # the share of cases who outnumber their cell's controls
BEYOND_CHANCE = 3  # standard errors


def is_biased_by_thin_sets(
    when: ThinBias, sets: RiskSets, weight: Floats, count: Floats, inflation: float = 1.0
) -> bool:
    """Whether the sets are thin enough to bias a method that is liable to it `when`.

    `weight` is that of one person in each row. For "with informative weights", the caller must have
    found that they are. A correction for misclassification multiplies the variance of a set's
    shares by `inflation`, and what it adds biases a method even where sampling does not.
    """
    is_respondent = np.ones(len(weight), dtype=bool)
    is_respondent[sets.cases] = False
    if not is_respondent.any():
        return False
    if not (harm := inflation - 1 + _is_liable(when, sets, weight, count, is_respondent)):
        return False
    people, squares = weight * count, weight**2 * count * is_respondent
    total = sets.others(people).sum(axis=0)
    cases = people[sets.cases] * (sets.sizes(count != 0) > 0)
    if not cases.any():
        return False
    thinness = cases @ safe_ratio(sets.others(squares).sum(axis=0), total**2) / cases.sum()
    noise = np.sqrt(1 / count[sets.cases].sum() + squares.sum() / (people @ is_respondent) ** 2)
    return bool(harm * thinness > np.clip(PER_STANDARD_ERROR * noise, NEVER_THIN, ALWAYS_THIN))


def weights_foretell_cases(weight: Floats, count: Floats, is_case: Bools, cell: Ints) -> bool:
    """Whether cases and non-cases of one cell weigh differently, by a permutation test's z."""
    cells = count_groups(cell)
    size = group_totals(count, cell, cells)
    outcome, relative = (
        values - safe_ratio(group_totals(values * count, cell, cells), size)[cell]
        for values in (is_case.astype(float), np.log(weight, where=weight > 0, out=0.0 * weight))
    )
    squares = [group_totals(values**2 * count, cell, cells) for values in (outcome, relative)]
    variance = safe_ratio(squares[0] * squares[1], (size - 1).clip(0)).sum()
    difference = abs(count @ (outcome * relative))
    is_material = difference > UNEQUAL * squares[0].sum()
    return bool(is_material and difference > BEYOND_CHANCE * np.sqrt(variance))


def _is_liable(
    when: ThinBias, sets: RiskSets, weight: Floats, count: Floats, is_respondent: Bools
) -> bool:
    """Whether these weights meet the condition `when`, under which thin sets bias a method."""
    if when in ("always", "with informative weights"):
        return True
    cell = Pairing.of(sets, weight, count).cell  # no set mixes waves, so their weights may differ
    if _are_unequal(weight[is_respondent], count[is_respondent], cell[is_respondent]):
        return True
    if when == "with unequal weights":
        return False
    if sets.holds_case.any():  # a cohort, unless its cases and non-cases weigh differently
        return _are_unequal(weight, count, sets.group)
    return not _could_be_census(sets, weight, count, is_respondent)


def _are_unequal(weight: Floats, count: Floats, group: Ints) -> bool:
    """Whether weights vary within groups; or over everyone, if hardly any group has two people."""
    size = group_totals(count, group, count_groups(group))
    if (spare := size.sum() - np.count_nonzero(size)) < 0.05 * size.sum():
        group, size, spare = np.zeros_like(group), size.sum(keepdims=True), size.sum()
    mean = safe_ratio(group_totals(weight * count, group, len(size)), size)
    return bool(count @ (safe_ratio(weight, mean[group]) - 1) ** 2 > UNEQUAL**2 * spare)


def _could_be_census(sets: RiskSets, weight: Floats, count: Floats, is_respondent: Bools) -> bool:
    """Whether the controls have no weights, and cases hardly ever outnumber them in a cell."""
    if (weight[is_respondent] != 1).any():
        return False
    excess = np.bincount(sets.group, np.where(is_respondent, -count, count)).clip(0).sum()
    return bool(excess <= BEYOND_CENSUS * count[sets.cases].sum())
