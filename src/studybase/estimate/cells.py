"""The cells of stratified tables, and statistics that are smooth functions of them."""

from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats, Ints, count_groups, group_totals

CONTROLS, CASES = 0, 1


@dataclass(frozen=True)
class TableStatistic:
    """Values computed from stratified tables, such as the log odds ratio of each exposure level.

    gradient[v, s, l, o] is the derivative of values[v] in the total of stratum s, exposure level l
    and outcome o. `Cells.influence` turns it into each row's influence. A value that a zero cell
    leaves infinite or undefined has zeros for its gradient and its variance.
    """

    values: Floats  # (values,), on the scale where they are about normal
    gradient: Floats  # (values, strata, levels, 2)
    model_covariance: Floats  # (values, values): the textbook one, for tables of plain counts


@dataclass(frozen=True)
class Cells:
    """Where each row falls. In a case-cohort table a row may be both a case and a control."""

    stratum: Ints  # (rows,), numbered from 0
    level: Ints  # (rows,): the exposure level, where 0 is the reference
    weight: Floats  # (rows, 2): the row's weight as a control, and as a case

    def totals(self, factor: Floats | None = None) -> Floats:
        """The tables, as (strata, levels, 2). `factor` multiplies each row's weights."""
        strata, levels = count_groups(self.stratum), count_groups(self.level)
        cell = self.stratum * levels + self.level
        return group_totals(self.weight, cell, strata * levels, factor).reshape(strata, levels, 2)

    def influence(self, gradient: Floats) -> Floats:
        """(rows, values): each row's weights times the gradient in the cells that it adds to."""
        by_cell = np.moveaxis(gradient, 0, -1)[self.stratum, self.level]
        return np.einsum("io,iov->iv", self.weight, by_cell)


def fourfold(tables: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Exposed cases and controls, then the reference's, by stratum and exposed level."""
    exposed = tables[:, 1:]
    reference = np.broadcast_to(tables[:, :1], exposed.shape)
    return (
        exposed[..., CASES],
        exposed[..., CONTROLS],
        reference[..., CASES],
        reference[..., CONTROLS],
    )
