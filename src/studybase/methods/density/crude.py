"""The crude ratios of a large study, each fitted on merged rows. The results are the same."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from studybase.arrays import Floats, Ints
from studybase.estimate.cox import fit_cox
from studybase.estimate.drawn_sets import fit_drawn
from studybase.estimate.newton import Fit
from studybase.methods.regression import Solver
from studybase.sampling.draw import Chances
from studybase.sampling.merging import MergedRows, Places
from studybase.sampling.risk_sets import RiskSets

MANY_ROWS = 50_000


@dataclass(frozen=True)
class MergingSolver:
    """A solver that merges rows which are alike. It calls `plain` where that would not help."""

    plain: Solver
    weight: Floats
    risk_sets: RiskSets
    efron: bool = False
    drawn: tuple[Ints, Chances] | None = None

    @cached_property
    def _places(self) -> Places | None:
        if len(self.weight) < MANY_ROWS or (self.drawn and self.drawn[1].offset is not None):
            return None
        places = Places(self.risk_sets)
        return places if 2 * places.count < len(self.weight) else None

    def __call__(
        self, x: Floats, names: Sequence[str], factor: Floats, start: Floats | None
    ) -> Fit:
        weight = self.weight * factor
        # Signed weights could cancel within a cell.
        if not self._places or weight.min() <= 0 or (level := _level(x)) is None:
            return self.plain(x, names, factor, start)
        merged = self._places.merged(level, self.drawn[0] if self.drawn else None)
        x, totals = x[merged.rows], merged.totals(weight)
        if self.drawn:
            fit, weight, totals = self._fit_drawn(merged, x, names, weight, totals, start)
        else:
            fit = fit_cox(x, names, totals, merged.risk_sets, self.efron, start)
        influence = merged.shared_out(fit.influence, weight, totals)
        return Fit(fit.coefficients, influence, fit.model_covariance, fit.maximum)

    def _fit_drawn(
        self,
        merged: MergedRows,
        x: Floats,
        names: Sequence[str],
        weight: Floats,
        totals: Floats,
        start: Floats | None,
    ) -> tuple[Fit, Floats, Floats]:
        """The fit, the weights that share its influence among rows, and their totals by cell."""
        assert self.drawn
        (controls, chance), sets = self.drawn, merged.risk_sets
        kept = controls.take(merged.sets, axis=1)
        cells = np.where(kept < 0, -1, merged.cell[kept])
        summed = replace(chance, weight=merged.totals(chance.weight))
        fit = fit_drawn(x, names, totals, sets, cells, summed, start)
        # A case's influence goes by its weight, and another row's by its chance of being drawn.
        by_row, by_cell = chance.weight.copy(), summed.weight
        by_row[self.risk_sets.cases] = weight[self.risk_sets.cases]
        by_cell[sets.cases] = totals[sets.cases]
        return fit, by_row, by_cell


def _level(x: Floats) -> Ints | None:
    """Which of the indicator columns each row has, or 0. None if they are not indicators."""
    is_one = x == 1
    if not (is_one | (x == 0)).all():
        return None
    if x.shape[1] == 1:
        return is_one[:, 0].astype(np.int64)
    level = (x @ np.arange(1.0, x.shape[1] + 1)).astype(np.int64)
    return level if np.count_nonzero(level) == np.count_nonzero(is_one) else None
