"""Rates by level of the exposure, as labelled values with their differences."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from studybase.arrays import Bools, Floats, Ints, group_totals, safe_ratio
from studybase.estimate.rates import DirectRates, difference_limits, gamma_limits
from studybase.harmonize.records import WEIGHT
from studybase.methods.fitted import Label, Limits, Values
from studybase.methods.rates.person_time import YEARS
from studybase.selection.columns import cell_labels, codes, floats
from studybase.selection.sample import Sample
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design
from studybase.survey.variance import Variance

MAX_VALUES = 200  # of a number, for each of them to have a rate
FEW_EVENTS = 20  # below this, t intervals cover too seldom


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
        """The sample's designs; for the textbook variance, only a Poisson count of the cases."""
        return self._of_cases if self.sample.variance == "model" else self.sample.designs

    @cached_property
    def _of_cases(self) -> list[Design]:
        units = replace(Clusters.of_people(self.sample.count), is_poisson=True)
        return [Design("cases", units, slice(None), np.arange(len(self.events)))]

    @cached_property
    def is_sampled(self) -> Bools:
        """Whether a row's person-time has a sampling error.

        It has if it comes from a sample, or if a correction for misclassification has shared it out
        among the levels.
        """
        sampled = np.zeros(len(self.events), dtype=bool)
        for design in self.designs:
            sampled[design.analysed] |= not design.is_poisson or self.sample.is_corrected
        return sampled

    @property
    def crude(self) -> DirectRates:
        return DirectRates(self.level, np.zeros_like(self.level), np.ones(1), len(self.names))

    @cached_property
    def cases(self) -> Floats:
        """The unweighted number of cases at each level."""
        return group_totals(self.sample.count * self.sample.is_case, self.level, len(self.names))

    def labels(self, quantity: str) -> list[Label]:
        exposure = self.sample.analysis.exposure
        return [
            Label(quantity, {exposure: name}, events=float(cases))
            for name, cases in zip(self.names, self.cases, strict=True)
        ]

    @property
    def person_years(self) -> Values:
        """For the table of rates. They only describe the levels, so they get no interval."""
        exposure, years = self.sample.analysis.exposure, self.time * self.sample.analysis.per
        labels = [Label("person_years", {exposure: name}) for name in self.names]
        none = Variance.textbook(np.zeros((len(labels), len(labels))))
        return Values(labels, self.crude.totals(years)[:, 0], none)

    def variance(
        self, rates: Floats, influence: Floats, again: Callable[[Floats], Floats]
    ) -> Variance:
        """The rates' variance on their own scale. `again` gives them under factors on weights."""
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
        """The rates as values on the log scale, with gamma limits if there is a `table`.

        Against a census, those are the limits. Against a survey, they only widen the t limits of a
        level with few events.
        """
        labels = self.labels(quantity)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = Values(labels, np.log(rates), variance.of(log_slopes(rates)))
        if not table:
            return found
        low, high = gamma_limits(rates, variance.std_error**2, self.largest_event(table))
        is_census = all(design.is_poisson for design in self.designs) and (self.events >= 0).all()
        if not is_census:
            t_low, t_high = _limits(found)
            low, high = np.fmin(low, t_low), np.fmax(high, t_high)
        chosen = np.flatnonzero((rates >= 0) & (is_census | (self.cases < FEW_EVENTS)))
        limits = {labels[k]: Limits(rates[k], low[k], high[k], None) for k in chosen}
        return replace(found, limits=limits)

    def largest_event(self, table: DirectRates) -> Floats:
        """The most that one more case, of the mean weight, could add to each level's rate."""
        cases = self.sample.count * self.sample.is_case
        weight = floats(self.sample.rows, WEIGHT).clip(0)
        mean = weight**2 @ cases / (weight @ cases) if cases.any() else 1.0
        if not cases.any() and not self.sample.study.represents:
            mean = np.average(weight, weights=self.sample.count)
        return table.per_event(self.time).max(axis=1) * mean

    def differences(self, levels: Values, variance: Variance) -> Values:
        """Each level's rate less the reference's. `variance` is on the rates' own scale.

        With few events a rate's limits are lopsided, so a difference's are combined from them.
        """
        exposure, rates = self.sample.analysis.exposure, np.exp(levels.values)
        labels = [Label("rate_difference", {exposure: n}) for n in self.names[1:]]
        errors = variance.std_error
        correlation = safe_ratio(variance.covariance[0], errors[0] * errors)
        low, high = difference_limits(rates, *_limits(levels), correlation)
        values = rates[1:] - rates[0]
        are_few = np.minimum(self.cases[1:], self.cases[0]) < FEW_EVENTS
        chosen = np.flatnonzero(are_few & np.isfinite(values))
        limits = {labels[k]: Limits(values[k], low[k], high[k], None) for k in chosen}
        return Values(labels, values, variance.of(against_reference(len(rates))), limits=limits)


def _limits(rates: Values) -> tuple[Floats, Floats]:
    """The rates' limits as they are reported: gamma ones where there are any, and otherwise t."""
    with np.errstate(invalid="ignore"):
        low, high = np.exp(rates.variance.interval(rates.values))
    for k, label in enumerate(rates.labels):
        if exact := rates.limits.get(label):
            low[k], high[k] = exact.low, exact.high
    return low, high


def against_reference(levels: int) -> Floats:
    return np.eye(levels)[1:] - np.eye(levels)[:1]


def log_slopes(rates: Floats) -> Floats:
    """The derivatives of the log rates; zero for a rate that is zero or undefined."""
    return np.diag(safe_ratio(1.0, np.nan_to_num(rates)))
