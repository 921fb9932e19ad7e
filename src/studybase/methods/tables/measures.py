"""A table's measures as labelled values, with exact limits where asked for or a cell is zero."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from studybase.arrays import Floats
from studybase.estimate.cells import TableStatistic, fourfold
from studybase.estimate.exact import exact_ratio, one_sided_ratio
from studybase.estimate.mantel_haenszel import cross_product, risk_difference, risk_ratio
from studybase.methods.fitted import Label, Limits, Values
from studybase.methods.tables.tabulation import Tabulation
from studybase.selection.columns import cell_levels

MEASURES = {
    "cross_product": cross_product,
    "risk_ratio": risk_ratio,
    "risk_difference": risk_difference,
}
MAX_STRATA = 200  # more than this are pooled but not listed
BLOCK_VALUES = 10_000_000


def level_labels(table: Tabulation, quantity: str) -> list[Label]:
    """One for each exposed level."""
    exposure = table.sample.analysis.exposure
    return [Label(quantity, {exposure: level}) for level in table.levels[1:]]


def exact_limits(
    table: Tabulation, tables: Floats, name: str, labels: list[Label], values: Floats
) -> dict[Label, Limits]:
    """Exact limits for the measure `name` on `tables`, whose `values` are by exposed level."""
    if name != "cross_product" or not table.allows_exact:
        return {}
    interval, cells = table.sample.analysis.interval, np.stack(fourfold(tables), axis=-1)
    found = {}
    for index, (label, value) in enumerate(zip(labels, values, strict=True)):
        if np.isinf(value):
            found[label] = one_sided_ratio(cells[:, index], interval == "mid-p")
        elif interval != "woolf" and not np.isnan(value):
            found[label] = exact_ratio(cells[0, index], interval == "mid-p")
    return {label: Limits(e.estimate, e.low, e.high, e.p_value) for label, e in found.items()}


def crude_ratios(table: Tabulation, name: str) -> Values:
    """From the one table that ignores the strata or sets."""
    table = table.collapsed()
    pooled, labels = MEASURES[name](table.tables), level_labels(table, table.sample.measure)
    limits = exact_limits(table, table.tables, name, labels, pooled.values)
    variance = table.variance(pooled, lambda tables: MEASURES[name](tables).values, is_own=False)
    return Values(labels, pooled.values, variance, limits=limits, role="crude")


def stratum_ratios(table: Tabulation, name: str) -> list[Values]:
    """The design's ratio in each stratum, as many strata at a time as memory allows."""
    sample, strata = table.sample, len(table.tables)
    if table.sets or strata > MAX_STRATA:
        return []
    overall = level_labels(table, sample.measure)
    cells = cell_levels(sample.rows, sample.analysis.strata, table.cells.stratum)
    smallest = np.min(fourfold(table.people), axis=0)
    width = max(1, BLOCK_VALUES // (sample.rows.height * len(overall)))
    blocks = []
    for start in range(0, strata, width):
        block = range(start, min(start + width, strata))
        apart = _in_each_stratum(table.tables, name, block)
        labels: list[Label] = []
        limits: dict[Label, Limits] = {}
        for stratum, values in zip(block, np.split(apart.values, len(block)), strict=True):
            own = [
                replace(label, among=cells[stratum], smallest_cell=int(fewest))
                for label, fewest in zip(overall, smallest[stratum], strict=True)
            ]
            labels += own
            limits |= exact_limits(table, table.tables[[stratum]], name, own, values)
        again = partial(_values_in_each_stratum, name=name, strata=block)
        variance = table.variance(apart, again, is_own=False)
        blocks.append(Values(labels, apart.values, variance, limits=limits))
    return blocks


def _values_in_each_stratum(tables: Floats, name: str, strata: range) -> Floats:
    return np.concatenate([MEASURES[name](tables[[stratum]]).values for stratum in strata])


def _in_each_stratum(tables: Floats, name: str, strata: range) -> TableStatistic:
    """The measure in each of these strata alone."""
    parts = [MEASURES[name](tables[[stratum]]) for stratum in strata]
    gradient = np.zeros((len(parts), len(parts[0].values), *tables.shape))
    for index, (stratum, part) in enumerate(zip(strata, parts, strict=True)):
        gradient[index, :, stratum] = part.gradient[:, 0]
    # A correction can make cells negative, and two of them would give a positive ratio.
    is_negative = np.min(fourfold(tables[strata]), axis=0).ravel() < 0
    return TableStatistic(
        np.where(is_negative, np.nan, np.concatenate([part.values for part in parts])),
        gradient.reshape(-1, *tables.shape),
        block_diag(*(part.model_covariance for part in parts)),
    )
