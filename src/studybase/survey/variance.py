"""A covariance in parts, and the intervals and tests that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from studybase.arrays import Floats, Ints, safe_ratio


@dataclass(frozen=True)
class Component:
    """The covariance that one independent sample adds to some estimates."""

    covariance: Floats  # (values, values)
    df: float  # its degrees of freedom; infinite for a model-based covariance
    is_survey: bool = False  # whether this sample supplies the controls
    # Under `cluster`, the ordinary covariance. No value's variance, nor a contrast's, is below it.
    least: Floats | None = None

    @property
    def raised(self) -> Floats:
        """The covariance, with each variance raised to its least."""
        if self.least is None:
            return self.covariance
        return self.covariance + np.diag(np.diag(self.least - self.covariance).clip(0))

    def changed(self, change: Callable[[Floats], Floats]) -> "Component":
        least = None if self.least is None else change(self.least)
        return replace(self, covariance=change(self.covariance), least=least)


@dataclass(frozen=True)
class Wald:
    statistic: float  # values @ inverse(covariance) @ values, on the chi-square scale
    df: int  # the number of values tested
    denominator_df: float  # of the F distribution; infinite for a chi-square test
    p_value: float


@dataclass(frozen=True)
class Variance:
    """The joint covariance of some estimates: the sum of independent samples' covariances.

    The components are kept apart because each has its own degrees of freedom. A registry may have
    thousands and a survey fifteen, and an interval must reflect whichever supplies the variance.
    `std_error`, `df` and `survey_share` are each (values,).
    """

    components: list[Component]

    @classmethod
    def textbook(cls, covariance: Floats) -> "Variance":
        """A model-based covariance, whose intervals are normal."""
        return cls([Component(np.atleast_2d(covariance), np.inf)])

    @property
    def covariance(self) -> Floats:
        return np.sum([part.raised for part in self.components], axis=0)

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self._variances.sum(axis=0))

    @property
    def df(self) -> Floats:
        """Satterthwaite's degrees of freedom for each value.

        With `shares` each component's share of the variance, they are 1 / sum(shares**2 / df).
        """
        return self._satterthwaite(self._variances)

    @property
    def has_survey_share(self) -> bool:
        """Not under `cluster`, where an area's cases and controls vary together."""
        parts = self.components
        return parts[0].least is None and (len(parts) > 1 or parts[0].is_survey)

    @property
    def survey_share(self) -> Floats:
        """The share of each value's variance that comes from the samples of controls."""
        from_survey = np.array([float(part.is_survey) for part in self.components])
        return safe_ratio(from_survey @ self._variances, self._variances.sum(axis=0))

    def of(self, contrasts: Floats) -> "Variance":
        """The variance of `contrasts @ estimates`, where `contrasts` is (new values, values)."""
        return Variance(
            [part.changed(lambda v: contrasts @ v @ contrasts.T) for part in self.components]
        )

    def take(self, chosen: Ints | slice) -> "Variance":
        return Variance([part.changed(lambda v: v[chosen][:, chosen]) for part in self.components])

    def interval(self, values: Floats) -> tuple[Floats, Floats]:
        """95% limits: values ± t * std_error, where t is Student's quantile on `df`."""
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
        shares = np.array([[np.sum(inverse * part.raised)] for part in self.components])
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
        return np.maximum([np.diag(part.raised) for part in self.components], 0)

    def _satterthwaite(self, variances: Floats) -> Floats:
        df = np.array([part.df for part in self.components], dtype=float)
        if len(df) == 1:
            return np.full(variances.shape[1], df[0])
        shares = safe_ratio(variances, variances.sum(axis=0))
        with np.errstate(divide="ignore"):
            return 1 / ((1 / df) @ shares**2)
