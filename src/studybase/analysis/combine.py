"""All of an analysis's fits: the whole and, under `by`, each subgroup."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import polars as pl

from studybase.analysis.heterogeneity import stack
from studybase.analysis.misclassified import corrected_fit
from studybase.analysis.prepare import sample_of
from studybase.analysis.result import AnalysisResult, failed
from studybase.analysis.subgroups import (
    SharedDesigns,
    prepared_subgroups,
    study_of,
    subgroup_notes,
)
from studybase.methods.catalog import method_of
from studybase.methods.checks.areas import area_warnings
from studybase.methods.checks.sparse import sparse_warnings
from studybase.methods.estimator import Sources
from studybase.methods.fitted import Fitted, Values
from studybase.notes.note import Note
from studybase.selection.sample import Sample
from studybase.study.model import Study


@dataclass(frozen=True)
class Subgroup:
    result: AnalysisResult  # its name, its counts and any failure, but no estimates yet
    rows: pl.DataFrame
    fitted: Fitted | None  # None if it failed


@dataclass(frozen=True)
class Combined:
    whole: Fitted
    subgroups: list[Subgroup] = field(default_factory=list)  # every level of `by`, in order
    # The exposure's log ratios in the subgroups that can be compared, each with a label of its own.
    stacked: Values | None = None
    notes: list[Note] = field(default_factory=list)


def fit_all(
    study: Study,
    name: str,
    sources: Sources,
    rows: pl.DataFrame,
    drawn: pl.LazyFrame | None,
    knots_from: Mapping[str, pl.DataFrame] | None = None,
) -> Combined:
    """Fit the whole and each subgroup, from the analysis's prepared rows and its draws.

    Imputed copies take their splines' knots from the first copy's rows. `knots_from` holds those
    rows by subgroup, and under "" for the whole.
    """
    knots_from = knots_from or {}
    sample = replace(sample_of(study, name, sources, rows), knots_from=knots_from.get("", rows))
    whole = _checked_fit(sample, sources, drawn)
    if not sample.analysis.by:
        return Combined(whole)
    subgroups = [Subgroup(*each, None) for each in prepared_subgroups(study, name, sources)]
    notes = subgroup_notes(sample)
    if not (held := [each.rows for each in subgroups if each.result.status == "ok"]):
        return Combined(whole, subgroups, notes=notes)
    shared = SharedDesigns.of(study, name, sources, held)
    fit = partial(_checked_fit, sources=sources, looks=len(held))
    subgroups = [_fit_subgroup(each, sample, shared, knots_from, fit) for each in subgroups]
    if sample.analysis.is_overall:  # there are no ratios to compare
        return Combined(whole, subgroups, notes=notes)
    fits = [(each.result, each.rows, each.fitted) for each in subgroups if each.fitted]
    stacked, left_out = stack(sample, shared, fits)
    return Combined(whole, subgroups, stacked, notes + left_out)


def _fit_subgroup(
    subgroup: Subgroup,
    whole: Sample,
    shared: SharedDesigns,
    knots_from: Mapping[str, pl.DataFrame],
    fit: Callable[..., Fitted],
) -> Subgroup:
    if subgroup.result.status == "failed":
        return subgroup
    method, rows = method_of(whole.analysis), subgroup.rows
    study = study_of(whole.study, subgroup.result)
    try:
        drawn = None
        if method.draws_controls:
            drawn = method.estimator.draw(study, whole.name, rows).lazy()
        placed = knots_from.get(subgroup.result.subgroup, rows)
        sample = replace(shared.sample(whole, study, rows), knots_from=placed)
        return replace(subgroup, fitted=fit(sample, drawn=drawn))
    except Exception as error:
        return replace(subgroup, result=failed(subgroup.result, error))


def _checked_fit(
    sample: Sample, sources: Sources, drawn: pl.LazyFrame | None, looks: int = 1
) -> Fitted:
    """Fit the whole, or one of `looks` subgroups, and check what its intervals rest on."""
    fit = partial(_fit_one, drawn=drawn)
    fitted = fit(sample)
    notes = sparse_warnings(sample, fitted) + area_warnings(sample, sources, fitted, fit, looks)
    return replace(fitted, notes=fitted.notes + notes)


def _fit_one(sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
    """The influence has a row for each of `sample.rows`."""
    fit = partial(method_of(sample.analysis).estimator.fit, drawn=drawn)
    return corrected_fit(sample, fit) if sample.analysis.misclassified else fit(sample)
