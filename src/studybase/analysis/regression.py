"""What every regression reports, whichever estimator fits it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from studybase.analysis.contrasts import curves, ratios_by_modifier
from studybase.analysis.estimates import plain_estimates, ratio_estimates, wald_test
from studybase.analysis.fractions import Fractions, fraction_notes
from studybase.analysis.result import Comparison, Estimate, Findings, HypothesisTest
from studybase.arrays import Floats
from studybase.errors import FitError
from studybase.estimate.newton import Fit, Maximum
from studybase.formula.matrix import Model, build_model
from studybase.notes import Note
from studybase.selection.sample import Sample
from studybase.survey.design import linearized
from studybase.survey.small_sample import small_sample
from studybase.survey.variance import Variance

# From the terms, their names, factors on the sample's weights and perhaps starting slopes.
Estimator = Callable[[Floats, Sequence[str], Floats, Floats | None], Fit]


@dataclass(frozen=True)
class Regression:
    estimator: Estimator
    absorbed: Sequence[str] = ()  # variables whose own effects matching or strata account for
    further: Sequence[Estimate] = ()  # what the coefficients after the slopes are
    population: Estimator | None = None  # the population-weighted fit, to stand beside a rescaled
    leverage: Callable[[Floats, Fit], Floats] | None = None  # for the small-sample correction
    is_likelihood: bool = True  # whether likelihood-ratio and score tests hold without weights


def regress(sample: Sample, regression: Regression) -> Findings:
    if fixed := {sample.analysis.exposure, *sample.analysis.attributable} & {*regression.absorbed}:
        raise FitError(
            f"'{min(fixed)}' is collinear with the matching or the strata, so it has no ratio of "
            "its own. Put the exposure first in the formula, and do not match on it."
        )
    model = build_model(sample.analysis.formula, sample.rows, regression.absorbed)
    x = model.matrix(sample.rows)
    fit = regression.estimator(x, model.names, np.ones(len(x)), None)
    findings = _findings(sample, regression, model, x, fit)
    del fit  # its influence is as large as the model matrix
    findings.crude = _crude(sample, regression, model, x, findings.estimates)
    return findings


def _findings(
    sample: Sample, regression: Regression, model: Model, x: Floats, fit: Fit
) -> Findings:
    size, fitted = x.shape[1], len(fit.coefficients)
    slopes, fractions = slice(size), Fractions(sample, model)
    values, design = _jointly(sample, regression, model, x, fit, fractions)
    textbook = Variance.textbook(fit.model_covariance)
    by_model = sample.variance == "model"
    variance = textbook if by_model else design.take(slice(fitted))
    beta, of_beta = values[slopes], variance.take(slopes)
    naive = None if by_model else textbook.take(slopes)

    terms = ratio_estimates(sample.measure, model.labels, beta, of_beta, naive)
    for column in (column for term in model.terms if term.is_basis for column in term.columns):
        terms[column].kind = "basis"
    within, notes = ratios_by_modifier(sample, model, beta, of_beta)
    further = _further(regression.further, values[size:fitted], variance.take(slice(size, None)))
    of_fractions = slice(fitted, fitted + len(fractions.wanted))
    attributable = fractions.estimates(values[of_fractions], design.take(of_fractions))
    findings = Findings(
        estimates=terms + within + further + attributable,
        tests=_term_tests(model, beta, of_beta),
        notes=notes + fraction_notes(sample),
        curves=curves(sample, model, beta, of_beta),
    )
    if by_model and regression.is_likelihood and (sample.weight == sample.count).all():
        findings.tests += _likelihood_tests(fit.maximum)
    if regression.population:
        _compare(findings, sample, model, values, design)
    return findings


def _jointly(
    sample: Sample, regression: Regression, model: Model, x: Floats, fit: Fit, fractions: Fractions
) -> tuple[Floats, Variance]:
    """The coefficients, the fractions and the population-weighted slopes, with one covariance."""
    size = x.shape[1]
    start = fit.coefficients[:size]

    def blocks(main: Fit, factor: Floats) -> list[tuple[Floats, Floats]]:
        found = [(main.coefficients, main.influence)]
        if fractions.wanted:
            found.append(
                fractions.evaluate(main.coefficients[:size], main.influence[:, :size], factor)
            )
        if regression.population:
            beside = regression.population(x, model.names, factor, None)
            found.append((beside.coefficients[:size], beside.influence[:, :size]))
        return found

    def refit(factor: Floats) -> Floats:
        again = regression.estimator(x, model.names, factor, start)
        return np.concatenate([values for values, _ in blocks(again, factor)])

    parts, influences = zip(*blocks(fit, np.ones(len(x))), strict=True)
    values = np.concatenate(parts)
    if sample.variance == "model" and len(parts) == 1:
        return values, Variance.textbook(fit.model_covariance)
    influence = np.hstack(influences) if len(parts) > 1 else fit.influence
    if regression.leverage:
        return values, small_sample(sample.designs, influence, regression.leverage(x, fit))
    return values, sample.design_variance(values, influence, refit)


def _further(templates: Sequence[Estimate], values: Floats, variance: Variance) -> list[Estimate]:
    labels = [(each.variable, each.level) for each in templates]
    return [
        row.model_copy(update=template.model_dump(include={"quantity", "kind", "smallest_cell"}))
        for row, template in zip(
            plain_estimates("", labels, values, variance), templates, strict=True
        )
    ]


def _term_tests(model: Model, beta: Floats, variance: Variance) -> list[HypothesisTest]:
    tests = wald_test("wald", "", beta, variance)
    for term in model.terms:
        if len(term.factors) > 1 or term.is_basis or term.factors[0].is_categorical:
            tests += wald_test("wald", term.name, beta[term.columns], variance.take(term.columns))
    return tests


def _likelihood_tests(maximum: Maximum) -> list[HypothesisTest]:
    null, df = maximum.at_start, len(maximum.coefficients)
    statistics = {
        "likelihood_ratio": max(0.0, 2 * (maximum.log_likelihood - null.value)),
        "score": float(null.score @ np.linalg.solve(null.information, null.score)),
    }
    return [
        HypothesisTest(quantity=name, statistic=value, df=df, p_value=special.chdtrc(df, value))
        for name, value in statistics.items()
    ]


def _compare(
    findings: Findings, sample: Sample, model: Model, values: Floats, variance: Variance
) -> None:
    """Set the population-weighted slopes, which are the last values, beside the first."""
    size, identity = len(model.labels), np.eye(len(values))
    rescaled, population = identity[:size], identity[-size:]
    beside = ratio_estimates(sample.measure, model.labels, values[-size:], variance.of(population))
    efficiency = (variance.of(population).std_error / variance.of(rescaled).std_error) ** 2
    findings.comparisons = [
        Comparison(population=row.model_copy(update={"kind": own.kind}), relative_efficiency=gain)
        for row, own, gain in zip(beside, findings.estimates, efficiency, strict=False)
    ]
    difference = rescaled - population
    # In a saturated model the two fits are the same, and their difference is only rounding.
    if (variance.of(difference).std_error < 1e-6 * variance.of(rescaled).std_error).all():
        text = "The rescaled and population-weighted fits coincide, so there is nothing to test."
        findings.notes.append(Note(text=text))
        return
    chosen = {"": np.arange(size)} | {term.name: term.columns for term in model.terms}
    for name, columns in chosen.items():
        contrast = difference[columns]
        findings.tests += wald_test(
            "weighting_difference", name, contrast @ values, variance.of(contrast)
        )
    text = (
        "Rescaled and population weights estimate the same ratios only if the model is right, so a "
        "small p-value for their difference points to a missing term or interaction."
    )
    if not any(t.quantity == "weighting_difference" and not t.variable for t in findings.tests):
        text += " There are too few PSUs, or the fits are too alike, to test all the terms at once."
    findings.notes.append(Note(text=text))


def _crude(
    sample: Sample, regression: Regression, model: Model, x: Floats, adjusted: list[Estimate]
) -> list[Estimate]:
    """Each variable's own terms, fitted without the other variables."""
    if len(model.variables) == 1:
        return [row for row in adjusted if row.kind == "term"]
    by_model = sample.variance == "model"
    kept: list[int] = []
    logs, variances = [], []
    # Side by side, so that replicate weights are read once for all the fits.
    influence = np.empty((0 if by_model else len(x), x.shape[1]), order="F")
    for name in model.variables:
        columns = [c for term in model.own_terms(name) if not term.is_basis for c in term.columns]
        if not columns:
            continue
        alone, own = x.take(columns, axis=1), slice(len(columns))
        try:
            fit = regression.estimator(alone, [name] * len(columns), np.ones(len(x)), None)
        except FitError:
            continue
        if not by_model:
            influence[:, len(kept) : len(kept) + len(columns)] = fit.influence[:, own]
        kept += columns
        logs += list(fit.coefficients[own])
        variances += list(np.diag(fit.model_covariance)[own])
    if not kept:
        return []
    variance = (
        Variance.textbook(np.diag(variances))
        if by_model
        else linearized(sample.designs, np.ascontiguousarray(influence[:, : len(kept)]))
    )
    labels = [model.labels[column] for column in kept]
    return ratio_estimates(sample.measure, labels, np.array(logs), variance)
