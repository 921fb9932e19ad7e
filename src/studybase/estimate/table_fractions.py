"""Attributable fractions from a table's ratios and the cases' exposure (Miettinen; Nuamah)."""

import numpy as np

from studybase.arrays import Bools, Floats
from studybase.estimate.cells import CASES, TableStatistic
from studybase.estimate.mantel_haenszel import Pooled


@np.errstate(all="ignore")
def log_unattributed(
    tables: Floats, ratios: Pooled, removed: Bools, among: Bools
) -> TableStatistic:
    """log(1 - fraction), for several fractions at once.

        1 - fraction = sum(cases * remaining) / sum(cases), over the levels in `among`
        remaining = 1 / the level's ratio at a `removed` level, and 1 at any other

    `removed` and `among` are (fractions, levels), and `tables` is (strata, levels, 2).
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
