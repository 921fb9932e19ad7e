"""What sampling families by outcome adds to their likelihood (Neuhaus, Scott and Wild).

With rate[k] the chance of sampling a family of stratum k, and chance[i, k] that family i's
covariates would put it there, the addition is

    - sum log(chance @ rate) - unsampled @ log(1 - rate) - excluded @ log(rate)

at its stationary point in the rates. That is a minimum when the population's totals are known.
Without them the last two terms become analysed @ log(rate), and it is a maximum.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from studybase.arrays import Bools, Floats, Ints, group_totals, safe_ratio
from studybase.estimate.ascent import ascend
from studybase.estimate.newton import Likelihood


@dataclass(frozen=True)
class Rates:
    rate: Floats
    free: Bools  # the rates that were solved for
    addition: Likelihood  # with its derivatives in the rates


@dataclass(frozen=True)
class Sampling:
    """Counts are of control families and then of case families."""

    stratum: Ints  # each analysed family's: 1 for a case family
    sampled: Floats  # the analysed and the excluded
    totals: Floats | None

    @property
    def analysed(self) -> Floats:
        return np.bincount(self.stratum, minlength=2).astype(float)

    def rates(self, chance: Floats) -> Rates:
        if self.totals is None:
            rate, free = self._relative_rates(chance), np.array([False, self.analysed.all()])
        else:
            rate, free = self.sampled / self.totals, self.totals > self.sampled
            rate = self._absolute_rates(chance, rate, free) if free.any() else rate
        return Rates(rate, free, self._addition(chance, rate))

    def score_of_unanalysed(self, rate: Floats) -> Floats:
        """The score in each stratum's rate from all but the first term of the addition."""
        unsampled, excluded = self._families_not_analysed
        return safe_ratio(unsampled, 1 - rate) - safe_ratio(excluded, rate)

    def stratified(self, influence: Floats, through_totals: Floats) -> Floats:
        """Families' influence, recentred so that its sum of squares is the two-phase variance.

        Each stratum's sample size is fixed, so its mean comes out. What remains between strata is
        chance in the ratio of the totals, on whose logarithm the estimates have the slope
        `through_totals`.
        """
        means = group_totals(influence, self.stratum, 2) * safe_ratio(1.0, self.analysed)[:, None]
        centred = influence - means[self.stratum]
        if self.totals is None:
            return centred
        variance = (1 / self.totals + 1 / self.analysed - 1 / self.sampled).sum()
        shift = np.sqrt(variance / (1 / self.analysed).sum()) * np.array([-1, 1]) / self.analysed
        return centred + np.outer(shift[self.stratum], through_totals)

    @property
    def _families_not_analysed(self) -> tuple[Floats, Floats]:
        if self.totals is None:
            return np.zeros(2), -self.analysed
        return self.totals - self.sampled, self.sampled - self.analysed

    def _addition(self, chance: Floats, rate: Floats) -> Likelihood:
        (unsampled, excluded), caught = self._families_not_analysed, chance @ rate
        value = special.xlog1py(unsampled, -rate) + special.xlogy(excluded, rate)
        shares = chance / caught[:, None]
        own = safe_ratio(unsampled, (1 - rate) ** 2) + safe_ratio(excluded, rate**2)
        return Likelihood(
            float(-np.log(caught).sum() - value.sum()),
            self.score_of_unanalysed(rate) - shares.sum(axis=0),
            -(shares.T @ shares + np.diag(own)),
        )

    def _absolute_rates(self, chance: Floats, observed: Floats, free: Bools) -> Floats:
        def negated(multiple: Floats) -> Likelihood:
            at = self._addition(chance, observed * multiple)
            scale = np.outer(observed, observed)
            return Likelihood(-at.value, -at.score * observed, -at.information * scale)

        return observed * ascend(negated, np.ones(2), free, np.inf)[0]

    def _relative_rates(self, chance: Floats) -> Floats:
        """Only their ratio matters: an offset that makes the expected case families the actual."""
        controls, cases = self.analysed
        if not (controls and cases):
            return np.sign(self.analysed)
        odds = np.log(chance[:, 1] / chance[:, 0])

        def likelihood(offset: Floats) -> Likelihood:
            p = special.expit(odds + offset)
            value = cases * offset[0] + special.log_expit(-odds - offset).sum()
            return Likelihood(value, np.array([cases - p.sum()]), np.array([[p @ (1 - p)]]))

        start = np.array([np.log(cases / controls) - np.median(odds)])
        return np.append(1.0, np.exp(ascend(likelihood, start, np.array([True]))[0]))
