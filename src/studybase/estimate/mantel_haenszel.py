"""Mantel-Haenszel estimates of each exposure level against the reference.

With one stratum they and their variances are the familiar ones of a single table. Throughout, a and
b are the exposed cases and controls, c and d the unexposed, and n the sum of the four.
"""

from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats, safe_ratio
from studybase.estimate.cells import CASES, CONTROLS, TableStatistic, fourfold


@dataclass(frozen=True)
class Pooled(TableStatistic):
    with_cases: Floats  # (values, levels): model covariance with each level's number of cases


@np.errstate(all="ignore")
def cross_product(tables: Floats) -> Pooled:
    """Log odds ratios, with the variance of Robins, Breslow and Greenland.

    Summing over strata, the ratio is sum(a * d / n) / sum(b * c / n).
    """
    a, b, c, d = fourfold(tables)
    per_n = safe_ratio(1.0, a + b + c + d)
    r, s, p, q = a * d * per_n, b * c * per_n, (a + d) * per_n, (b + c) * per_n
    top, bottom = r.sum(axis=0), s.sum(axis=0)
    variance = ((p / top + q / bottom) * (r / top + s / bottom)).sum(axis=0) / 2
    slopes = np.array([d / top, -c / bottom, -b / bottom, a / top]) * per_n
    through_n = (s / bottom - r / top) * per_n
    return _pooled(tables, np.log(top / bottom), slopes, through_n, variance)


@np.errstate(all="ignore")
def risk_ratio(tables: Floats) -> Pooled:
    """Log risk ratios, with the variance of Greenland and Robins.

    Summing over strata, the ratio is sum(a * (c + d) / n) / sum(c * (a + b) / n).
    """
    a, b, c, d = fourfold(tables)
    exposed, unexposed, per_n = a + b, c + d, safe_ratio(1.0, a + b + c + d)
    r, s = a * unexposed * per_n, c * exposed * per_n
    top, bottom = r.sum(axis=0), s.sum(axis=0)
    variance = ((a * d * exposed + b * c * unexposed) * per_n**2).sum(axis=0) / (top * bottom)
    slopes = np.array(
        [unexposed / top - c / bottom, -c / bottom, a / top - exposed / bottom, a / top]
    )
    through_n = (s / bottom - r / top) * per_n
    return _pooled(tables, np.log(top / bottom), slopes * per_n, through_n, variance)


@np.errstate(all="ignore")
def risk_difference(tables: Floats) -> Pooled:
    """Risk differences, with Sato's variance.

    Summing over strata, the difference is sum((a * d - b * c) / n) / sum((a + b) * (c + d) / n).
    """
    a, b, c, d = fourfold(tables)
    exposed, unexposed, per_n = a + b, c + d, safe_ratio(1.0, a + b + c + d)
    excess, weight = (a * d - b * c) * per_n, exposed * unexposed * per_n
    total = weight.sum(axis=0)
    difference = excess.sum(axis=0) / total
    p = (exposed**2 * c - unexposed**2 * a) * per_n**2 + weight * (unexposed - exposed) * per_n / 2
    q = (a * d + b * c) * per_n / 2
    variance = (difference * p + q).sum(axis=0) / total**2
    slopes = np.array([d, -c, -b, a]) - difference * np.array([unexposed] * 2 + [exposed] * 2)
    through_n = (difference * weight - excess) * per_n / total
    return _pooled(tables, difference, slopes * per_n / total, through_n, variance)


def _pooled(
    tables: Floats, values: Floats, slopes: Floats, through_n: Floats, variance: Floats
) -> Pooled:
    """`slopes` are the derivatives in a, b, c and d with n held fixed; `through_n` is the rest.

    Covariances from `slopes` alone hold in sparse strata as well as in large ones.
    """
    exists = np.isfinite(values)
    direct = _by_cell(np.where(exists, slopes, 0))
    flat = direct.reshape(len(values), -1)
    covariance = (flat * tables.ravel()) @ flat.T
    np.fill_diagonal(covariance, np.where(exists, variance, 0))
    with_cases = (direct * tables)[..., CASES].sum(axis=1)
    return Pooled(values, _by_cell(np.where(exists, slopes + through_n, 0)), covariance, with_cases)


def _by_cell(slopes: Floats) -> Floats:
    a, b, c, d = slopes.transpose(0, 2, 1)
    values, strata = a.shape
    gradient, each = np.zeros((values, strata, values + 1, 2)), np.arange(values)
    gradient[each, :, each + 1, CASES], gradient[each, :, each + 1, CONTROLS] = a, b
    gradient[:, :, 0, CASES], gradient[:, :, 0, CONTROLS] = c, d
    return gradient
