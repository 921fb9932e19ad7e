"""Rates by level of the exposure, as labelled values with their differences."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from studybase.arrays import Bools, Floats, Ints, group_totals, safe_ratio
from studybase.estimate.rates import DirectRates, difference_limits, gamma_limits
from studybase.harmonize.records import WEIGHT
from studybase.methods.fitted import Label, Limits, Values
from studybase.methods.quantities import QUANTITIES
from studybase.methods.rates.person_time import YEARS
from studybase.methods.rates.standards import bands_of
from studybase.methods.results import Chance, LimitsKind
from studybase.selection.amounts import amounts_a_year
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
    exposure: str  # if empty, everyone is one level

    @cached_property
    def events(self) -> Floats:
        return self.sample.weight * self.sample.is_case

    @cached_property
    def time(self) -> Floats:
        """In units of `per` person-years, or of `per` of the `denominator`."""
        analysis = self.sample.analysis
        return self.years * amounts_a_year(analysis, self.sample.rows) / analysis.per

    @cached_property
    def years(self) -> Floats:
        return self.sample.weight * floats(self.sample.rows, YEARS)

    @cached_property
    def level(self) -> Ints:
        return codes(self.sample.rows, [self.exposure] if self.exposure else [])

    @cached_property
    def names(self) -> list[str]:
        return cell_labels(self.sample.rows, [self.exposure], self.level) if self.exposure else [""]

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
        among the levels. Under `cluster` it has too, as an area's time goes with its cases.
        """
        sampled = np.full(len(self.events), bool(self.sample.areas) or self.sample.traces_all_time)
        for design in self.designs:
            sampled[design.analysed] |= not design.is_poisson or self.sample.is_corrected
        return sampled

    @cached_property
    def chance(self) -> Chance:
        if self.sample.areas:
            return "areas"
        is_case = self.sample.is_case
        are_counts = {each.is_poisson for each in self.designs if is_case[each.analysed].any()}
        if False in are_counts:
            return "design and count" if True in are_counts else "design"
        is_plain = (floats(self.sample.rows, WEIGHT)[is_case] == 1).all()
        return "count" if is_plain else "weighted count"

    @cached_property
    def is_census(self) -> bool:
        """Whether the only chance is in a Poisson count of the cases."""
        is_poisson = all(design.is_poisson for design in self.designs) and not self.sample.areas
        return bool(is_poisson and (self.events >= 0).all())

    @property
    def crude(self) -> DirectRates:
        return DirectRates(self.level, np.zeros_like(self.level), np.ones(1), len(self.names))

    @cached_property
    def cases(self) -> Floats:
        """The unweighted number of cases at each level."""
        return group_totals(self.sample.count * self.sample.is_case, self.level, len(self.names))

    def labels(self, quantity: str) -> list[Label]:
        """A rate's label has its events, which decide whether it is flagged as unreliable."""
        is_rate = not QUANTITIES[quantity].is_count
        return [
            Label(
                quantity,
                {self.exposure: name} if self.exposure else {},
                events=float(cases) if is_rate else None,
                chance=self.chance if is_rate else "",
            )
            for name, cases in zip(self.names, self.cases, strict=True)
        ]

    @property
    def denominators(self) -> Values:
        """For the table of rates. They only describe the levels, so they get no interval."""
        amounts = {"person_years": self.years}
        if self.sample.analysis.denominator:
            amounts["total_amount"] = self.time * self.sample.analysis.per
        labels = [label for quantity in amounts for label in self.labels(quantity)]
        totals = np.concatenate([self.crude.totals(each)[:, 0] for each in amounts.values()])
        none = Variance.textbook(np.zeros((len(labels), len(labels))))
        return Values(labels, totals, none)

    @property
    def case_counts(self) -> Values:
        """The weighted number of cases at each level, whose error is the cases' own."""
        held = [each for each in self.sample.designs if self.sample.is_case[each.analysed].any()]
        cases = replace(self, sample=replace(self.sample, designs=held, allows_for_areas=False))
        crude = self.crude

        def totals(factor: Floats | float) -> Floats:
            return crude.totals(self.events * factor)[:, 0]

        influence = np.zeros((len(self.events), len(self.names)))
        influence[np.arange(len(self.events)), self.level] = self.events
        variance = cases.variance(totals(1.0), influence, totals)
        largest = np.full(len(self.names), self.case_weight)
        return cases.rate_values("case_count", totals(1.0), variance, largest)

    def direct_rates(self, tables: list[DirectRates]) -> tuple[Floats, Floats, Variance]:
        """The rates of each table in turn, with the rows' influence and their joint variance."""

        def rates(factor: Floats | float) -> Floats:
            events, time = self.events * factor, self.time * factor
            return np.concatenate([table.rates(events, time) for table in tables])

        sampled = self.time * self.is_sampled
        influence = np.hstack([each.influence(self.events, self.time, sampled) for each in tables])
        joint = rates(1.0)
        return joint, influence, self.variance(joint, influence, rates)

    @property
    def standardized(self) -> DirectRates:
        band, share = bands_of(self.sample.study, self.sample.analysis, self.sample.rows)
        return DirectRates(self.level, band, share, len(self.names))

    def variance(
        self, rates: Floats, influence: Floats, again: Callable[[Floats], Floats]
    ) -> Variance:
        """The rates' variance on their own scale. `again` gives them under factors on weights."""
        if not self.designs:
            return Variance.textbook(np.zeros((len(rates), len(rates))))
        counted, is_known = np.ones(len(rates), dtype=bool), np.isfinite(rates)
        sample = replace(self.sample, designs=self.designs)
        known = np.where(is_known, rates, 0)

        def refit(factor: Floats) -> Floats:
            found = np.where(is_known, again(factor), 0)
            if sample.areas:  # one area can move a rate far, and rates are compared by their logs
                ratio = safe_ratio(found, known)
                return np.where(ratio > 0, known * (1 + np.log(ratio.clip(1e-300))), found)
            return found

        return sample.design_variance(known, influence, refit, counted)

    def rate_values(
        self, quantity: str, rates: Floats, variance: Variance, largest: Floats | None
    ) -> Values:
        """The rates as values on the log scale, with gamma limits if `largest` is given.

        Against a census, those are the limits. Against a survey, they only widen the t limits of a
        level with few events.
        """
        labels = self.labels(quantity)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = Values(labels, np.log(rates), variance.of(log_slopes(rates)))
        if largest is None:
            return found
        low, high = gamma_limits(rates, variance.std_error**2, largest)
        if not self.is_census:
            t_low, t_high = _limits(found)
            low, high = np.fmin(low, t_low), np.fmax(high, t_high)
        chosen = np.flatnonzero((rates >= 0) & (self.is_census | (self.cases < FEW_EVENTS)))
        kind: LimitsKind = "gamma" if self.is_census else "widened"
        limits = {labels[k]: Limits(rates[k], low[k], high[k], None, kind) for k in chosen}
        return replace(found, limits=limits)

    def largest_event(self, table: DirectRates) -> Floats:
        """The most that one more case, of the mean weight, could add to each level's rate."""
        return table.per_event(self.time).max(axis=1) * self.case_weight

    @cached_property
    def case_weight(self) -> float:
        """The mean weight of the cases, each counted by its own weight."""
        cases = self.sample.count * self.sample.is_case
        weight = floats(self.sample.rows, WEIGHT).clip(0)
        mean = weight**2 @ cases / (weight @ cases) if cases.any() else 1.0
        if not cases.any() and not self.sample.study.represents:
            mean = np.average(weight, weights=self.sample.count)
        return float(mean)

    def differences(self, levels: Values, variance: Variance) -> Values:
        """Each level's rate less the reference's. `variance` is on the rates' own scale.

        With few events a rate's limits are lopsided, so a difference's are combined from them.
        """
        rates = np.exp(levels.values)
        labels = [Label("rate_difference", {self.exposure: n}) for n in self.names[1:]]
        errors = variance.std_error
        correlation = safe_ratio(variance.covariance[0], errors[0] * errors)
        low, high = difference_limits(rates, *_limits(levels), correlation)
        values = rates[1:] - rates[0]
        are_few = np.minimum(self.cases[1:], self.cases[0]) < FEW_EVENTS
        chosen = np.flatnonzero(are_few & np.isfinite(values))
        limits = {labels[k]: Limits(values[k], low[k], high[k], None, "combined") for k in chosen}
        return Values(labels, values, variance.of(against_reference(len(rates))), limits=limits)


def overall_blocks(sample: Sample) -> list[Values]:
    """Everyone's rate, crude and with any standard, and their number of cases."""
    everyone = Exposed(sample, "")
    tables = {"overall_rate": everyone.crude}
    if sample.analysis.standardize:
        tables["overall_standardized_rate"] = everyone.standardized
    rates, _, variance = everyone.direct_rates(list(tables.values()))
    blocks = []
    for k, (quantity, table) in enumerate(tables.items()):
        own, largest = slice(k, k + 1), everyone.largest_event(table)
        blocks.append(everyone.rate_values(quantity, rates[own], variance.take(own), largest))
    return [*blocks, everyone.case_counts]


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
