"""Warn where thin sets or a caliper bias a method.

A method that divides by a set's own total weight has a bias that grows with the cases' mean of
1 / (the effective number of PSUs in their set). Here that mean is called thinness. It is the chance
that two draws from a set give the same respondent, or two from the same PSU.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

from studybase.arrays import (
    Bools,
    Floats,
    Ints,
    combine_codes,
    count_groups,
    group_totals,
    safe_ratio,
)
from studybase.estimate.pair_weights import waves_of
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.methods import density
from studybase.methods.catalog import method_of
from studybase.methods.cumulative.strata import held_by_model
from studybase.methods.method import ThinBias
from studybase.notes.catalog import matching as say
from studybase.notes.note import Note
from studybase.sampling.risk_sets import RiskSets, strata_as_sets
from studybase.sampling.units import Units
from studybase.selection.columns import codes, floats
from studybase.selection.psus import units_of
from studybase.selection.risk_sets import risk_sets_of
from studybase.selection.true_levels import variance_inflation
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.survey.design import Design

# The bias of a log ratio near 0.7 is up to about 0.4 times the thinness. It starts to spoil an
# interval at half a standard error, and that is roughly sqrt(1 / cases + 1 / respondents).
PER_STANDARD_ERROR = 2.5
NEVER_THIN, ALWAYS_THIN = 0.025, 0.05
UNEQUAL = 0.05  # the weights' coefficient of variation within cells
BEYOND_CENSUS = 0.01  # the share of cases who outnumber their cell's controls
BEYOND_CHANCE = 3  # standard errors
ENOUGH_ROWS = 20_000  # to tell whether a variable follows from a caliper's
UNEXPLAINED = 0.1  # the most of its variance that the caliper's variable may then leave

Designs = Callable[[], list[Design]]  # called only if needed, as they are slow to build


def matching_warnings(
    study: Study,
    analysis: Analysis,
    rows: pl.DataFrame,
    designs: Designs,
    sets: RiskSets | None = None,
) -> list[Note]:
    """Warn of thin sets and of calipers, without a fit. `sets` saves building them again."""
    method = method_of(analysis)
    notes = []
    if _is_too_thin(study, analysis, rows, designs, sets):
        thin = say.thin_risk_sets(
            method.name,
            has_risk_sets=method.has_risk_sets,
            has_strata=bool(analysis.strata),
            is_matched=bool(analysis.match or analysis.calipers),
            gives_risks=gives_risks(analysis),
            strata_become_match=method.is_table and method.design == density.PAIRS.design,
        )
        notes.append(thin)
    if method.thin_bias and (biased := _centred_by_calipers(study, analysis, rows)):
        notes.append(say.caliper_biases_terms(method.name, biased))
    return notes


def _is_too_thin(
    study: Study, analysis: Analysis, rows: pl.DataFrame, designs: Designs, sets: RiskSets | None
) -> bool:
    method = method_of(analysis)
    if not (when := method.thin_bias_of(analysis.controls_per_case)):
        return False
    strata = _strata(study, analysis, rows)
    by_time = method.has_risk_sets and _is_parted_by_time(study)
    if not (analysis.match or analysis.calipers or strata or by_time):
        return False
    weight, count = floats(rows, WEIGHT), floats(rows, COUNT)
    if when == "with informative weights":
        cell = codes(rows, [*strata, analysis.exposure])
        if not _weights_differ_by_outcome(weight, count, rows[CASE].to_numpy(), cell):
            return False
    # A formula that holds the one stratum's levels fits an intercept for each.
    is_modelled = len(strata) == 1 and strata[0] in analysis.formula_variables
    if is_modelled and study.variables[strata[0]].categories:
        when = "always"
    # A table's ratio is of sums over strata, in which a correction's noise averages out.
    inflation = 1.0 if method.is_table else variance_inflation(study, analysis.misclassified)
    sets = sets or sets_of(study, analysis, rows)
    has_psus = any(s.family or (s.survey and s.survey.psu) for s in study.sources.values())
    units = units_of(rows, designs()) if has_psus else None
    return is_biased_by_thin_sets(when, sets, weight, count, inflation, units)


def _is_parted_by_time(study: Study) -> bool:
    """Whether waves or follow-up split a sample among risk sets. A whole cohort is no sample."""
    is_timed = any(
        each.covers or each.entry or each.exit or each.origin or (each.time and each.role == "both")
        for each in study.sources.values()
    )
    return is_timed and bool(study.represents or study.is_weighted)


def gives_risks(analysis: Analysis) -> bool:
    """Whether it is a table of risks. All pairs give only an odds ratio, so cannot replace it."""
    method = method_of(analysis)
    return method.is_table and method.is_of_cohort


def sets_of(study: Study, analysis: Analysis, rows: pl.DataFrame) -> RiskSets:
    """The risk sets or strata within which the method compares people."""
    method = method_of(analysis)
    if method.has_risk_sets:
        return risk_sets_of(study, analysis, rows, method.has_later_cases(study.represents))
    return strata_as_sets(rows[CASE].to_numpy(), codes(rows, _strata(study, analysis, rows)))


def _strata(study: Study, analysis: Analysis, rows: pl.DataFrame) -> list[str]:
    """The strata that the method really uses."""
    if method_of(analysis).conditions_on_strata:
        return analysis.strata
    return held_by_model(study, rows, analysis.strata, analysis.formula_variables)


def is_biased_by_thin_sets(
    when: ThinBias,
    sets: RiskSets,
    weight: Floats,
    count: Floats,
    inflation: float = 1.0,
    units: Units | None = None,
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
    wave = waves_of(sets, is_respondent)
    cell = combine_codes(wave, sets.group)  # no set mixes waves, so their weights may differ
    is_liable = _is_liable(when, sets, weight, count, is_respondent, cell)
    people, squares = weight * count, weight**2 * count * is_respondent
    total = sets.others(people).sum(axis=0)
    cases = people[sets.cases] * (sets.sizes(count != 0) > 0)
    if not cases.any():
        return False
    cases /= cases.sum()
    same_person = cases @ safe_ratio(sets.others(squares).sum(axis=0), total**2)
    thinness = same_person * (inflation if is_liable else inflation - 1)
    # People of equal weight still make PSUs of unequal weight.
    if units and (is_liable or not _could_be_census(sets, weight, count, is_respondent)):
        respondents = people * is_respondent
        # The whole survey's PSUs are few with or without matching, and its interval allows for it.
        added = _neighbours(units, cell, weight, respondents)
        added -= _neighbours(units, wave, weight, respondents)
        same_psu = float(cases @ safe_ratio(sets.others(people * added).sum(axis=0), total))
        # Likeness within PSUs widens the interval too, so it matters only over many cells.
        if same_psu**2 > units.own(respondents) @ respondents / respondents.sum() ** 2:
            thinness += max(same_psu, 0.0)
    noise = np.sqrt(1 / count[sets.cases].sum() + squares.sum() / (people @ is_respondent) ** 2)
    return bool(thinness > np.clip(PER_STANDARD_ERROR * noise, NEVER_THIN, ALWAYS_THIN))


def _neighbours(units: Units, group: Ints, weight: Floats, respondents: Floats) -> Floats:
    """For each row, the share of its group's weight that the other people of its PSU have."""
    others = (units.within(group).own(respondents) - weight) * units.is_psu[units.of_row]
    return safe_ratio(others, group_totals(respondents, group, count_groups(group))[group])


