"""Strata and primary sampling units."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from studybase.arrays import (
    Bools,
    Floats,
    Ints,
    count_groups,
    group_totals,
    grouping,
    safe_ratio,
    weighted_gram,
)


@dataclass(frozen=True)
class Clusters:
    """A stratified sample of primary sampling units (PSUs).

    A row that counts several people, each of them a PSU, is stored as one PSU with that many
    `copies`. `lonely` says what a stratum with a single PSU adds to the variance. Under "adjust"
    the PSU is compared with zero, under "average" the stratum adds the mean of the other strata,
    and otherwise it adds nothing.
    """

    psu: Ints  # (rows,): each row's PSU, numbered across strata
    stratum: Ints  # (PSUs,): each PSU's stratum
    copies: Floats  # (PSUs,): how many identical PSUs each stands for; usually 1
    fraction: Floats  # (strata,): the share of PSUs sampled; 0 for no finite population correction
    lonely: str = "adjust"
    is_poisson: bool = False  # whether the PSUs are events, whose number is itself left to chance
    are_people: bool = True  # whether most PSUs are one person, and so exist only if that one does

    @classmethod
    def of_people(cls, count: Floats) -> "Clusters":
        """One stratum in which everyone is a PSU."""
        return cls(np.arange(len(count)), np.zeros(len(count), dtype=np.int64), count, np.zeros(1))

    @classmethod
    def nested(cls, stratum: Ints, psu: Ints) -> "Clusters":
        """From each row's stratum and PSU, both numbered from 0 across the sample."""
        stratum_of_psu = np.zeros(count_groups(psu), dtype=np.int64)
        stratum_of_psu[psu] = stratum
        return cls(
            psu, stratum_of_psu, np.ones(len(stratum_of_psu)), np.zeros(count_groups(stratum))
        )

    @cached_property
    def sizes(self) -> Floats:
        """The number of PSUs in each stratum, copies included."""
        return group_totals(self.copies, self.stratum, len(self.fraction))

    @property
    def is_lonely(self) -> Bools:
        return (self.sizes == 1) & (self.fraction < 1)

    def covariance(self, influence: Floats, rows: Ints) -> Floats:
        """The covariance of the total of `influence`, as (values, values).

        `influence` is weighted, and has a row for each of `rows`. The design's other rows count as
        zeros, so a subgroup keeps all the design's PSUs. With `totals` the sum of influence in a
        PSU and `means` their mean in its stratum, each PSU adds

            (1 - fraction) * sizes / (sizes - 1) * outer(totals - means, totals - means)
        """
        totals = group_totals(influence, self.psu[rows], len(self.stratum))
        if self.is_poisson:  # nothing is centred, as no design fixed their number
            return weighted_gram(totals, 1 / self.copies)
        means = group_totals(totals, self.stratum, len(self.sizes)) / self.sizes[:, None]
        means[self.sizes == 1] = 0  # a lone PSU is compared with zero
        totals /= self.copies[:, None]
        totals -= means[0] if len(means) == 1 else means[self.stratum]
        return weighted_gram(totals, self._multipliers[self.stratum] * self.copies)

    def sparse_covariance(self, influence: sparse.csr_array, rows: Ints) -> Floats:
        """As `covariance`. Centring would fill in the zeros, so the means are taken off after."""
        totals = grouping(self.psu[rows], len(self.stratum)) @ influence
        if self.is_poisson:
            return (totals.T @ totals.multiply(1 / self.copies[:, None])).toarray()
        sums = grouping(self.stratum, len(self.sizes)) @ totals
        of_psus, of_strata = self.scales
        squares = totals.T @ totals.multiply(of_psus[:, None])
        return (squares - sums.T @ sums.multiply(of_strata[:, None])).toarray()

    def degrees_of_freedom(self, rows: Ints) -> float:
        """The number of PSUs that hold any of `rows`, less the number of strata that do."""
        if self.is_poisson:
            return np.inf
        held = np.zeros(len(self.stratum))
        held[self.psu[rows]] = 1
        per_stratum = group_totals(held * self.copies, self.stratum, len(self.fraction))
        return float(per_stratum.sum() - np.count_nonzero(per_stratum))

    @property
    def replicate_count(self) -> int:
        return len(self.stratum)

    def replicates(self) -> Iterator[tuple[Floats, float]]:
        """The delete-one-PSU jackknife: factors on the weights, and the coefficient of each."""
        stratum_of_row = self.stratum[self.psu]
        for psu in np.flatnonzero(self._shares[self.stratum]):
            stratum, copies = self.stratum[psu], self.copies[psu]
            inflation = self.sizes[stratum] / max(self.sizes[stratum] - 1, 1)
            factor = np.where(stratum_of_row == stratum, inflation, 1.0)
            factor[self.psu == psu] *= (copies - 1) / copies
            yield factor, self._shares[stratum] * copies / inflation

    @property
    def scales(self) -> tuple[Floats, Floats]:
        """The variance is the PSUs' squared totals less the strata's, each times its scale."""
        of_strata = safe_ratio(self._multipliers, self.sizes) * (self.sizes != 1)
        return self._multipliers[self.stratum] / self.copies, of_strata

    @property
    def _multipliers(self) -> Floats:
        return self._shares * (self.sizes / np.maximum(self.sizes - 1, 1))

    @cached_property
    def _shares(self) -> Floats:
        """Each stratum's multiplier, from the fpc and the policy on lone PSUs."""
        shares, lonely = 1 - self.fraction, self.is_lonely
        if self.lonely == "adjust":
            return shares
        if self.lonely == "average" and not lonely.all():
            shares = shares / (1 - lonely.mean())
        return np.where(lonely, 0, shares)
