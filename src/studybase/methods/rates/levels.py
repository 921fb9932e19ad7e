"""Rates by level of the exposure, as labelled values with their differences."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from studybase.arrays import Bools, Floats, Ints, group_totals, safe_ratio
from studybase.estimate.rates import DirectRates, gamma_limits
from studybase.harmonize.records import WEIGHT
from studybase.methods.fitted import Label, Limits, Values
from studybase.methods.rates.person_time import YEARS
from studybase.selection.columns import cell_labels, codes, floats
from studybase.selection.sample import Sample
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design
from studybase.survey.variance import Variance

MAX_VALUES = 200  # of a number, for each of them to have a rate


@dataclass(frozen=True)
class Exposed:
    """A sample's events and person-time, and the exposure's levels."""

    sample: Sample

    @cached_property
    def events(self) -> Floats:
        return self.sample.weight * self.sample.is_case

    @cached_property
    def time(self) -> Floats:
        """In units of `per` person-years."""
        return self.sample.weight * floats(self.sample.rows, YEARS) / self.sample.analysis.per

    @cached_property
    def level(self) -> Ints:
        return codes(self.sample.rows, [self.sample.analysis.exposure])

    @cached_property
    def names(self) -> list[str]:
        return cell_labels(self.sample.rows, [self.sample.analysis.exposure], self.level)

    @cached_property
    def designs(self) -> list[Design]:
        """The textbook variance takes every denominator as exact."""
        return self._of_cases if self.sample.variance == "model" else self.sample.designs

    @cached_property
    def _of_cases(self) -> list[Design]:
        units = replace(Clusters.of_people(self.sample.count), is_poisson=True)
        return [Design("cases", units, slice(None), np.arange(len(self.events)))]

    @cached_property
    def is_sampled(self) -> Bools:
        """Whether a row's person-time comes from a sample, and so has an error of its own."""
        sampled = np.zeros(len(self.events), dtype=bool)
        for design in self.designs:
            sampled[design.analysed] |= not design.is_poisson
        return sampled

    @property
    def crude(self) -> DirectRates:
        return DirectRates(self.level, np.zeros_like(self.level), np.ones(1), len(self.names))

    def labels(self, quantity: str) -> list[Label]:
        sample = self.sample
        cases = group_totals(sample.count * sample.is_case, self.level, len(self.names))
        return [
            Label(quantity, sample.analysis.exposure, name, "log rate", "rate", events=float(n))
            for name, n in zip(self.names, cases, strict=True)
        ]

    def variance(
        self, rates: Floats, influence: Floats, again: Callable[[Floats], Floats]
    ) -> Variance:
        """Of rates on their own scale. `again` gives them under factors on the weights."""
        if not self.designs:
            return Variance.textbook(np.zeros((len(rates), len(rates))))
        counted, is_known = np.ones(len(rates), dtype=bool), np.isfinite(rates)
        sample = replace(self.sample, designs=self.designs)
        known = np.where(is_known, rates, 0)
        return sample.design_variance(
            known, influence, lambda factor: np.where(is_known, again(factor), 0), counted
        )

    def rate_values(
        self, quantity: str, rates: Floats, variance: Variance, table: DirectRates | None
    ) -> Values:
        """Gamma limits hold for a `table` against a census, and for any rate of zero."""
        labels, limits = self.labels(quantity), {}
        if table:
            is_census = all(design.is_poisson for design in self.designs)
            is_exact = (rates == 0) | (is_census and (self.events >= 0).all())
            low, high = gamma_limits(rates, variance.std_error**2, self.largest_event(table))
            limits = {
                labels[k]: Limits(rates[k], low[k], high[k], None)
                for k in np.flatnonzero(is_exact & (rates >= 0))
            }
        with np.errstate(divide="ignore", invalid="ignore"):
            return Values(labels, np.log(rates), variance.of(log_slopes(rates)), limits=limits)

    def largest_event(self, table: DirectRates) -> Floats:
        """The most that one more case, of the mean weight, could add to each level's rate."""
        cases = self.sample.count * self.sample.is_case
        weight = floats(self.sample.rows, WEIGHT).clip(0)
        mean = weight**2 @ cases / (weight @ cases) if cases.any() else 1.0
        if not cases.any() and not self.sample.study.represents:
            mean = np.average(weight, weights=self.sample.count)
        return table.per_event(self.time).max(axis=1) * mean

    def differences(self, rates: Floats, variance: Variance) -> Values:
        exposure = self.sample.analysis.exposure
        labels = [Label("rate_difference", exposure, n, "plain", "rate") for n in self.names[1:]]
        contrast = against_reference(len(rates))
        return Values(labels, rates[1:] - rates[0], variance.of(contrast))


def against_reference(levels: int) -> Floats:
    return np.eye(levels)[1:] - np.eye(levels)[:1]


def log_slopes(rates: Floats) -> Floats:
    """The derivatives of the log rates; zero for a rate that is zero or undefined."""
    return np.diag(safe_ratio(1.0, np.nan_to_num(rates)))
