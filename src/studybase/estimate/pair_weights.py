"""What each pair of a case and a member of its risk set weighs.

A cell is a wave and a matching group. With W its respondents' total weight and m the mean weight
of the wave's respondents, a pair weighs

    the case's weight * the control's weight / divisor

    divisor = W + 3m - the control's own weight   for a respondent
    divisor = W + 3m                              for another case

No divisor depends on the weight of either member of its pair, so the estimating equation is
unbiased however small the cell is. 3m only keeps a small cell's divisor steady.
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
)
from studybase.errors import FitError
from studybase.sampling.risk_sets import RiskSets

STEADYING = 3  # respondents of mean weight


@dataclass(frozen=True)
class PairWeights:
    """The pair of set s and row j weighs of_case[s] * of_control[j]."""

    of_case: Floats  # (sets,)
    of_control: Floats  # (rows,)
    in_total: Floats  # (rows,): what the row adds to its cell's W
    own: Floats  # (rows,): what its own divisor leaves out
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

    @classmethod
    def of(cls, risk_sets: RiskSets, weight: Floats, count: Floats) -> "Pairing":
        is_respondent = np.ones(len(weight), dtype=bool)
        is_respondent[risk_sets.cases] = False
        wave, people = _waves(risk_sets, is_respondent), count * is_respondent
        total, size = (group_totals(v, wave, count_groups(wave)) for v in (weight * people, people))
        # In a cohort everyone may become a case.
        mean = np.where(size > 0, safe_ratio(total, size), weight @ count / count.sum())
        cell = combine_codes(wave, risk_sets.group)
        return cls(risk_sets, weight, count, is_respondent, cell, STEADYING * mean[wave])

    @cached_property
    def paired_cases(self) -> float:
        """How many have anyone in their risk set."""
        is_paired = self.risk_sets.sizes(np.ones(len(self.count), dtype=bool)) > 0
        return float(self.count[self.risk_sets.cases] @ is_paired)

    def weights(self, factor: Floats) -> PairWeights:
        """With each row's weight multiplied by its `factor`."""
        weight, cases = self.weight * factor, self.risk_sets.cases
        people = weight * self.count
        in_total = people * self.is_respondent
        own = weight * self.is_respondent  # one person's, however many the row counts
        whole = self.cell_totals(in_total)[self.cell] + self.steadying
        if (whole <= np.maximum(own, 0)).any():
            raise FitError(
                "The controls of a matching cell or stratum have a negative total weight. Match "
                "or stratify more coarsely."
            )
        return PairWeights(
            people[cases] / whole[cases], people * whole / (whole - own), in_total, own, whole
        )

    def cell_totals(
        self, values: Floats, scale: Floats | None = None, rows: Ints | slice = slice(None)
    ) -> Floats:
        """Of `values` times `scale`, which are given for these `rows`."""
        return group_totals(values, self.cell[rows], count_groups(self.cell), scale)


def _waves(risk_sets: RiskSets, is_respondent: Bools) -> Ints:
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
