"""What each pair of a case and a member of its risk set weighs.

A cell is a wave and a matching group. Let W be its respondents' total weight, Wp that of the
control's PSU, and Wh that of its stratum, which has n PSUs. With m the mean weight that a PSU has
in a cell of the wave, a pair weighs

    the case's weight * the control's weight / divisor

    divisor = W - Wp + (Wh - Wp) / (n - 1) + 3m   for a respondent
    divisor = W + 3m                              for another case

A respondent's divisor is the cell's weight in the jackknife replicate that drops its PSU. Where
each person is a PSU, it is W less their own weight, with no term for the stratum. No divisor
depends on what was sampled along with the control, so the estimating equation is unbiased however
small the cell is. 3m only keeps a small cell's divisor steady.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from studybase.arrays import (
    Bools,
    Floats,
    Ints,
    combine_codes,
    count_groups,
    group_totals,
    safe_ratio,
    subtract_scaled,
)
from studybase.errors import FitError
from studybase.sampling.risk_sets import Matching, Part, RiskSets, Supply, build_risk_sets
from studybase.sampling.units import Units

STEADYING = 3  # PSUs of mean weight


@dataclass(frozen=True)
class PairWeights:
    """The pair of set s and row j weighs of_case[s] * of_control[j]."""

    of_case: Floats  # (sets,)
    of_control: Floats  # (rows,)
    in_total: Floats  # (rows,): what the row adds to its cell's W
    divisor: Floats  # (rows,): as a control
    whole: Floats  # (rows,): its cell's W + 3m


@dataclass(frozen=True)
class Pairing:
    """The rows, and who is paired with whom. A row stands for `count` people of one `weight`."""

    risk_sets: RiskSets
    weight: Floats
    count: Floats
    is_respondent: Bools  # as against a case
    cell: Ints
    steadying: Floats  # (rows,): 3m, which is held fixed when the weights are varied
    units: Units | None  # within cells; None if each row's people were sampled one by one

    @classmethod
    def of(
        cls, risk_sets: RiskSets, weight: Floats, count: Floats, units: Units | None = None
    ) -> "Pairing":
        is_respondent = np.ones(len(weight), dtype=bool)
        is_respondent[risk_sets.cases] = False
        wave, people = waves_of(risk_sets, is_respondent), count * is_respondent
        cell, drawn = combine_codes(wave, risk_sets.group), people
        if units:
            units = units.within(cell)
            drawn = safe_ratio(people, units.own(people))  # each PSU's shares add up to 1
        total, size = (group_totals(v, wave, count_groups(wave)) for v in (weight * people, drawn))
        # In a cohort everyone may become a case.
        mean = np.where(size > 0, safe_ratio(total, size), weight @ count / count.sum())
        return cls(risk_sets, weight, count, is_respondent, cell, STEADYING * mean[wave], units)

    @cached_property
    def paired_cases(self) -> float:
        """How many have anyone in their risk set."""
        is_paired = self.risk_sets.sizes(np.ones(len(self.count), dtype=bool)) > 0
        return float(self.count[self.risk_sets.cases] @ is_paired)

    @cached_property
    def own_rows(self) -> Part | None:
        """Each case's pool of its own rows, if a correction split it. These pairs do not count."""
        sets = self.risk_sets
        if not self.units or not sets.holds_case.any():
            return None
        if np.bincount(self.units.of_row[sets.cases]).max() == 1:
            return None
        rows = slice(sets.cases[0], sets.cases[-1] + 1)
        supply = Supply(rows, serves=sets.holds_case)
        [part] = build_risk_sets(sets.cases, sets.time, [supply], Matching(self.units.of_row)).parts
        return part

    def weights(self, factor: Floats) -> PairWeights:
        """With each row's weight multiplied by its `factor`."""
        weight, cases = self.weight * factor, self.risk_sets.cases
        people = weight * self.count
        in_total = people * self.is_respondent
        whole = self.cell_totals(in_total)[self.cell] + self.steadying
        left_out = weight  # one person's, however many the row counts
        if units := self.units:
            own, rest = _own_and_rest(units, units.totals(in_total))
            # The rest of the stratum stands in for the PSU as it was sampled, and a change in its
            # weight counts against that. Or a PSU's chance would enter the variance twice.
            left_out = (own + rest - 2 * self._sampled_rest)[units.of_row]
        divisor = whole - left_out * self.is_respondent
        if (np.minimum(whole, divisor) <= 0).any():
            raise FitError(
                "The controls of a matching cell or stratum have a negative total weight. Match "
                "or stratify more coarsely."
            )
        of_case, of_control = people[cases] / whole[cases], people * whole / divisor
        return PairWeights(of_case, of_control, in_total, divisor, whole)

    def add_left_out(self, scores: Floats, weights: PairWeights) -> None:
        """Give back to each respondent's score its pull on the divisors that leave it out."""
        if not (units := self.units):
            scores *= (weights.whole / weights.divisor)[:, None]
            return
        own, rest = _own_and_rest(units, units.totals(scores, self.is_respondent / weights.divisor))
        subtract_scaled(scores, -weights.in_total, own + rest, units.of_row)

    @cached_property
    def _sampled_rest(self) -> Floats:
        assert self.units
        in_total = self.weight * self.count * self.is_respondent
        return _own_and_rest(self.units, self.units.totals(in_total))[1]

    def cell_totals(
        self, values: Floats, scale: Floats | None = None, rows: Ints | slice = slice(None)
    ) -> Floats:
        """Of `values` times `scale`, which are given for these `rows`."""
        return group_totals(values, self.cell[rows], count_groups(self.cell), scale)


def _own_and_rest(units: Units, totals: Floats) -> tuple[Floats, Floats]:
    """From the units' totals, Wp and (Wh - Wp) / (n - 1) for each."""
    own = (totals.T / units.copies).T
    in_stratum = group_totals(totals, units.stratum, count_groups(units.stratum))[units.stratum]
    return own, safe_ratio((in_stratum - own).T, units.others).T


def waves_of(risk_sets: RiskSets, is_respondent: Bools) -> Ints:
    """Number the waves. A case is in the wave that serves it, and those that share one are pooled.

    If they were not, one case's controls would have divisors of two sizes.
    """
    wave = np.zeros(len(is_respondent), dtype=np.int64)
    for number, part in enumerate(risk_sets.parts, start=1):
        if is_respondent[part.rows].any():
            served = risk_sets.cases[part.serves]
            wave[np.isin(wave, np.setdiff1d(wave[served], 0))] = number
            wave[served] = number
            wave[part.rows][is_respondent[part.rows]] = number
    return wave
