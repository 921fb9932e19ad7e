"""Attributable fractions from a table's ratios and the cases' exposure (Miettinen; Nuamah)."""

import numpy as np

from studybase.arrays import Bools, Floats
from studybase.estimate.cells import CASES, TableStatistic
from studybase.estimate.mantel_haenszel import Pooled


@np.errstate(all="ignore")
def log_unattributed(
    tables: Floats, ratios: Pooled, removed: Bools, among: Bools
) -> TableStatistic:
    """log(1 - fraction), for fractions that each have a row of `removed` and of `among`.

    The exposure is taken from the cases at the `removed` levels, and the fraction is of the cases
    at the levels in `among`.
    """
    cases = tables[..., CASES].sum(axis=0)
    log_ratios = np.append(0.0, ratios.values)
    exists = ~(removed & ~np.isfinite(log_ratios)).any(axis=1)
    remaining = np.where(removed, np.exp(-log_ratios), 1.0) * among
    left, observed = remaining @ cases, among @ cases
    by_ratio = np.where(exists[:, None], -remaining * removed * cases / left[:, None], 0)[:, 1:]
    by_cases = np.where(exists[:, None], remaining / left[:, None] - among / observed[:, None], 0)

    gradient = np.tensordot(by_ratio, ratios.gradient, axes=1)
    gradient[..., CASES] += by_cases[:, None, :]
    crossed = by_ratio @ ratios.with_cases @ by_cases.T
    covariance = by_ratio @ ratios.model_covariance @ by_ratio.T + (by_cases * cases) @ by_cases.T
    values = np.where(exists, np.log(left / observed), np.nan)
    return TableStatistic(values, gradient, covariance + crossed + crossed.T)
