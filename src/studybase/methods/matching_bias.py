"""Warn where thin sets or a caliper bias a method, and find what all pairs would give."""

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats, Ints, quantiles, representatives
from studybase.errors import FitError
from studybase.formula.matrix import build_model
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.methods import density
from studybase.methods.catalog import method_of
from studybase.methods.fitted import Values
from studybase.methods.pairs import pairs_regression, strata_as_sets
from studybase.methods.regression import slopes_alone
from studybase.methods.thin_sets import is_biased_by_thin_sets
from studybase.notes import Note, listed
from studybase.sampling.risk_sets import RiskSets
from studybase.selection.columns import codes, floats
from studybase.selection.risk_sets import risk_sets_of
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.study.model import Study

SET_SIZE_SHARES = np.array([0.1, 0.5, 0.9])


def matching_warnings(
    study: Study, analysis: Analysis, rows: pl.DataFrame, sets: RiskSets | None = None
) -> list[Note]:
    """They need no fit. `sets` saves building the cases' sets again."""
    method = method_of(analysis)
    when = method.thin_bias_of(analysis.controls_per_case)
    if not when or not (analysis.match or analysis.calipers or analysis.strata):
        return []
    texts = []
    sets = sets or _sets_of(study, analysis, rows)
    if is_biased_by_thin_sets(when, sets, floats(rows, WEIGHT), floats(rows, COUNT)):
        name, cure = (
            ("risk sets", "match more coarsely")
            if method.has_risk_sets
            else ("strata", "merge them")
        )
        pairs = "method: pairs"
        if method.is_table and method.design == density.PAIRS.design:
            pairs += " with these strata as its 'match'"
        texts.append(
            f"The cases' {name} hold so few respondents that method '{method.name}' is biased, and "
            f"its interval may miss the true ratio. Use {pairs}, which has no such bias, or {cure}."
        )
    if biased := method.biased_by_calipers(*_by_origin(study, analysis)):
        texts.append(
            f"Each caliper's window is centred on its case, which biases the terms in "
            f"{listed(map(repr, biased))} under method '{method.name}', and any that are "
            "correlated with them. Use method: pairs, which has no such bias."
        )
    return [Note(text=text, warning=True) for text in texts]


def pairs_beside(sample: Sample, sets: RiskSets | None = None) -> Values | None:
    """The terms from all pairs, if the sample's own method has a warning and they can be fitted."""
    study, analysis, rows = sample.study, sample.analysis, sample.rows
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
    return strata_as_sets(rows[CASE].to_numpy(), codes(rows, analysis.strata))


def _by_origin(study: Study, analysis: Analysis) -> tuple[dict[str, float], list[str]]:
    """The calipers, extended to the variables that are cut from theirs; and those modelled."""
    origin = {name: study.variables[name].from_ for name in analysis.formula_variables}
    derived = {name: analysis.calipers.get(of or "", 0.0) for name, of in origin.items()}
    return derived | analysis.calipers, analysis.formula_variables


def _varying(x: Floats, group: Ints) -> Ints:
    """The columns that differ within some group. Pairs can estimate no others."""
    first = representatives(group)[group]
    return np.flatnonzero([(column != column[first]).any() for column in x.T])
