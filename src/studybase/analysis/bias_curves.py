"""An exposure's corrected ratio as its sensitivity, or its specificity, in the cases varies."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import Literal

import numpy as np

from studybase.analysis.result import BiasCurve
from studybase.errors import StudyError
from studybase.harmonize.records import WEIGHT
from studybase.methods.catalog import method_of
from studybase.selection.columns import floats
from studybase.selection.sample import Sample
from studybase.selection.true_levels import with_true_levels
from studybase.study.analysis import variables_in
from studybase.study.misclassified import Recording

POINTS = 9
MARGIN = 0.08  # of the possible range; at its lower end the ratio is zero or infinite
Varied = Literal["sensitivity", "specificity"]


def bias_curves(sample: Sample) -> list[BiasCurve]:
    """For a misclassified exposure with two levels. All else stays as the analysis assumes."""
    exposure, misclassified = sample.analysis.exposure, sample.analysis.misclassified
    levels = sample.study.variables[exposure].levels_or_binary
    if exposure not in misclassified or len(levels) != 2:
        return []
    recorded, estimator = misclassified[exposure], method_of(sample.analysis).estimator
    table = np.array(recorded.cases.rows(levels)) if recorded.cases else np.eye(2)
    specificity, sensitivity = (np.diag(table) / table.sum(axis=1)).tolist()
    assumed = {"sensitivity": sensitivity, "specificity": specificity}

    @cache
    def log_ratio(varied: Varied, value: float) -> float:
        cases = Recording.model_construct(None, **assumed | {varied: value})
        changed = misclassified | {exposure: recorded.model_copy(update={"cases": cases})}
        try:
            true = with_true_levels(sample, changed)
            # Only the estimate is wanted, so the validation studies' designs are left out.
            designs = true.designs[: len(sample.designs)]
            plain = replace(true, designs=designs, terms_only=True, variance="linearized")
            terms = estimator.fit(plain, None).terms
        except StudyError:
            return np.nan
        own = (exposure in variables_in(label.variable) for label in terms.labels)
        return float(terms.values[list(own).index(True)])

    # Sensitivity cannot be below the share recorded as exposed, nor specificity below the rest.
    weight = floats(sample.rows, WEIGHT) * sample.count * sample.is_case
    exposed = float(weight @ sample.rows[exposure].to_physical().to_numpy() / weight.sum())
    bounds: dict[Varied, float] = {"sensitivity": exposed, "specificity": 1 - exposed}
    return [
        _curve(varied, assumed[varied], bound, partial(log_ratio, varied))
        for varied, bound in bounds.items()
    ]


def _curve(
    varied: Varied, assumed: float, bound: float, log_ratio: Callable[[float], float]
) -> BiasCurve:
    from scipy.optimize import brentq

    # Closer together near the bound, where the ratio changes fastest.
    grid = bound + (1 - bound) * np.geomspace(MARGIN, 1, POINTS)
    tried = sorted({*grid.clip(max=1).tolist(), assumed})
    x = [value for value in tried if np.isfinite(log_ratio(value))]
    crossings = [
        brentq(log_ratio, low, high, xtol=1e-4 * (1 - bound))
        for low, high in pairwise(x)
        if log_ratio(low) * log_ratio(high) <= 0
    ]
    return BiasCurve(
        varied=varied,
        assumed=assumed,
        x=x,
        estimate=np.exp([log_ratio(value) for value in x]).tolist(),
        reaches_one=min(crossings, key=lambda value: abs(value - assumed), default=None),
    )
