"""A table's measures as rows of results, with exact limits where asked for or a cell is zero."""

import numpy as np
from scipy.linalg import block_diag

from studybase.analysis.classic.tabulation import Tabulation
from studybase.analysis.estimates import plain_estimates, ratio_estimates
from studybase.analysis.result import Estimate
from studybase.arrays import Floats
from studybase.estimate.cells import TableStatistic, fourfold
from studybase.estimate.exact import ExactRatio, exact_ratio, one_sided_ratio
from studybase.estimate.mantel_haenszel import cross_product, risk_difference, risk_ratio
from studybase.selection.columns import cell_labels
from studybase.survey.variance import Variance

MEASURES = {
    "cross_product": cross_product,
    "risk_ratio": risk_ratio,
    "risk_difference": risk_difference,
}
MAX_STRATA = 200  # more than this are pooled but not listed
BLOCK_VALUES = 10_000_000


def measure_rows(
    table: Tabulation, tables: Floats, quantity: str, name: str, values: Floats, variance: Variance
) -> list[Estimate]:
    """One row an exposed level, for the estimator `name` on `tables`."""
    make = plain_estimates if name == "risk_difference" else ratio_estimates
    with np.errstate(invalid="ignore"):
        rows = make(quantity, table.labels, values, variance)
    interval, cells = table.sample.analysis.interval, np.stack(fourfold(tables), axis=-1)
    for index, (row, value) in enumerate(zip(rows, values, strict=True)):
        blank_if_degenerate(row, value, variance.std_error[index])
        if np.isnan(value):
            row.estimate = None
        elif name == "cross_product" and table.allows_exact:
            if np.isinf(value):
                _set_exact(row, one_sided_ratio(cells[:, index], interval == "mid-p"))
            elif interval != "woolf":
                _set_exact(row, exact_ratio(cells[0, index], interval == "mid-p"))
    return rows


def blank_if_degenerate(row: Estimate, value: float, std_error: float) -> None:
    """A variance of zero, to rounding, comes of empty cells or too few PSUs, not of certainty."""
    if not std_error > 1e-7 * abs(value) + 1e-14:
        row.std_error = row.conf_low = row.conf_high = row.df = row.p_value = None
        row.survey_share = None


def _set_exact(row: Estimate, exact: ExactRatio) -> None:
    row.estimate, row.conf_low, row.conf_high = exact.estimate, exact.low, exact.high
    row.p_value, row.df = exact.p_value, None


def stratum_rows(table: Tabulation, name: str) -> list[Estimate]:
    """The design's ratio in each stratum."""
    sample, strata, size = table.sample, len(table.tables), len(table.labels)
    if table.sets or strata > MAX_STRATA:
        return []
    variable = f"{sample.analysis.exposure}|{':'.join(sample.analysis.strata)}"
    cells = cell_labels(sample.rows, sample.analysis.strata, table.cells.stratum)
    smallest = np.min(fourfold(table.people), axis=0)
    width = max(1, BLOCK_VALUES // (sample.rows.height * size))
    rows = []
    for start in range(0, strata, width):
        block = range(start, min(start + width, strata))
        apart = _apart(table.tables, name, block)
        variance = table.variance(apart)
        for stratum in block:
            own = slice((stratum - start) * size, (stratum - start + 1) * size)
            one = table.tables[[stratum]]
            found = measure_rows(
                table, one, sample.measure, name, apart.values[own], variance.take(own)
            )
            for row, fewest in zip(found, smallest[stratum], strict=True):
                row.variable, row.level = variable, f"{row.level}|{cells[stratum]}"
                row.kind, row.smallest_cell = "within", int(fewest)
            rows += found
    return rows


def _apart(tables: Floats, name: str, strata: range) -> TableStatistic:
    parts = [MEASURES[name](tables[[stratum]]) for stratum in strata]
    gradient = np.zeros((len(parts), len(parts[0].values), *tables.shape))
    for index, (stratum, part) in enumerate(zip(strata, parts, strict=True)):
        gradient[index, :, stratum] = part.gradient[:, 0]
    return TableStatistic(
        np.concatenate([part.values for part in parts]),
        gradient.reshape(-1, *tables.shape),
        block_diag(*(part.model_covariance for part in parts)),
    )
