"""The variance when whole areas or years are compared, as the key `cluster` says they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from studybase.arrays import (
    Floats,
    Ints,
    combine_codes,
    count_groups,
    group_totals,
    representatives,
)
from studybase.errors import FitError
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design, Refit
from studybase.survey.variance import Component, Variance

FEWEST_AREAS = 5
MOST_REFITS = 100
DOMINANT = 0.01  # an area's share of a variance, from which its influence is too rough a guide
TRACE = 1e-4  # of an area's weight: enough to estimate a term that only that area has


@dataclass(frozen=True)
class Areas:
    """Areas or years. Each holds its cases and its controls, whichever samples they are from."""

    name: str  # of the variable
    area: Ints  # (analysed rows,), numbered from 0
    cases: Floats | None = None  # (analysed rows,): the weighted number in each

    def __post_init__(self) -> None:
        if self.count < FEWEST_AREAS:
            raise FitError(
                f"'cluster' needs at least {FEWEST_AREAS} values of '{self.name}' among the "
                f"analysed records, and there are {self.count}: too few to tell how much they "
                "vary. Use smaller areas or more years."
            )

    @cached_property
    def count(self) -> int:
        return count_groups(self.area)

    @cached_property
    def shares(self) -> Floats:
        """Of the cases. The other areas make up a dropped one's, so that totals keep their size."""
        cases = np.zeros(len(self.area)) if self.cases is None else self.cases
        held = group_totals(cases, self.area, self.count)
        is_spread = np.count_nonzero(held > 0) > 1
        return held / held.sum() if is_spread else np.full(self.count, 1 / self.count)

    @property
    def design(self) -> Design:
        """As one sample, whose PSUs are the areas."""
        units = Clusters.nested(np.zeros_like(self.area), self.area)
        return Design(self.name, units, slice(None), np.arange(len(self.area)))

    def variance(
        self,
        designs: Sequence[Design],
        ordinary: Variance,
        values: Floats,
        influence: Floats,
        refit: Refit,
    ) -> Variance:
        """The jackknife over areas. `ordinary` has a component for each of the `designs`."""
        moves = self._moves(values, influence, refit)
        covariance, df = moves.T @ moves * (1 - 1 / self.count), self.count - 1.0
        least, of_validation = np.zeros_like(covariance), []
        for design, part in zip(designs, ordinary.components, strict=True):
            if design.is_validation:  # its error is the same in every area, so none shows it
                of_validation.append(part)
                continue
            least += part.covariance
            if _spans_areas(design, self.area):
                total = design.units.covariance(influence[design.analysed], design.rows)
                covariance += total - within_areas(design, self.area, influence).sum(axis=0)
                df = min(df, part.df)
        return Variance([Component(covariance, df, least=least), *of_validation])

    def _moves(self, values: Floats, influence: Floats, refit: Refit) -> Floats:
        """What dropping each area does to the values. Among many, the small need no refit."""
        totals = group_totals(np.nan_to_num(influence), self.area, self.count)
        moves = (np.outer(self.shares, totals.sum(axis=0)) - totals) / (1 - 1 / self.count)
        refitted = np.arange(self.count)
        if self.count > MOST_REFITS:
            share = (moves**2 / (moves**2).sum(axis=0).clip(1e-300)).max(axis=1, initial=0)
            largest = np.argsort(-share, kind="stable")[:MOST_REFITS]
            refitted = largest[share[largest] > DOMINANT]
        for area in refitted.tolist():
            moves[area] = self._without(area, values, refit)
        return moves

    def _without(self, area: int, values: Floats, refit: Refit) -> Floats:
        """The change in the values."""
        is_known, reason = np.isfinite(values), "It leaves an empty cell."
        for left in (0, TRACE):
            factor = np.where(self.area == area, left, 1.0) / (1 - self.shares[area])
            try:
                with np.errstate(divide="ignore", invalid="ignore"):
                    change = np.where(is_known, refit(factor) - values, 0)
            except FitError as error:
                reason = error.message
                continue
            if np.isfinite(change).all():
                return change
        raise FitError(
            f"The analysis rests on one value of '{self.name}', and cannot be fitted without it, "
            f"as 'cluster' needs. {reason} Merge rare levels, or use a simpler formula."
        )


def _spans_areas(design: Design, area: Ints) -> bool:
    """Whether some PSU lies in several areas. Replicate weights hide theirs, so any may."""
    if not isinstance(units := design.units, Clusters):
        return True
    if units.is_poisson:
        return False
    psu = units.psu[design.rows]
    return count_groups(combine_codes(psu, area[design.analysed])) > len(np.unique(psu))


def within_areas(design: Design, area: Ints, influence: Floats) -> Floats:
    """The design's covariance of each area's total of `influence`, as (areas, values, values).

    Calibration is left out, which errs on the wide side.
    """
    size, area, influence = count_groups(area), area[design.analysed], influence[design.analysed]
    if not isinstance(units := design.units, Clusters):
        found = np.zeros((size, influence.shape[1], influence.shape[1]))
        for factor, coefficient in units.replicates():
            moves = group_totals(influence, area, size, factor[design.rows] - 1)
            found += coefficient * moves[:, :, None] * moves[:, None, :]
        return found

    def squares(unit: Ints, scale: Floats) -> Floats:
        """The sum of squares of the units' totals within each area."""
        cell = combine_codes(area, unit)
        first, totals = representatives(cell), group_totals(influence, cell, count_groups(cell))
        at, own = area[first], scale[unit[first]]
        return np.stack([group_totals(totals, at, size, own * each) for each in totals.T], axis=1)

    psu = units.psu[design.rows]
    if units.is_poisson:
        return squares(psu, 1 / units.copies)
    of_psus, of_strata = units.scales
    return squares(psu, of_psus) - squares(units.stratum[psu], of_strata)
