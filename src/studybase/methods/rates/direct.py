"""Crude and directly standardized rates, with their ratios and differences."""

from dataclasses import replace

import numpy as np
import polars as pl

from studybase.arrays import Floats
from studybase.errors import FitError
from studybase.estimate.rates import DirectRates, ratio_limit_at_zero
from studybase.methods.checks.levels import unused_levels
from studybase.methods.fitted import Fitted, Label, Limits, Values
from studybase.methods.rates.estimator import RateEstimator
from studybase.methods.rates.levels import (
    MAX_VALUES,
    Exposed,
    against_reference,
    log_slopes,
    overall_blocks,
)
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note
from studybase.selection.sample import Sample
from studybase.survey.variance import Variance


class Direct(RateEstimator):
    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        analysis = sample.analysis
        data = Exposed(sample, analysis.exposure)
        if analysis.is_overall:
            return _overall(data)
        size, tables = len(data.names), {"crude_rate": data.crude}
        _refuse_bare_levels(data)
        if analysis.standardize:
            tables["standardized_rate"] = data.standardized
        joint, influence, variance = data.direct_rates(list(tables.values()))
        blocks, ratios = [], []
        for number, (quantity, table) in enumerate(tables.items()):
            own = slice(number * size, (number + 1) * size)
            largest = data.largest_event(table)
            blocks.append(data.rate_values(quantity, joint[own], variance.take(own), largest))
            ratios.append(_ratios(data, table, joint[own], variance.take(own)))
        # `own` is now the standardized rates, if there are any.
        blocks += [data.differences(blocks[-1], variance.take(own)), data.denominators]
        if not sample.terms_only:
            blocks += [*overall_blocks(sample), data.case_counts]
        if analysis.standardize:
            blocks.append(replace(ratios[0], role="crude"))
        return Fitted(
            ratios[-1],
            influence[:, own] @ _ratio_slopes(joint[own]).T,
            blocks=blocks,
            joint_tests={(analysis.exposure,): np.arange(size - 1)} if size > 1 else {},
            notes=_notes(data, joint[own]),
        )


DIRECT = Direct()


def _overall(everyone: Exposed) -> Fitted:
    """The fit of `formula: 1`, which has no ratios."""
    if everyone.time.sum() <= 0:
        raise FitError("No person-time is left, so there is no rate. See the flow of records.")
    blocks = [*overall_blocks(everyone.sample), everyone.denominators]
    no_terms = blocks[0].take(slice(0))
    return Fitted(no_terms, np.zeros((len(everyone.events), 0)), blocks=blocks)


def _refuse_bare_levels(data: Exposed) -> None:
    exposure = data.sample.analysis.exposure
    is_number = data.sample.rows.schema[exposure].is_float()
    bare = np.flatnonzero(data.crude.totals(data.time)[:, 0] <= 0)
    if is_number and (len(bare) or len(data.names) > MAX_VALUES):
        raise FitError(
            f"Each value of '{exposure}' would have a rate, but they are too many, or some have "
            "cases and no person-time. Make bands of it with 'cuts', or use method: poisson."
        )
    if len(bare):
        raise FitError(
            f"The level '{data.names[bare[0]]}' of '{exposure}' has no person-time, so it has no "
            "rate. Merge it with another."
        )


def _ratio_slopes(rates: Floats) -> Floats:
    """The derivatives of each log ratio in the rates; zeros for one that is not finite."""
    is_finite = (rates[1:] > 0) & (rates[0] > 0)
    return against_reference(len(rates)) @ log_slopes(rates) * is_finite[:, None]


def _ratios(data: Exposed, table: DirectRates, rates: Floats, variance: Variance) -> Values:
    sample = data.sample
    labels = [Label(sample.measure, {sample.analysis.exposure: name}) for name in data.names[1:]]
    largest, spread, limits = data.largest_event(table), variance.std_error**2, {}
    for k, label in enumerate(labels, start=1):
        if rates[k] == 0 < rates[0]:
            high = ratio_limit_at_zero(largest[k], rates[0], spread[0])
            limits[label] = Limits(0.0, 0.0, high, None)
        elif rates[0] == 0 < rates[k]:
            low = 1 / ratio_limit_at_zero(largest[0], rates[k], spread[k])
            limits[label] = Limits(np.inf, low, np.inf, None)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratios = np.log(rates[1:]) - np.log(rates[0])
    return Values(labels, log_ratios, variance.of(_ratio_slopes(rates)), limits=limits)


def _notes(data: Exposed, rates: Floats) -> list[Note]:
    exposure = data.sample.analysis.exposure
    levels = data.sample.study.variables[exposure].categories
    notes = unused_levels(exposure, levels, set(data.names))
    if undefined := [name for name, rate in zip(data.names, rates, strict=True) if np.isnan(rate)]:
        bands = list(data.sample.analysis.standardize)
        notes.append(say.band_without_person_time(bands, exposure, undefined))
    return notes
