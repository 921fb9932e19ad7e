"""The cumulative design: logistic regression under each rescaling of the weights (Scott 2006)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from studybase.analysis.regression import Estimator, Regression, regress
from studybase.analysis.result import Estimate, Findings
from studybase.arrays import Floats, Ints, count_groups, group_totals
from studybase.errors import FitError
from studybase.estimate.logistic import LogisticModel
from studybase.estimate.newton import Fit
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.notes import Note
from studybase.selection.columns import SCALE, cell_labels, codes, floats
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.survey.weights import scale_factors

MAX_INTERCEPTS = 50  # more than this are fitted but not reported


def rescale(analysis: Analysis, selection: Selection) -> Selection:
    if analysis.strata:
        _refuse_cells_without_controls(analysis, selection.rows)
        selection = selection.keep(pl.col(CASE).any().over(analysis.strata), "Stratum has no case")
    rows = selection.rows
    cell, is_case = codes(rows, analysis.strata), rows[CASE].to_numpy()
    scale = _factors(analysis, rows, cell)[cell, is_case.astype(int)]
    if analysis.method == "unweighted":
        scale = 1 / floats(rows, WEIGHT)
    return replace(selection, rows=rows.with_columns(pl.Series(SCALE, scale)))


def _refuse_cells_without_controls(analysis: Analysis, rows: pl.DataFrame) -> None:
    lone = rows.filter(pl.col(CASE).all().over(analysis.strata))
    if not lone.is_empty():
        cells = cell_labels(lone, analysis.strata, codes(lone, analysis.strata))
        raise FitError(
            f"A stratum of {':'.join(analysis.strata)} has cases and no controls, so its weights "
            "cannot be rescaled. Use coarser strata, or leave it out with 'where'.",
            f"Strata with no controls: {', '.join(cells[:10])}.",
        )


def _factors(analysis: Analysis, rows: pl.DataFrame, cell: Ints) -> Floats:
    weight, count, is_case = floats(rows, WEIGHT), floats(rows, COUNT), rows[CASE].to_numpy()
    return scale_factors(analysis.method, weight, count, is_case, cell, analysis.ratio)


def fit_cumulative(sample: Sample) -> Findings:
    analysis, rows = sample.analysis, sample.rows
    cell = codes(rows, analysis.strata)
    factors = _factors(analysis, rows, cell)
    shift = np.log(factors[:, 1] / factors[:, 0])
    stratified = analysis.method == "stratified-weights"
    own_cell = cell if stratified else None
    intercepts = _intercepts(sample, own_cell)
    # As an offset, the shift leaves every intercept on the population's scale.
    estimator = _logistic(sample, sample.weight, own_cell, shift[cell], bool(intercepts))
    population = None
    if analysis.method != "unweighted" and not np.allclose(factors, 1, rtol=1e-12, atol=0):
        population = _logistic(sample, floats(rows, WEIGHT) * sample.count, own_cell, 0.0, False)
    absorbed = analysis.strata if stratified else ()
    findings = regress(sample, Regression(estimator, absorbed, intercepts, population))
    findings.notes[:0] = _notes(sample, bool(intercepts))
    return findings


def _logistic(
    sample: Sample, weight: Floats, cell: Ints | None, offset: Floats | float, intercepts: bool
) -> Estimator:
    mean_case_weight = float(weight @ sample.is_case / (sample.count @ sample.is_case))

    def estimator(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
        model = LogisticModel(x, sample.is_case, weight * factor, cell, offset)
        return model.fit(names, mean_case_weight, start, intercepts)

    return estimator


def _intercepts(sample: Sample, cell: Ints | None) -> list[Estimate]:
    intercept = Estimate(quantity="intercept", estimate=None, kind="other")
    if cell is None:
        return [intercept]
    strata, cells = sample.analysis.strata, count_groups(cell)
    # A replicate may empty a cell, which has no effect on the slopes but leaves no intercept.
    if cells > MAX_INTERCEPTS or sample.variance == "refit":
        return []
    people = group_totals(sample.count, 2 * cell + sample.is_case, 2 * cells).reshape(-1, 2)
    return [
        intercept.model_copy(
            update={"variable": ":".join(strata), "level": label, "smallest_cell": int(fewest)}
        )
        for label, fewest in zip(
            cell_labels(sample.rows, strata, cell), people.min(axis=1), strict=True
        )
    ]


def _notes(sample: Sample, has_intercepts: bool) -> list[Note]:
    if not has_intercepts:
        return [Note(text="Each stratum has its own intercept, which is not shown.")]
    if not sample.study.is_weighted:
        text = "With no weights, the intercept reflects the numbers of cases and controls sampled."
        return [Note(text=text)]
    if sample.analysis.method == "unweighted":
        text = "This method ignores the weights, so it is biased if they bear on the model."
        return [Note(text=text, warning=True)]
    return []
