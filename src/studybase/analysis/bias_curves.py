"""An exposure's corrected ratio as its sensitivity, or its specificity, in the cases varies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from studybase.analysis.result import BiasCurve
from studybase.arrays import Floats
from studybase.errors import StudyError
from studybase.harmonize.records import WEIGHT
from studybase.methods.catalog import method_of
from studybase.selection.columns import floats
from studybase.selection.sample import Sample
from studybase.selection.true_levels import with_true_levels
from studybase.study.analysis import Analysis
from studybase.study.misclassified import Recording
from studybase.study.model import Study

POINTS = 9
MARGIN = 0.08  # of the possible range; at its lower end the ratio is zero or infinite
Varied = Literal["sensitivity", "specificity"]


@dataclass(frozen=True)
class Sweep:
    """The values to try for one of the two. All else stays as the analysis assumes."""

    varied: Varied
    assumed: dict[str, float]  # both
    bound: float  # the lowest value that the data allow

    @property
    def tried(self) -> Floats:
        """Closer together near the bound, where the ratio changes fastest."""
        grid = (self.bound + (1 - self.bound) * np.geomspace(MARGIN, 1, POINTS)).clip(max=1)
        assumed = self.assumed[self.varied]
        return np.union1d(grid[~np.isclose(grid, assumed)], assumed)

    def log_ratios(self, sample: Sample) -> Floats:
        """At each value tried; NaN where the data contradict it."""
        return np.array([_log_ratio(sample, self.assumed | {self.varied: x}) for x in self.tried])

    def curve(self, copies: Sequence[Floats]) -> BiasCurve:
        """From the `log_ratios` of the data, or of each imputed copy."""
        from scipy.interpolate import CubicSpline

        with np.errstate(invalid="ignore"):
            mean = np.mean(copies, axis=0)
        is_known = np.isfinite(mean) & (self.tried > self.bound)
        x, y, assumed = self.tried[is_known], mean[is_known], self.assumed[self.varied]
        crossings = []
        if len(x) > 1:  # the log ratio is nearly straight in the log of the distance to the bound
            roots = CubicSpline(np.log(x - self.bound), y).roots(extrapolate=False)
            crossings = (self.bound + np.exp(roots[np.isfinite(roots)])).tolist()
        return BiasCurve(
            varied=self.varied,
            assumed=assumed,
            x=x.tolist(),
            estimate=np.exp(y).tolist(),
            reaches_one=min(crossings, key=lambda value: abs(value - assumed), default=None),
        )


def has_bias_curves(study: Study, analysis: Analysis) -> bool:
    is_corrected = analysis.exposure in analysis.misclassified
    return is_corrected and len(study.variables[analysis.exposure].levels_or_binary) == 2


def bias_curves(sample: Sample) -> list[BiasCurve]:
    return [each.curve([each.log_ratios(sample)]) for each in sweeps(sample)]


def sweeps(sample: Sample) -> list[Sweep]:
    """For an analysis that `has_bias_curves`."""
    exposure = sample.analysis.exposure
    weight = floats(sample.rows, WEIGHT) * sample.count * sample.is_case
    if not weight.any():  # a rate of zero
        return []
    levels = sample.study.variables[exposure].levels_or_binary
    cases = sample.analysis.misclassified[exposure].cases
    table = np.array(cases.rows(levels)) if cases else np.eye(2)
    specificity, sensitivity = (np.diag(table) / table.sum(axis=1)).tolist()
    assumed = {"sensitivity": sensitivity, "specificity": specificity}
    # Sensitivity cannot be below the share recorded as exposed, nor specificity below the rest.
    exposed = float(weight @ sample.rows[exposure].to_physical().to_numpy() / weight.sum())
    return [Sweep("sensitivity", assumed, exposed), Sweep("specificity", assumed, 1 - exposed)]


def _log_ratio(sample: Sample, in_cases: dict[str, float]) -> float:
    """Of the first term that holds the exposure."""
    exposure, misclassified = sample.analysis.exposure, sample.analysis.misclassified
    cases = Recording.model_construct(None, **in_cases)
    changed = misclassified[exposure].model_copy(update={"cases": cases})
    try:
        true = with_true_levels(sample, misclassified | {exposure: changed})
        # Only the estimate is wanted, so the validation studies' designs are left out.
        designs = true.designs[: len(sample.designs)]
        plain = replace(
            true, designs=designs, terms_only=True, variance="linearized", allows_for_areas=False
        )
        terms = method_of(sample.analysis).estimator.fit(plain, None).terms
    except StudyError:
        return np.nan
    pairs = zip(terms.labels, terms.values, strict=True)
    return next((y for label, y in pairs if exposure in label.variables), np.nan)
