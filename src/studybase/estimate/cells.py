"""The cells of stratified tables, and statistics that are smooth functions of them."""

from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats, Ints, count_groups, group_totals

CONTROLS, CASES = 0, 1


@dataclass(frozen=True)
class TableStatistic:
    """A value that a zero cell leaves infinite or undefined has no gradient and no variance."""

    values: Floats
    gradient: Floats  # by value, stratum, exposure level and outcome
    model_covariance: Floats


@dataclass(frozen=True)
class Cells:
    """Where each row falls. In a case-cohort table a row may be both a case and a control."""

    stratum: Ints
    level: Ints  # 0 is the reference
    weight: Floats  # a column as a control, and a column as a case

    def totals(self, factor: Floats | None = None) -> Floats:
        """The tables, by stratum, level and outcome."""
        strata, levels = count_groups(self.stratum), count_groups(self.level)
        cell = self.stratum * levels + self.level
        return group_totals(self.weight, cell, strata * levels, factor).reshape(strata, levels, 2)

    def influence(self, gradient: Floats) -> Floats:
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
