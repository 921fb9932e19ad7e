"""Large-sample tests on tables of counts, by stratum, exposure level and outcome."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from studybase.arrays import Floats
from studybase.estimate.cells import CASES, fourfold
from studybase.estimate.mantel_haenszel import cross_product


@dataclass(frozen=True)
class ChiSquare:
    statistic: float
    df: int

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.df, self.statistic))


def pearson(table: Floats) -> ChiSquare | None:
    """For one table, with no continuity correction."""
    return _quadratic_form(*_excess_cases(table[None], conditional=False))


def mantel_haenszel(tables: Floats) -> ChiSquare | None:
    """With two levels it has the continuity correction, which as in R never overshoots zero."""
    excess, covariance = _excess_cases(tables, conditional=True)
    if len(excess) == 2 and abs(excess[0]) >= 0.5:
        excess = excess - np.sign(excess) / 2
    return _quadratic_form(excess, covariance)


def trend(tables: Floats, scores: Floats, conditional: bool) -> ChiSquare | None:
    """Cochran and Armitage's test, or if `conditional`, Mantel's extension to strata."""
    excess, covariance = _excess_cases(tables, conditional)
    variance = scores @ covariance @ scores
    return ChiSquare(float((scores @ excess) ** 2 / variance), 1) if variance > 1e-12 else None


def breslow_day(tables: Floats) -> ChiSquare | None:
    """That strata share one odds ratio, for two levels and without Tarone's correction."""
    tables = tables[(tables.sum(axis=1) > 0).all(axis=1) & (tables.sum(axis=2) > 0).all(axis=1)]
    if len(tables) < 2 or not np.isfinite(log_ratio := cross_product(tables).values[0]):
        return None
    a, b, c, d = fourfold(tables)
    ratio = np.exp(log_ratio)
    # The shift solves (a - x)(d - x) = ratio (b + x)(c + x), in a form that is stable at ratio 1.
    linear, constant = a + d + ratio * (b + c), a * d - ratio * b * c
    shift = 2 * constant / (linear + np.sqrt(linear**2 - 4 * (1 - ratio) * constant))
    precision = 1 / (a - shift) + 1 / (b + shift) + 1 / (c + shift) + 1 / (d - shift)
    return ChiSquare(float((shift**2 * precision).sum()), len(tables) - 1)


def smallest_expected(table: Floats) -> float:
    return float(table.sum(axis=0).min() * table.sum(axis=1).min() / table.sum())


def _excess_cases(tables: Floats, conditional: bool) -> tuple[Floats, Floats]:
    """Each level's observed less expected cases, and their covariance under no association."""
    tables = tables[tables.sum(axis=(1, 2)) > 1]
    size, cases = tables.sum(axis=(1, 2)), tables[..., CASES].sum(axis=1)
    share = tables.sum(axis=2) / size[:, None]
    scale = cases * (size - cases) / (size - conditional)
    excess = tables[..., CASES].sum(axis=0) - cases @ share
    # Summing the off-diagonal terms keeps a level that is alone in its strata at exactly zero.
    together = (share.T * scale) @ share
    np.fill_diagonal(together, 0)
    return excess, np.diag(together.sum(axis=1)) - together


def _quadratic_form(excess: Floats, covariance: Floats) -> ChiSquare | None:
    varies = np.diag(covariance) > 0
    if not varies.any():
        return None
    scale = np.sqrt(np.diag(covariance)[varies])
    values, vectors = np.linalg.eigh(covariance[varies][:, varies] / np.outer(scale, scale))
    kept = values > 1e-10
    parts = (excess[varies] / scale) @ vectors[:, kept]
    return ChiSquare(float(parts**2 @ (1 / values[kept])), int(kept.sum()))
