"""Independent samples, and the one rule that turns influence into covariance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Bools, Floats, Ints
from studybase.errors import FitError
from studybase.survey.calibration import Calibration
from studybase.survey.clusters import Clusters
from studybase.survey.replicates import ReplicateWeights
from studybase.survey.variance import Component, Variance

MAX_REFITS = 5_000
Refit = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Design:
    """One independent sample: a registry, or a survey with all its waves."""

    name: str
    units: Clusters | ReplicateWeights
    analysed: Ints | slice  # its rows among the analysis's
    rows: Ints  # the same rows among its own, which include the excluded
    calibration: Calibration | None = None
    is_survey: bool = False  # whether it supplies the controls
    has_every_case: bool = False  # so that its size is a Poisson count, not fixed by a design
    is_validation: bool = False  # whether it is a study of how a variable was recorded

    @property
    def is_registry(self) -> bool:
        """Whether it is cases who were sampled one by one, if at all."""
        units = self.units
        by_person = isinstance(units, Clusters) and len(units.stratum) == len(units.psu)
        return by_person and not self.is_survey

    @property
    def is_poisson(self) -> bool:
        return isinstance(self.units, Clusters) and self.units.is_poisson

    def linearized(self, influence: Floats, counted: Bools | None = None) -> Component:
        """`counted` marks the values that rise with the number of cases."""
        influence, rows = influence[self.analysed], self.rows
        if self.calibration:
            influence = self.calibration.residuals(influence, rows)
            rows = np.arange(len(influence))
        covariance = self.units.covariance(influence, rows)
        return self._component(covariance + self._of_count(influence, counted))

    def _of_count(self, influence: Floats, counted: Bools | None) -> Floats | float:
        """The Poisson variance of the number of cases, which centring or a jackknife fixes."""
        if counted is None or not (self.has_every_case and isinstance(self.units, Clusters)):
            return 0.0
        total = influence.sum(axis=0) * counted
        return np.outer(total, total) / self.units.sizes.sum()

    def refitted(
        self, values: Floats, refit: Refit, influence: Floats, counted: Bools | None = None
    ) -> Component:
        """`refit` gives `values` again when the analysed weights are multiplied."""
        if self.units.replicate_count > MAX_REFITS:
            raise FitError(
                f"variance: refit would solve again for each PSU of '{self.name}', which has more "
                f"than the limit of {MAX_REFITS:,}. Use variance: linearized."
            )
        covariance = np.zeros((len(values), len(values)))
        for number, (factor, coefficient) in enumerate(self.units.replicates(), start=1):
            factors = np.ones(len(influence))
            try:
                restored = self.calibration.restore(factor) if self.calibration else factor
                factors[self.analysed] = restored[self.rows]
                deviation = refit(factors) - values
                if not np.isfinite(deviation).all():
                    raise FitError("It has an empty cell.")
            except FitError as error:
                raise FitError(
                    f"Replicate {number} of '{self.name}' cannot be fitted. {error.message} "
                    "Or use variance: linearized."
                ) from None
            covariance += coefficient * np.outer(deviation, deviation)
        return self._component(covariance + self._of_count(influence[self.analysed], counted))

    def _component(self, covariance: Floats) -> Component:
        df = self.units.degrees_of_freedom(self.rows)
        if df <= 0:
            raise FitError(
                f"The variance has no degrees of freedom: in '{self.name}', no stratum has "
                "analysed records in two PSUs. Widen the subgroup, or check 'strata' and 'psu'."
            )
        return Component(covariance, df, self.is_survey)


def linearized(
    designs: Sequence[Design], influence: Floats, counted: Bools | None = None
) -> Variance:
    """The covariance of estimates whose influence has one row for each analysed row."""
    return Variance([design.linearized(influence, counted) for design in designs])


def refitted(
    designs: Sequence[Design],
    values: Floats,
    influence: Floats,
    refit: Refit,
    counted: Bools | None = None,
) -> Variance:
    """Solve again for each replicate of each survey. A registry's term stays linearized."""
    return Variance(
        [
            design.linearized(influence, counted)
            if design.is_poisson or (design.is_registry and len(designs) > 1)
            else design.refitted(values, refit, influence, counted)
            for design in designs
        ]
    )
