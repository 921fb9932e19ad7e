"""Whether the exposure's ratios are the same in every subgroup."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from studybase.analysis.estimates import wald_test
from studybase.analysis.result import AnalysisResult
from studybase.analysis.subgroups import SharedDesigns
from studybase.methods.fitted import Fitted, Label, Values
from studybase.methods.results import HypothesisTest
from studybase.notes.catalog import results as say
from studybase.notes.note import Note
from studybase.selection.columns import codes
from studybase.selection.sample import Sample
from studybase.survey.areas import Areas
from studybase.survey.design import Design
from studybase.survey.subgroups import Block, joint_variance
from studybase.survey.variance import Component, Variance


def stack(
    whole: Sample,
    shared: SharedDesigns,
    fits: Sequence[tuple[AnalysisResult, pl.DataFrame, Fitted]],
) -> tuple[Values | None, list[Note]]:
    """The exposure's log ratios from all the subgroups, with their joint variance.

    `fits` holds each fitted subgroup's result so far, rows and fit.
    """
    exposure = whole.analysis.exposure
    labels: list[Label] = []
    values, blocks, unlike, partial, of_validation = [], [], [], [], []
    for result, rows, fitted in fits:
        terms = fitted.terms
        own = np.array([exposure in label.variables for label in terms.labels], dtype=bool)
        if any(label.is_basis for label in terms.take(np.flatnonzero(own)).labels):
            return None, [say.subgroup_curves_not_tested(exposure)]
        chosen = np.flatnonzero(own & np.isfinite(terms.values) & (terms.variance.std_error > 0))
        ratios = terms.take(chosen)
        if not own.any():  # the exposure has one level here, which gives a rate and no ratio
            continue
        if not len(chosen) or fitted.influence is None or _has_other_reference(whole, rows, ratios):
            unlike.append(result.subgroup)
            continue
        if len(chosen) < own.sum():
            partial.append(result.subgroup)
        labels += [replace(each, among={result.by: result.level}) for each in ratios.labels]
        values.append(ratios.values)
        influence = fitted.influence[:, chosen]
        covariance = ratios.variance.covariance
        if fitted.of_validation is not None:
            of_validation.append(deviations := fitted.of_validation[:, chosen])
            covariance = covariance - deviations.T @ deviations
        blocks.append(Block(shared.positions(rows), influence, covariance))
    left_out = ((unlike, True), (partial, False))
    notes = [say.subgroup_test_incomplete(names, wholly) for names, wholly in left_out if names]
    if not blocks:
        return None, notes
    by_model, areas = whole.variance == "model", _areas(whole, shared, fits)
    variance = joint_variance(shared.designs, len(shared.keys), blocks, by_model, areas)
    if of_validation:  # one validation study corrects every subgroup
        deviations = np.hstack(of_validation)
        variance = Variance([*variance.components, Component(deviations.T @ deviations, np.inf)])
    return Values(labels, np.concatenate(values), variance), notes


def _areas(
    whole: Sample,
    shared: SharedDesigns,
    fits: Sequence[tuple[AnalysisResult, pl.DataFrame, Fitted]],
) -> Design | None:
    """Under `cluster`, the areas that the subgroups share."""
    if not (name := whole.analysis.cluster):
        return None
    area = np.zeros(len(shared.keys), dtype=np.int64)  # rows in no fit have no influence
    held = pl.concat([rows.select(name) for _, rows, _ in fits])
    area[np.concatenate([shared.positions(rows) for _, rows, _ in fits])] = codes(held, [name])
    return Areas(name, area).design


def _has_other_reference(whole: Sample, rows: pl.DataFrame, ratios: Values) -> bool:
    """Whether a subgroup lacks the whole's reference level, and so compares with another."""
    names = {name for label in ratios.labels for name in label.variables}
    return any(
        rows[name].to_physical().min() != whole.rows[name].to_physical().min()
        for name in names
        if whole.study.variables[name].categories
    )


def heterogeneity(exposure: str, stacked: Values) -> tuple[list[HypothesisTest], list[Note]]:
    """The Wald test that each ratio is the same in all the subgroups that have it."""
    places = defaultdict(list)
    for place, label in enumerate(stacked.labels):
        places[replace(label, among={})].append(place)
    pairs = [(first, other) for first, *others in places.values() for other in others]
    if not pairs:
        return [], [say.no_subgroup_test(lacks_psus=False)]
    (firsts, others), pick = np.transpose(pairs), np.eye(len(stacked.labels))
    differences = stacked.combined([stacked.labels[k] for k in others], pick[others] - pick[firsts])
    if tests := wald_test("heterogeneity", (exposure,), differences):
        return tests, []
    return [], [say.no_subgroup_test(lacks_psus=True)]
