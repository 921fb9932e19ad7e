"""A simulated data set, put through a study's own estimator, variance and checks.

Nothing statistical belongs here, or a simulation would measure something that no study runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from studybase.analysis.prepare import check_rows
from studybase.arrays import Bools, Floats
from studybase.estimate.newton import Fit
from studybase.formula.matrix import Model
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.methods.catalog import method_of
from studybase.methods.checks.sparse import sparse_warnings
from studybase.methods.cumulative.fit import Logistic, PairsInStrata
from studybase.methods.density.fit import AtRisk, RiskSetEstimator
from studybase.methods.regression import Regression, adjusted
from studybase.sampling.risk_sets import RiskSets
from studybase.sampling.uniform import Keys
from studybase.selection.columns import SCALE
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis, VarianceKind
from studybase.study.model import Study
from studybase.survey.design import Design
from studybase.survey.variance import Variance

ANALYSIS = "simulated"  # its name in the study
ADVISES_SMALL_SAMPLE = "heavy-weights"


@dataclass(frozen=True)
class Records:
    """One simulated data set, as a study holds it once its rows are prepared."""

    study: Study  # with one analysis; see `with_analysis`
    rows: pl.DataFrame
    designs: list[Design]
    model: Model
    x: Floats
    exposure: int = 0  # its column
    start: Floats | None = None  # saves iterations, and changes no estimate
    risk_sets: RiskSets | None = None  # for a method that has them

    @property
    def analysis(self) -> Analysis:
        return self.study.analyses[ANALYSIS]

    def sample(self, variance: str) -> Sample:
        study = self.study
        if variance == "small-sample":
            study = with_analysis(study, self.analysis.model_copy(update={"small_sample": True}))
        measure = method_of(self.analysis).measure_in(study)
        kind: VarianceKind = "model" if variance == "model" else "linearized"
        return Sample(study, ANALYSIS, self.rows, self.designs, measure, kind, terms_only=True)


@dataclass(frozen=True)
class RepeatEstimate:
    log_ratio: float
    variances: dict[str, Variance]
    influence: Floats  # one column
    warnings: list[str]  # their codes


def with_analysis(study: Study, analysis: Analysis) -> Study:
    return study.model_copy(update={"analyses": {ANALYSIS: analysis}})


def invented_study(variables: dict[str, Any], represents: str, analysis: dict[str, Any]) -> Study:
    """The study of an invented population's cases and weighted survey, from a study file's keys."""
    design = {"weight": "weight", "psu": "psu"}  # in some surveys each person is one
    survey = {"role": "controls", "represents": represents, "survey": design}
    sources = {"cases": {"role": "cases"}, "survey": survey}
    return Study.model_validate(
        {"variables": variables, "sources": sources, "analyses": {ANALYSIS: analysis}}
    )


def rows_of(variables: pl.DataFrame, is_case: Bools, weight: Floats, count: Floats) -> pl.DataFrame:
    own = {CASE: is_case, WEIGHT: weight, COUNT: count, SCALE: np.ones(len(count))}
    return variables.hstack([pl.Series(name, values) for name, values in own.items()])


def estimate(
    records: Records, variances: Sequence[str], keys: Keys | None = None
) -> RepeatEstimate:
    """One fit, with each of `variances`. `keys` decide which controls are drawn.

    The warnings are those under the linearized variance, unless only the model's is wanted.
    """
    default = "model" if list(variances) == ["model"] else "linearized"
    sample, model, x = records.sample(default), records.model, records.x
    study, rows, sets = records.study, records.rows, records.risk_sets
    notes = list(check_rows(study, records.analysis, rows, lambda: records.designs, sets))
    regression = _set_up(sample, sets, keys)
    fit = _solved(records, regression)
    fitted = adjusted(sample, regression, model, x, fit)
    notes += fitted.notes + sparse_warnings(sample, fitted)
    warnings = sorted({note.code for note in notes if note.warning})
    found = {"model": fitted.terms.naive or fitted.terms.variance, default: fitted.terms.variance}
    if "small-sample" in variances or "as-advised" in variances:
        corrected = adjusted(records.sample("small-sample"), regression, model, x, fit)
        found["small-sample"] = corrected.terms.variance
        found["as-advised"] = found["small-sample" if ADVISES_SMALL_SAMPLE in warnings else default]
    column = np.array([records.exposure])
    return RepeatEstimate(
        float(fit.coefficients[records.exposure]),
        {name: found[name].take(column) for name in variances},
        fit.influence[:, column],
        warnings,
    )


def coefficients(records: Records) -> Floats:
    """Of a method that draws no controls."""
    regression = _set_up(records.sample("model"), records.risk_sets, None)
    return _solved(records, regression).coefficients


def _set_up(sample: Sample, risk_sets: RiskSets | None, keys: Keys | None) -> Regression:
    estimator = method_of(sample.analysis).estimator
    if isinstance(estimator, Logistic | PairsInStrata):
        return estimator.set_up(sample)
    assert isinstance(estimator, RiskSetEstimator)
    data = AtRisk.of(sample.study, sample.analysis, sample.rows, risk_sets)
    per_case = sample.analysis.controls_per_case
    controls = None if keys is None else estimator.controls(data, keys, per_case)
    # The textbook variance needs no influence, which is most of the cost of a fit.
    return estimator.set_up(sample, data, controls, needs_influence=sample.variance != "model")


def _solved(records: Records, regression: Regression) -> Fit:
    x = records.x
    return regression.solver(x, records.model.names, np.ones(len(x)), records.start)