def _weights_differ_by_outcome(weight: Floats, count: Floats, is_case: Bools, cell: Ints) -> bool:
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
    when: ThinBias, sets: RiskSets, weight: Floats, count: Floats, is_respondent: Bools, cell: Ints
) -> bool:
    """Whether these weights meet the condition `when`, under which thin sets bias a method."""
    if when in ("always", "with informative weights"):
        return True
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


def _centred_by_calipers(study: Study, analysis: Analysis, rows: pl.DataFrame) -> list[str]:
    """The formula's variables that have a caliper, or follow from one that has.

    Bands of age, its square and the year of birth all follow from age. They may come ready-made in
    a file, so the rows are examined as well as the study file.
    """
    calipers = [name for name, width in analysis.calipers.items() if width]
    if not calipers:
        return []
    # Shuffled, or a file that is sorted by a variable would make it look smooth.
    some = rows.select(analysis.variables).sample(
        min(rows.height, ENOUGH_ROWS), shuffle=True, seed=0
    )
    in_order = [some.sort(name, maintain_order=True) for name in calipers]
    unmatched = (name for name in analysis.formula_variables if name not in analysis.match)
    return [
        name
        for name in unmatched
        if name in calipers
        or study.variables[name].from_ in calipers
        or any(_is_smooth(each[name]) for each in in_order)
    ]


def _is_smooth(column: pl.Series) -> bool:
    """Whether the column is nearly a function of the variable that the rows are sorted by.

    Half the mean squared step between neighbours estimates the variance that this leaves
    unexplained.
    """
    values = column.to_physical().cast(pl.Float64).to_numpy()
    return bool(np.mean(np.diff(values) ** 2) / 2 < UNEXPLAINED * values.var())
