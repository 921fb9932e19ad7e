"""Warn where thin sets or a caliper bias a method, and find what all pairs would give."""

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats, Ints, quantiles, representatives
from studybase.errors import FitError
from studybase.formula.matrix import build_model
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.methods import density
from studybase.methods.caliper_terms import centred_by_calipers
from studybase.methods.catalog import method_of
from studybase.methods.cumulative.strata import held_by_model
from studybase.methods.fitted import Values
from studybase.methods.pairs import pairs_regression, strata_as_sets
from studybase.methods.regression import slopes_alone
from studybase.methods.thin_sets import is_biased_by_thin_sets, weights_foretell_cases
from studybase.notes.note import Note, legacy
from studybase.phrases import listed
from studybase.sampling.risk_sets import RiskSets
from studybase.selection.columns import codes, floats
from studybase.selection.risk_sets import risk_sets_of
from studybase.selection.sample import Sample
from studybase.selection.true_levels import variance_inflation
from studybase.study.analysis import Analysis
from studybase.study.model import Study

SET_SIZE_SHARES = np.array([0.1, 0.5, 0.9])


def matching_warnings(
    study: Study, analysis: Analysis, rows: pl.DataFrame, sets: RiskSets | None = None
) -> list[Note]:
    """Warn of thin sets and of calipers, without a fit. `sets` saves building them again."""
    method = method_of(analysis)
    texts = []
    if _is_too_thin(study, analysis, rows, sets):
        texts.append(
            f"The cases' {'risk sets' if method.has_risk_sets else 'strata'} hold so few "
            f"respondents that method '{method.name}' is biased, and its interval may miss the "
            f"true ratio. {_cure(analysis)}"
        )
    if method.thin_bias and (biased := centred_by_calipers(study, analysis, rows)):
        texts.append(
            f"Each caliper's window is centred on its case, which biases the terms in "
            f"{listed(map(repr, biased))} under method '{method.name}', and any that are "
            "correlated with them. Use method: pairs, which has no such bias."
        )
    return [legacy(text=text, warning=True) for text in texts]


def _is_too_thin(
    study: Study, analysis: Analysis, rows: pl.DataFrame, sets: RiskSets | None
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
        if not weights_foretell_cases(weight, count, rows[CASE].to_numpy(), cell):
            return False
    # A formula that holds the one stratum's levels fits an intercept for each.
    is_modelled = len(strata) == 1 and strata[0] in analysis.formula_variables
    if is_modelled and study.variables[strata[0]].categories:
        when = "always"
    # A table's ratio is of sums over strata, in which a correction's noise averages out.
    inflation = 1.0 if method.is_table else variance_inflation(study, analysis.misclassified)
    sets = sets or _sets_of(study, analysis, rows)
    return is_biased_by_thin_sets(when, sets, weight, count, inflation)


def _is_parted_by_time(study: Study) -> bool:
    """Whether waves or follow-up split a sample among risk sets. A whole cohort is no sample."""
    is_timed = any(
        each.covers or each.entry or each.exit or each.origin or (each.time and each.role == "both")
        for each in study.sources.values()
    )
    return is_timed and bool(study.represents or study.is_weighted)


def _cure(analysis: Analysis) -> str:
    method = method_of(analysis)
    if _gives_risks(analysis):
        return "Merge them, or use design: cumulative with method: pairs, for an odds ratio."
    pairs = "method: pairs"
    if method.is_table and method.design == density.PAIRS.design:
        pairs += " with these strata as its 'match'"
    coarser = ", or match more coarsely" if analysis.match or analysis.calipers else ""
    return (
        f"Use {pairs}, which has no such bias{', or merge them' if analysis.strata else coarser}."
    )


def _gives_risks(analysis: Analysis) -> bool:
    """Whether it is a table of risks. All pairs give only an odds ratio, so cannot replace it."""
    method = method_of(analysis)
    return method.is_table and method.is_of_cohort


def pairs_beside(sample: Sample, sets: RiskSets | None = None) -> Values | None:
    """The terms from all pairs, if the sample's own method has a warning and they can be fitted."""
    study, analysis, rows = sample.study, sample.analysis, sample.rows
    if sample.terms_only or _gives_risks(analysis):
        return None
    if not matching_warnings(study, analysis, rows, sets):
        return None
    sets = sets or _sets_of(study, analysis, rows)
    try:
        absorbed = [*analysis.match, *analysis.strata * method_of(analysis).conditions_on_strata]
        model = build_model(analysis.formula, rows, absorbed, sample.knots_from)
        x = model.matrix(rows)
        regression = pairs_regression(sets, floats(rows, WEIGHT), sample.count)
        return slopes_alone(sample, regression, model, x, _varying(x, sets.group))
    except FitError:
        return None


def set_sizes(sets: RiskSets, is_case: Bools, count: Floats) -> list[int]:
    """The respondents in a case's set, at each of `SET_SIZE_SHARES` of the cases."""
    sizes = sets.others(count * ~is_case).sum(axis=0)
    # A correction for misclassification splits a case into rows with signed counts.
    return [round(size) for size in quantiles(sizes, abs(count[sets.cases]), SET_SIZE_SHARES)]


def _sets_of(study: Study, analysis: Analysis, rows: pl.DataFrame) -> RiskSets:
    method = method_of(analysis)
    if method.has_risk_sets:
        return risk_sets_of(study, analysis, rows, method.has_later_cases(study.represents))
    return strata_as_sets(rows[CASE].to_numpy(), codes(rows, _strata(study, analysis, rows)))


def _strata(study: Study, analysis: Analysis, rows: pl.DataFrame) -> list[str]:
    """The strata that the method really uses."""
    if method_of(analysis).conditions_on_strata:
        return analysis.strata
    return held_by_model(study, rows, analysis.strata, analysis.formula_variables)


def _varying(x: Floats, group: Ints) -> Ints:
    """The columns that differ within some group. Pairs can estimate no others."""
    first = representatives(group)[group]
    return np.flatnonzero([(column != column[first]).any() for column in x.T])
