"""The one step that turns any fit's values into ratios, tests, curves and fractions."""

import numpy as np
import polars as pl

from studybase.analysis.additive import additive_interaction
from studybase.analysis.combine import Combined, Subgroup
from studybase.analysis.contrasts import curves, ratios_by_modifier
from studybase.analysis.estimates import estimate_rows, wald_test
from studybase.analysis.heterogeneity import heterogeneity
from studybase.analysis.reliability import reliability_notes
from studybase.analysis.result import AnalysisResult, Comparison, Findings, failed
from studybase.analysis.subgroups import unfitted
from studybase.analysis.trend import trend
from studybase.formula.matrix import Model
from studybase.methods.fitted import Fitted, Values
from studybase.notes.catalog import results as say
from studybase.notes.note import Note
from studybase.study.model import Study


def summarize(
    study: Study, result: AnalysisResult, combined: Combined, rows: pl.DataFrame
) -> AnalysisResult:
    """The `result` so far, with the findings of the whole and of each subgroup.

    `rows` give the typical values at which curves and ratios within levels are worked out.
    """
    whole = _with_findings(study, result, combined.whole, rows)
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
            result = _with_findings(study, result, subgroup.fitted, subgroup.rows)
    except Exception as error:
        result = failed(result, error)
    notes = [note for note in result.notes if note.counts or note not in said]
    return result.model_copy(update={"notes": notes})


def _with_findings(
    study: Study, result: AnalysisResult, fitted: Fitted, rows: pl.DataFrame
) -> AnalysisResult:
    findings = _findings(study, fitted, result.exposure, rows)
    return result.model_copy(update=dict(findings) | {"notes": result.notes + findings.notes})


def _findings(study: Study, fitted: Fitted, exposure: str, rows: pl.DataFrame) -> Findings:
    terms, model = estimate_rows(fitted.terms), fitted.model
    within, notes = ratios_by_modifier(exposure, rows, model, fitted.terms) if model else ([], [])
    crude = estimate_rows(fitted.crude) if fitted.crude else terms
    joint = [
        test
        for name, columns in fitted.joint_tests.items()
        for test in wald_test("wald", name, fitted.terms.take(columns))
    ]
    additive, unable = additive_interaction(rows, model, fitted.terms) if model else ([], [])
    ordered, how = trend(study, exposure, rows, fitted)
    further = within + fitted.others + additive
    findings = Findings(
        estimates=terms + [row for each in further for row in estimate_rows(each)],
        crude=[row for row in crude if row.kind == "term"],
        tests=joint + fitted.tests + ordered,
        notes=fitted.notes + notes + unable + how,
        curves=curves(rows, model, fitted.terms) if model else [],
        beside=estimate_rows(fitted.beside) if fitted.beside else [],
        set_sizes=fitted.set_sizes,
        uncorrected=estimate_rows(fitted.correction.uncorrected) if fitted.correction else [],
        reuse=fitted.reuse,
        unmatched_cases=fitted.unmatched_cases,
        unmatched_controls=fitted.unmatched_controls,
    )
    findings.notes += reliability_notes(findings.estimates)
    if model and fitted.weighting:
        _compare_weightings(findings, model, fitted.weighting)
    return findings


def _compare_weightings(findings: Findings, model: Model, both: Values) -> None:
    size = len(model.labels)
    rescaled, population = both.take(slice(size)), both.take(slice(size, None))
    efficiency = (population.variance.std_error / rescaled.variance.std_error) ** 2
    findings.comparisons = [
        Comparison(population=row, relative_efficiency=gain)
        for row, gain in zip(estimate_rows(population), efficiency, strict=True)
    ]
    difference = both.combined(rescaled.labels, np.hstack([np.eye(size), -np.eye(size)]))
    # In a saturated model the two fits are the same, and their difference is only rounding.
    if (difference.variance.std_error < 1e-6 * rescaled.variance.std_error).all():
        findings.notes.append(say.weightings_coincide())
        return
    findings.tests += (overall := wald_test("weighting_difference", "", difference))
    for term in model.terms:
        findings.tests += wald_test(
            "weighting_difference", term.name, difference.take(term.columns)
        )
    findings.notes.append(say.weightings_compared(has_overall_test=bool(overall)))
