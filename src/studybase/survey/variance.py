"""A covariance in parts, and the intervals and tests that follow from it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from studybase.arrays import Floats, Ints, safe_ratio


@dataclass(frozen=True)
class Component:
    covariance: Floats
    df: float
    is_survey: bool = False


@dataclass(frozen=True)
class Wald:
    statistic: float  # on the chi-square scale
    df: int
    denominator_df: float
    p_value: float


@dataclass(frozen=True)
class Variance:
    """The sum of independent designs' covariances."""

    components: list[Component]

    @classmethod
    def textbook(cls, covariance: Floats) -> "Variance":
        """A model-based covariance, whose intervals are normal."""
        return cls([Component(np.atleast_2d(covariance), np.inf)])

    @property
    def covariance(self) -> Floats:
        return np.sum([part.covariance for part in self.components], axis=0)

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self._variances.sum(axis=0))

    @property
    def df(self) -> Floats:
        return self._satterthwaite(self._variances)

    @property
    def survey_share(self) -> Floats:
        from_survey = np.array([float(part.is_survey) for part in self.components])
        return safe_ratio(from_survey @ self._variances, self._variances.sum(axis=0))

    def of(self, contrasts: Floats) -> "Variance":
        """The variance of `contrasts @ estimates`."""
        return Variance(
            [replace(c, covariance=contrasts @ c.covariance @ contrasts.T) for c in self.components]
        )

    def take(self, chosen: Ints | slice) -> "Variance":
        return Variance(
            [replace(c, covariance=c.covariance[chosen][:, chosen]) for c in self.components]
        )

    def interval(self, values: Floats) -> tuple[Floats, Floats]:
        """95% limits."""
        margin = special.stdtrit(self.df, 0.975) * self.std_error
        return values - margin, values + margin

    def p_values(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * special.stdtr(self.df, -np.abs(values) / self.std_error)

    def wald(self, values: Floats) -> Wald | None:
        """The test that all the values are 0; None if the design has too few PSUs for it."""
        size, scale = len(values), safe_ratio(1.0, self.std_error)
        correlation = self.covariance * np.outer(scale, scale)
        if np.linalg.eigvalsh(correlation)[0] < 1e-12:
            return None
        inverse = np.linalg.inv(correlation) * np.outer(scale, scale)
        statistic = float(values @ inverse @ values)
        shares = np.array([[np.sum(inverse * part.covariance)] for part in self.components])
        df = float(self._satterthwaite(shares)[0])
        if np.isinf(df):
            return Wald(statistic, size, df, float(special.chdtrc(size, statistic)))
        # Hotelling's scaling, since the covariance rests on few PSUs (Korn and Graubard's test).
        left = df - size + 1
        if left <= 0:
            return None
        p_value = special.fdtrc(size, left, statistic * left / (size * df))
        return Wald(statistic, size, left, float(p_value))

    @property
    def _variances(self) -> Floats:
        return np.maximum([np.diag(part.covariance) for part in self.components], 0)

    def _satterthwaite(self, variances: Floats) -> Floats:
        df = np.array([part.df for part in self.components], dtype=float)
        if len(df) == 1:
            return np.full(variances.shape[1], df[0])
        shares = safe_ratio(variances, variances.sum(axis=0))
        with np.errstate(divide="ignore"):
            return 1 / ((1 / df) @ shares**2)
