"""The one step that turns any fit's values into ratios, tests, curves and fractions."""

import numpy as np
import polars as pl

from studybase.analysis.additive import additive_interaction
from studybase.analysis.combine import Combined, Subgroup
from studybase.analysis.contrasts import curves, ratios_at_typical_values, ratios_by_modifier
from studybase.analysis.estimates import estimate_rows, reliability_notes, wald_test
from studybase.analysis.heterogeneity import heterogeneity
from studybase.analysis.result import AnalysisResult, Estimate, failed
from studybase.analysis.subgroups import unfitted
from studybase.analysis.trend import trend
from studybase.formula.matrix import Model
from studybase.methods.catalog import method_of
from studybase.methods.fitted import Fitted, Values
from studybase.methods.results import Role
from studybase.notes.catalog import results as say
from studybase.notes.note import Note
from studybase.study.model import Study


def summarize(
    study: Study, result: AnalysisResult, combined: Combined, rows: pl.DataFrame
) -> AnalysisResult:
    """The `result` so far, with the estimates of the whole and of each subgroup.

    `rows` give the typical values at which curves and ratios within levels are worked out.
    """
    whole = _with_estimates(study, result, combined.whole, rows)
    whole.subgroups = [_of_subgroup(study, each, whole.notes) for each in combined.subgroups]
    whole.notes += combined.notes + unfitted(whole.subgroups)
    if combined.stacked:
        tests, notes = heterogeneity(result.exposure, combined.stacked)
        whole.tests, whole.notes = whole.tests + tests, whole.notes + notes
    return whole


def _of_subgroup(study: Study, subgroup: Subgroup, said: list[Note]) -> AnalysisResult:
    """A subgroup's result, without the notes that the whole has `said` already."""
    result = subgroup.result
    try:
        if subgroup.fitted:
            result = _with_estimates(study, result, subgroup.fitted, subgroup.rows)
    except Exception as error:
        result = failed(result, error)
    notes = [note for note in result.notes if note.counts or note not in said]
    return result.model_copy(update={"notes": notes})


def _with_estimates(
    study: Study, result: AnalysisResult, fitted: Fitted, rows: pl.DataFrame
) -> AnalysisResult:
    analysis = study.analyses[result.name]
    fitted = method_of(analysis).estimator.conclude(analysis, fitted)
    terms, model, exposure = fitted.terms, fitted.model, result.exposure
    within, notes = ratios_by_modifier(exposure, rows, model, terms) if model else ([], [])
    typical = ratios_at_typical_values(rows, model, terms) if model else []
    additive, unable = (
        additive_interaction(study, analysis, rows, model, terms) if model else ([], [])
    )
    ordered, how = trend(study, exposure, rows, fitted) if exposure else ([], [])
    blocks: dict[Role, list[Estimate]] = {}
    for each in (terms, *within, *fitted.blocks, *additive, *typical):
        blocks.setdefault(each.role, []).extend(estimate_rows(each))
    blocks.setdefault("crude", blocks["own"][: len(terms.labels)])  # nothing was adjusted for
    joint = [
        test
        for term, columns in fitted.joint_tests.items()
        for test in wald_test("wald", term, terms.take(columns))
    ]
    found = result.model_copy()
    found.blocks, found.tests = blocks, joint + fitted.tests + ordered
    found.notes = result.notes + fitted.notes + notes + unable + how
    found.notes += reliability_notes(found.estimates)
    found.curves = curves(rows, model, terms) if model else []
    found.set_sizes, found.reuse = fitted.set_sizes, fitted.reuse
    found.unmatched_cases = fitted.unmatched_cases
    found.unmatched_controls = fitted.unmatched_controls
    for each in fitted.blocks:
        if model and each.role == "weighting":
            _compare_weightings(found, model, each)
    return found


def _compare_weightings(result: AnalysisResult, model: Model, both: Values) -> None:
    """`both` has the terms under rescaled weights, and then under population weights."""
    size = model.size
    rescaled, population = both.take(slice(size)), both.take(slice(size, None))
    efficiency = (population.variance.std_error / rescaled.variance.std_error) ** 2
    result.blocks["weighting"] = estimate_rows(population)
    for row, gain in zip(result.blocks["weighting"], efficiency.tolist(), strict=True):
        row.relative_efficiency = gain
    difference = both.combined(rescaled.labels, np.hstack([np.eye(size), -np.eye(size)]))
    # In a saturated model the two fits are the same, and their difference is only rounding.
    if (difference.variance.std_error < 1e-6 * rescaled.variance.std_error).all():
        result.notes.append(say.weightings_coincide())
        return
    result.tests += (overall := wald_test("weighting_difference", (), difference))
    for term in model.terms:
        own = difference.take(term.columns)
        result.tests += wald_test("weighting_difference", term.factor_names, own)
    result.notes.append(say.weightings_compared(has_overall_test=bool(overall)))
