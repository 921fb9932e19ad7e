"""The variance of estimates that are averaged over imputations, by Rubin's rules."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from studybase.arrays import Floats, Ints, safe_ratio
from studybase.survey.variance import Component, Variance, Wald


@dataclass(frozen=True)
class PooledVariance(Variance):
    """The copies' mean `components`, and what the missing values add to them."""

    between: Floats  # (values, values): the covariance between copies, times 1 + 1/copies
    copies: int

    @classmethod
    def over(cls, values: Floats, variances: Sequence[Variance]) -> "PooledVariance":
        """`values` is (copies, values), and each copy has its variance."""
        copies = len(values)
        with np.errstate(invalid="ignore"):
            gaps = np.nan_to_num(values - values.mean(axis=0), posinf=0, neginf=0)
        components = _mean_components(variances)
        # A value that no copy gives a variance gets none: the part between copies is not all of it.
        gaps *= Variance(components).std_error != 0
        return cls(components, gaps.T @ gaps / (copies - 1) * (1 + 1 / copies), copies)

    @property
    def within(self) -> Variance:
        """As if no value had been missing."""
        return Variance(self.components)

    @property
    def covariance(self) -> Floats:
        return self.within.covariance + self.between

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self.within.std_error**2 + np.diag(self.between).clip(0))

    @property
    def df(self) -> Floats:
        return barnard_rubin(self.within.df, self._between_share, self.copies - 1)

    @property
    def survey_share(self) -> Floats:
        return self.within.survey_share * (1 - self._between_share)

    @property
    def missing_information(self) -> Floats:
        """Rubin's fraction of missing information, for each value.

        It takes the copies' degrees of freedom alone. With the design's, a survey with few PSUs
        would seem to lack information where no value is missing.
        """
        added = self._between_share
        return added + (1 - added) * 2 * added**2 / (self.copies - 1 + 3 * added**2)

    def of(self, contrasts: Floats) -> "PooledVariance":
        between = contrasts @ self.between @ contrasts.T
        return PooledVariance(self.within.of(contrasts).components, between, self.copies)

    def take(self, chosen: Ints | slice) -> "PooledVariance":
        between = self.between[chosen][:, chosen]
        return PooledVariance(self.within.take(chosen).components, between, self.copies)

    def wald(self, values: Floats) -> Wald | None:
        """The test known as D1: the within covariance, raised by the values' mean increase.

        A few copies cannot estimate a whole covariance matrix, but they can its trace.
        """
        if not (complete := self.within.wald(values)):
            return None
        size, left = complete.df, complete.denominator_df
        increase = np.trace(np.linalg.solve(self.within.covariance, self.between)) / size
        statistic = float(complete.statistic / (1 + increase))
        added = float(increase / (1 + increase))
        df = float(
            barnard_rubin(np.array(left), np.array(added), _between_df(size, self.copies, added))
        )
        hotelling = 1 / (1 + (size - 1) / left)
        return Wald(statistic, size, df, f_test(statistic * hotelling, size, df))

    @property
    def _between_share(self) -> Floats:
        return safe_ratio(np.diag(self.between).clip(0), self.std_error**2)


def barnard_rubin(complete: Floats, added: Floats, between: float) -> Floats:
    """The degrees of freedom when a share of the variance, `added`, lies between the copies.

    `complete` and `between` are the degrees of freedom of its two parts.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = complete * (1 - 2 / (complete + 3)) * (1 - added)
        return 1 / (added**2 / between + 1 / observed)


def _between_df(size: int, copies: int, added: float) -> float:
    """Li, Raghunathan and Rubin's degrees of freedom for D1, times `added` squared.

    One value keeps Rubin's own, so that its test agrees with its interval.
    """
    terms = size * (copies - 1)
    if size == 1 or terms <= 4:
        return (size + 1) * (copies - 1) / 2
    return 4 * added**2 + (terms - 4) * (1 - 2 * (1 - added) / terms) ** 2


def pooled_chi_square(statistics: Floats, df: float) -> Wald:
    """The test known as D2, from each copy's chi-square statistic alone."""
    copies = len(statistics)
    increase = (1 + 1 / copies) * np.sqrt(statistics).var(ddof=1)
    excess = df * increase * (copies + 1) / (copies - 1)
    statistic = max(0.0, float((statistics.mean() - excess) / (1 + increase)))
    left = np.inf
    if increase > 1e-12:
        left = df ** (-3 / copies) * (copies - 1) * (1 + 1 / increase) ** 2
    return Wald(statistic, int(df), left, f_test(statistic, df, left))


def f_test(statistic: float, df: float, denominator_df: float) -> float:
    """The p-value of a statistic on the chi-square scale."""
    if denominator_df > 1e9:
        return float(special.chdtrc(df, statistic))
    return float(special.fdtrc(df, denominator_df, statistic / df))


def _mean_components(variances: Sequence[Variance]) -> list[Component]:
    """Sample by sample. One that has no analysed row in a copy adds nothing there."""
    alike: dict[tuple[bool, int], list[Component]] = defaultdict(list)
    for variance in variances:
        seen: Counter[bool] = Counter()
        for part in variance.components:
            alike[part.is_survey, seen[part.is_survey]].append(part)
            seen[part.is_survey] += 1

    def mean(matrices: list[Floats]) -> Floats:
        return np.sum(matrices, axis=0) / len(variances)

    return [
        replace(
            parts[0],
            covariance=mean([part.covariance for part in parts]),
            least=mean(least)
            if (least := [p.least for p in parts if p.least is not None])
            else None,
            df=min(part.df for part in parts),
        )
        for parts in alike.values()
    ]
