"""Joinpoint trends: each year's rate by the direct method, and then lines through those rates."""

from dataclasses import replace

import numpy as np
import polars as pl

from studybase.arrays import Floats
from studybase.errors import FitError
from studybase.estimate.joinpoint import Trend, default_joinpoints, fit_joinpoints
from studybase.harmonize.calendar_years import first_years
from studybase.methods.estimator import Sources
from studybase.methods.fitted import Fitted, Label, Values
from studybase.methods.ledger import RateLedger
from studybase.methods.rates.estimator import RateEstimator
from studybase.methods.rates.levels import Exposed, overall_blocks
from studybase.methods.rates.series import check_series
from studybase.notes.note import Note
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.survey.variance import Component, Variance


class Joinpoint(RateEstimator):
    def account(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> tuple[RateLedger | None, list[Note]]:
        ledger, notes = super().account(study, analysis, sources, selection)
        assert ledger
        return ledger, notes + check_series(study, analysis, selection.rows, ledger)

    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        """The yearly rates alone. The search waits until any imputed copies have been pooled."""
        data = Exposed(sample, sample.analysis.exposure)
        tables = {"crude_rate": data.crude}
        if sample.analysis.standardize:
            tables["standardized_rate"] = data.standardized
        blocks = []
        for quantity, table in tables.items():
            rates, _, variance = data.direct_rates([table])
            blocks.append(data.rate_values(quantity, rates, variance, data.largest_event(table)))
        blocks += [data.denominators, *overall_blocks(sample), data.case_counts]
        return Fitted(blocks[0].take(slice(0)), np.zeros((len(data.events), 0)), blocks=blocks)

    def conclude(self, analysis: Analysis, fitted: Fitted) -> Fitted:
        rates, years = _series(analysis, fitted)
        most = analysis.joinpoints
        if most is None:
            most = default_joinpoints(len(years))
        variance = rates.variance
        trend = fit_joinpoints(
            years, rates.values, variance.covariance, most, lambda each: variance.of(each).df
        )
        blocks = _trend_blocks(analysis.exposure, rates, trend)
        return replace(fitted, blocks=blocks + fitted.blocks)


JOINPOINT = Joinpoint()


def _series(analysis: Analysis, fitted: Fitted) -> tuple[Values, Floats]:
    """The log rates that the lines go through, and their years, in order."""
    quantity = "standardized_rate" if analysis.standardize else "crude_rate"
    rates = next(each for each in fitted.blocks if each.labels[0].quantity == quantity)
    if not np.isfinite(rates.values).all():
        raise FitError(
            "Some year has no rate, as it or a band of the standard has no person-time. Use wider "
            "bands, or leave that year out with 'where'."
        )
    if not (rates.variance.std_error > 1e-9).all():
        raise FitError(
            "Some year's rate has no standard error, by which to weight it. That comes of too few "
            "sampling units in the year. Check the 'survey' keys, or leave the year out."
        )
    years = np.array(first_years([label.level for label in rates.labels]), dtype=float)
    return rates.take(np.argsort(years)), np.sort(years)


def _trend_blocks(year: str, rates: Values, trend: Trend) -> list[Values]:
    """The average change and each segment's, and then each year's rate on the lines."""
    ends = trend.years[trend.ends]
    changes = [Label("average_annual_percent_change", {year: ""})] + [
        Label("annual_percent_change", {year: f"{start:.0f}-{end:.0f}"})
        for start, end in zip(ends, ends[1:], strict=False)
    ]
    contrasts = np.vstack([trend.average_slope, trend.slopes])
    variance = Variance([Component(trend.covariance, trend.df)])
    on_lines = [Label("fitted_rate", label.of) for label in rates.labels]
    no_interval = Variance.textbook(np.zeros((len(on_lines), len(on_lines))))
    return [
        Values(changes, contrasts @ trend.coefficients, variance.of(contrasts)),
        Values(on_lines, trend.terms @ trend.coefficients, no_interval),
    ]
