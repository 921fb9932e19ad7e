"""Poisson regression, the rates that it standardizes, and the annual percent change."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from studybase.arrays import Floats, count_groups, group_totals, representatives, varies_within
from studybase.errors import FitError
from studybase.estimate.newton import Fit
from studybase.estimate.poisson import fit_poisson
from studybase.formula.matrix import Model
from studybase.harmonize.calendar_years import CALENDAR, calendar_years
from studybase.methods.fitted import Fitted, Label, Values
from studybase.methods.fractions import PersonTime
from studybase.methods.rates.estimator import RateEstimator
from studybase.methods.rates.levels import MAX_VALUES, Exposed, overall_blocks
from studybase.methods.rates.standards import bands_of
from studybase.methods.regression import Regression, Solver, regress
from studybase.selection.columns import codes
from studybase.selection.sample import Sample
from studybase.survey.variance import Variance


class Poisson(RateEstimator):
    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        data = Exposed(sample, sample.analysis.exposure)
        mean_weight = data.events.sum() / (sample.count @ sample.is_case)

        def solve(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
            events, time = data.events * factor, data.time * factor
            fit = fit_poisson(x, events, time, data.is_sampled, names, start)
            return replace(fit, model_covariance=fit.model_covariance * mean_weight)

        def slopes(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
            fit = solve(x, names, factor, start)
            covariance = fit.model_covariance[:-1, :-1]
            return Fit(fit.coefficients[:-1], fit.influence[:, :-1], covariance, fit.maximum)

        person_time = PersonTime(data.time, data.is_sampled)
        fitted = regress(sample, Regression(slopes, person_time=person_time))
        assert fitted.model
        by_level = _has_levels(sample) and not sample.terms_only
        if by_level:
            fitted.blocks += _rates(data, fitted.model, solve, fitted.terms.values)
        fitted.blocks += _annual_changes(sample, fitted.model, fitted.terms)
        if not sample.terms_only:
            fitted.blocks += overall_blocks(sample)
        if by_level:
            fitted.blocks.append(data.case_counts)
        return fitted


POISSON = Poisson()


def _has_levels(sample: Sample) -> bool:
    """Whether the exposure has levels, is yes or no, or is the calendar year."""
    exposure = sample.analysis.exposure
    column = sample.rows[exposure]
    return not column.dtype.is_float() or column.n_unique() == 2 or _is_year(sample, exposure)


def _is_year(sample: Sample, name: str) -> bool:
    """Whether a number is the calendar year. A year of birth falls before the period."""
    column, period = sample.rows[name], sample.study.period
    if not column.dtype.is_float():
        return False
    years = calendar_years(period) or CALENDAR
    return column.is_between(years[0] - 1, years[-1] + 1).all() and column.n_unique() <= MAX_VALUES


def _rates(data: Exposed, model: Model, solve: Solver, start: Floats) -> list[Values]:
    """Crude rates, mean fitted rates with everyone set to each level, and their differences."""
    sample, crude, size = data.sample, data.crude, len(data.names)
    rows, exposure = sample.rows, sample.analysis.exposure
    x = model.matrix(rows)
    # People who differ only in the exposure have the same fitted rate once it is set.
    pattern = codes(rows, [name for name in model.variables if name != exposure])
    share = group_totals(_standard_time(data), pattern, count_groups(pattern))
    people = rows.select(model.variables)[representatives(pattern)]
    values = rows[exposure].gather(representatives(data.level))

    def standardized(fit: Fit) -> tuple[Floats, Floats]:
        """The rates, and their derivatives in the coefficients as (levels, coefficients)."""
        gradient = np.empty((size, len(fit.coefficients)))
        for k in range(size):
            at = model.matrix(people.with_columns(values.gather([k] * people.height)))
            each = share * np.exp(at @ fit.coefficients[:-1] + fit.coefficients[-1])
            gradient[k] = np.append(each @ at, each.sum())
        return gradient[:, -1], gradient

    def again(factor: Floats) -> Floats:
        modelled, _ = standardized(solve(x, model.names, factor, start))
        return np.append(crude.rates(data.events * factor, data.time * factor), modelled)

    fit = solve(x, model.names, np.ones(len(x)), start)
    modelled, gradient = standardized(fit)
    rates = np.append(crude.rates(data.events, data.time), modelled)
    of_crude = crude.influence(data.events, data.time, data.time * data.is_sampled)
    variance = data.variance(rates, np.hstack([of_crude, fit.influence @ gradient.T]), again)
    of_model = variance.take(slice(size, None))
    if sample.variance == "model":
        of_model = Variance.textbook(fit.model_covariance).of(gradient)
    by_level = data.rate_values("standardized_rate", modelled, of_model, None)
    return [
        data.rate_values(
            "crude_rate", rates[:size], variance.take(slice(size)), data.largest_event(crude)
        ),
        by_level,
        data.differences(by_level, of_model),
        data.denominators,
    ]


def _standard_time(data: Exposed) -> Floats:
    """Each row's share of the person-time, once the bands have the shares of any standard."""
    sample = data.sample
    band, share = bands_of(sample.study, sample.analysis, sample.rows)
    in_band = group_totals(data.time, band, len(share))
    if (in_band > 0) @ share < 1 - 1e-9:
        raise FitError(
            "A band of the standard has no person-time, which leaves the standardized rates "
            "undefined. Use wider bands, or take 'standardize' out."
        )
    return data.time * (share / in_band)[band]


def _has_other_part(rows: pl.DataFrame, year: str, variables: list[str]) -> bool:
    """Whether a variable follows from the year, as a band does, and so holds part of its trend."""
    group = codes(rows, [year])
    others = (rows[name].to_physical().to_numpy() for name in variables if name != year)
    return not all(varies_within(group, values) for values in others)


def _annual_changes(sample: Sample, model: Model, terms: Values) -> list[Values]:
    """The annual percent change, for each calendar year that enters the model as a straight line.

    If the year interacts with a variable, there is one change for each of its levels.
    """
    found = []
    for name in (name for name in model.variables if _is_year(sample, name)):
        held = [term for term in model.terms if name in term.variables]
        crossed = sorted({each for term in held for each in term.variables} - {name})
        if len(crossed) > 1 or any(sample.rows.schema[each].is_float() for each in crossed):
            continue
        if _has_other_part(sample.rows, name, [n for n in model.variables if n not in crossed]):
            continue
        cell = codes(sample.rows, crossed)
        at = sample.rows.select(model.variables)[representatives(cell)]
        years = np.sort(sample.rows[name].unique().to_numpy())
        x = np.array([model.matrix(at.with_columns(pl.lit(y).alias(name))) for y in years])
        slopes = np.diff(x, axis=0) / np.diff(years)[:, None, None]
        if any(term.is_basis for term in held) or np.ptp(slopes, axis=0).max() > 1e-10:
            continue
        groups = at.select(crossed).to_dicts() or [{}]
        labels = [Label("annual_percent_change", {name: ""}, among) for among in groups]
        found.append(terms.combined(labels, slopes[0]))
    return found
