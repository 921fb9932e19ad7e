"""Another survey like the real one: the bootstrap of Rao and Wu, drawing whole PSUs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from studybase.arrays import Bools, Floats, Ints, count_groups, group_totals
from studybase.survey.calibration import Calibration
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design

LEAST_SHARE = 0.02  # of a with-replacement variance, which bounds the number of draws
ABSENT = 1e-300  # the copies of a PSU that was not drawn; Clusters divides by them


@dataclass(frozen=True)
class Resample:
    design: Design
    copies: Floats  # the factor on each analysed row's count
    scale: Floats  # and on its weight


@dataclass(frozen=True)
class _Drawn(Clusters):
    """Intervals keep the real survey's degrees of freedom."""

    df: float = np.inf

    def degrees_of_freedom(self, rows: Ints) -> float:
        return self.df


@dataclass(frozen=True)
class Bootstrap:
    """With (n - 1)/(1 - fpc) draws from a stratum's n PSUs, a total has the design's variance."""

    design: Design
    units: Clusters
    draws: Ints  # in each stratum; 0 where it has no sampling variance and stays as it is
    merged: Ints  # each stratum's stratum in the resample's own variance

    @classmethod
    def of(cls, design: Design, influence: Floats) -> "Bootstrap":
        """`influence` is one column, that of the estimate which is being simulated."""
        units = (
            design.units if isinstance(design.units, Clusters) else _as_people(design, influence)
        )
        draws = np.floor((units.sizes - 1) / np.maximum(1 - units.fraction, LEAST_SHARE) + 1e-9)
        draws = np.where(units.fraction < 1, draws, 0).astype(np.int64)
        stratum = units.stratum[units.psu[design.rows]]
        totals = group_totals(influence[design.analysed, 0], stratum, len(draws))
        return cls(design, units, draws, _paired(draws == 1, totals))

    def draw(self, rng: Generator) -> Resample:
        units, design, is_fixed = self.units, self.design, self.draws == 0
        times = np.where(is_fixed[units.stratum], units.copies, self._times_drawn(rng))
        copies = (times / units.copies)[units.psu]
        scale = np.where(is_fixed, 1, units.sizes / np.maximum(self.draws, 1))
        scale, calibration = scale[units.stratum[units.psu]], design.calibration
        if calibration:
            factor = calibration.restore(copies * scale)
            scale = np.divide(factor, copies, out=scale, where=copies > 0)
            calibration = Calibration(calibration.weight * factor, calibration.x)
        fraction = np.zeros(count_groups(self.merged))
        fraction[self.merged[is_fixed]] = 1
        df = design.units.degrees_of_freedom(design.rows)
        drawn = _Drawn(
            units.psu, self.merged[units.stratum], np.maximum(times, ABSENT), fraction, df=df
        )
        resampled = replace(design, units=drawn, calibration=calibration)
        return Resample(resampled, copies[design.rows], scale[design.rows])

    def _times_drawn(self, rng: Generator) -> Ints:
        units = self.units
        order = np.argsort(units.stratum, kind="stable")
        stratum = np.repeat(np.arange(len(self.draws)), self.draws)
        start = np.cumsum(units.sizes) - units.sizes
        points = start[stratum] + rng.random(len(stratum)) * units.sizes[stratum]
        place = np.searchsorted(np.cumsum(units.copies[order]), points, "right")
        return np.bincount(order[place.clip(max=len(order) - 1)], minlength=len(order))


def _as_people(design: Design, influence: Floats) -> Clusters:
    """Replicate weights hide the PSUs. Fewer draws of people give the same variance."""
    assert not isinstance(design.units, Clusters)
    people = Clusters.of_people(np.ones(len(design.units.weight)))
    real, plain = (
        float(each.linearized(influence).covariance[0, 0])
        for each in (design, replace(design, units=people))
    )
    design_effect = min(real / plain, (len(people.psu) - 1) / 2) if plain > 0 else 1.0
    return replace(people, fraction=np.array([1 - design_effect]))


def _paired(has_one_draw: Bools, totals: Floats) -> Ints:
    """One PSU gives no variance, so such strata are collapsed in pairs with similar totals."""
    single = np.flatnonzero(has_one_draw)
    single = single[np.argsort(totals[single], kind="stable")]
    leader = np.minimum(np.arange(len(single)) // 2, max(len(single) // 2 - 1, 0)) * 2
    merged = np.arange(len(totals))
    merged[single] = single[leader]
    return np.unique(merged, return_inverse=True)[1]
