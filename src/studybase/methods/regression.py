"""What every regression returns, whichever solver fits it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import special

from studybase.arrays import Floats, Ints, columns_of
from studybase.errors import FitError
from studybase.estimate.newton import Fit, Maximum
from studybase.formula.matrix import Model, build_model
from studybase.methods.checks.assumptions import fraction_notes
from studybase.methods.checks.narrow_intervals import cells_within_psus, small_sample_advice
from studybase.methods.fitted import Fitted, Label, Values
from studybase.methods.fractions import Fractions, PersonTime
from studybase.methods.interventions import refuse_matched_changes
from studybase.methods.results import Factors, HypothesisTest
from studybase.notes.note import Note
from studybase.selection.sample import Sample
from studybase.survey.counted_twice import counted_once, sampled_shares
from studybase.survey.small_sample import raised_to_deletion
from studybase.survey.variance import Variance

# Takes the model matrix, its columns' names, a factor on each weight, and any starting slopes.
Solver = Callable[[Floats, Sequence[str], Floats, Floats | None], Fit]


@dataclass(frozen=True)
class Regression:
    solver: Solver
    absorbed: Sequence[str] = ()  # variables whose own effects matching or strata account for
    further: Sequence[Label] = ()  # labels for the coefficients that follow the slopes
    counts_cases: bool = False  # whether those rise with the number of cases, as intercepts do
    population: Solver | None = None  # the population-weighted fit, to stand beside a rescaled one
    alone: Callable[[str], Solver] | None = None  # for a variable's crude ratio, if not `solver`
    leverage: Callable[[Floats, Fit], Floats] | None = None  # for the small-sample correction
    # Whether a bias makes that correction the wrong advice. It is called only if needed.
    is_biased: Callable[[], bool] = lambda: False
    # What both members of a pair add to the covariance, given each row's `sampled_shares`.
    counted_twice: Callable[[Fit, Floats], Floats] | None = None
    is_likelihood: bool = True  # whether likelihood-ratio and score tests hold without weights
    notes: Sequence[Note] = ()  # from setting it up
    unmatched_cases: int = 0  # as in `Fitted`
    person_time: PersonTime | None = None  # for the rates that interventions avert


def regress(sample: Sample, regression: Regression) -> Fitted:
    if fixed := {sample.analysis.exposure, *sample.analysis.attributable} & {*regression.absorbed}:
        raise FitError(
            f"'{min(fixed)}' is collinear with the matching or the strata, so it has no ratio of "
            "its own. Put the exposure first in the formula, and do not match on it."
        )
    refuse_matched_changes(sample.study, sample.analysis, regression.absorbed)
    model = build_model(
        sample.analysis.formula, sample.rows, regression.absorbed, sample.knots_from
    )
    has_crude = len(model.variables) > 1 and not sample.terms_only
    # The crude fits come first, so that their influence is freed before the adjusted fit.
    crude = _crude(sample, regression, model) if has_crude else None
    x = model.matrix(sample.rows)
    fit = regression.solver(x, model.names, np.ones(len(x)), None)
    fitted = adjusted(sample, regression, model, x, fit)
    if has_crude:
        fitted.blocks.append(replace(crude or fitted.terms.take(slice(0)), role="crude"))
    return fitted


def slopes_alone(
    sample: Sample, regression: Regression, model: Model, x: Floats, columns: Ints
) -> Values:
    """Some of the model's columns, fitted without the rest, with their linearized variance."""
    names, labels = model.names, _term_labels(sample, model)
    solve = partial(regression.solver, x[:, columns], [names[k] for k in columns])
    fit = solve(np.ones(len(x)), None)
    variance = sample.side_variance(
        fit.coefficients, fit.influence, lambda factor: solve(factor, fit.coefficients).coefficients
    )
    if regression.counted_twice and not sample.areas:
        twice = regression.counted_twice(fit, sampled_shares(sample.designs, len(x)))
        variance = counted_once(variance, sample.designs, sample.is_case, twice)
    return Values([labels[k] for k in columns], fit.coefficients, variance)


def adjusted(sample: Sample, regression: Regression, model: Model, x: Floats, fit: Fit) -> Fitted:
    """The whole model's `fit`, with its variance and its checks. A simulation calls this too."""
    fractions = Fractions(sample, model, regression.person_time)
    terms = _term_labels(sample, model)
    labels = [*terms, *regression.further, *fractions.labels]
    if regression.population:
        labels += terms
    size, solved = len(terms), len(fit.coefficients)
    joint, influence = _jointly(sample, regression, labels, model, x, fit, fractions)
    textbook = Variance.textbook(fit.model_covariance)
    by_model = sample.variance == "model"
    own = Values(labels[:solved], fit.coefficients, textbook) if by_model else joint
    of_fractions = slice(solved, solved + len(fractions.labels))
    fitted = Fitted(
        replace(own.take(slice(size)), naive=None if by_model else textbook.take(slice(size))),
        influence[:, :size],
        model,
        blocks=[own.take(slice(size, solved)), joint.take(of_fractions)],
        joint_tests=_joint_tests(model),
        notes=[*regression.notes, *fractions.notes, *fraction_notes(sample)],
        unmatched_cases=regression.unmatched_cases,
    )
    if by_model and regression.is_likelihood and (sample.weight == sample.count).all():
        fitted.tests = _likelihood_tests(fit.maximum)
    if regression.leverage:
        leverage = partial(regression.leverage, x, fit)
        fitted.notes += small_sample_advice(
            sample, model, fit.influence, leverage, regression.is_biased
        )
    fitted.notes += cells_within_psus(sample, regression.absorbed)
    if regression.population:
        both = joint.take(np.r_[:size, of_fractions.stop : len(labels)])  # to test their difference
        fitted.blocks.append(replace(both, role="weighting"))
    return fitted


def _term_labels(sample: Sample, model: Model) -> list[Label]:
    return [
        Label(sample.measure, cell, is_basis=term.is_basis)
        for term in model.terms
        for cell in term.cells
    ]


def _jointly(
    sample: Sample,
    regression: Regression,
    labels: list[Label],
    model: Model,
    x: Floats,
    fit: Fit,
    fractions: Fractions,
) -> tuple[Values, Floats]:
    """The coefficients, the fractions and the population-weighted slopes, and their influence."""
    size = x.shape[1]
    start = fit.coefficients[:size]

    def parts_of(main: Fit, factor: Floats) -> list[tuple[Floats, Floats]]:
        found = [(main.coefficients, main.influence)]
        if fractions.labels:
            found.append(
                fractions.evaluate(main.coefficients[:size], main.influence[:, :size], factor)
            )
        if regression.population:
            beside = regression.population(x, model.names, factor, None)
            found.append((beside.coefficients[:size], beside.influence[:, :size]))
        return found

    def refit(factor: Floats) -> Floats:
        again = regression.solver(x, model.names, factor, start)
        return np.concatenate([values for values, _ in parts_of(again, factor)])

    parts, influences = zip(*parts_of(fit, np.ones(len(x))), strict=True)
    values = np.concatenate(parts)
    influence = np.hstack(influences) if len(parts) > 1 else fit.influence
    if sample.variance == "model" and len(parts) == 1:
        return Values(labels, values, Variance.textbook(fit.model_covariance)), influence
    if sample.analysis.small_sample and regression.leverage:
        influence = raised_to_deletion(influence, regression.leverage(x, fit))
    counted = np.zeros(len(values), dtype=bool)
    solved = len(fit.coefficients)
    counted[size:solved] = regression.counts_cases
    counted[solved : solved + len(fractions.labels)] = fractions.counted
    variance = sample.design_variance(values, influence, refit, counted)
    if regression.counted_twice and not sample.areas:
        twice = regression.counted_twice(fit, sampled_shares(sample.designs, len(x)))
        slopes = np.vstack([np.eye(size), fractions.slopes(start)])
        variance = counted_once(variance, sample.designs, sample.is_case, slopes @ twice @ slopes.T)
    return Values(labels, values, variance), influence


def _joint_tests(model: Model) -> dict[Factors, Ints]:
    """The whole model, and each term that is more than a slope."""
    return {(): np.arange(model.size)} | {
        term.factor_names: term.columns
        for term in model.terms
        if len(term.factors) > 1 or term.is_basis or term.factors[0].is_categorical
    }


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


def _crude(sample: Sample, regression: Regression, model: Model) -> Values | None:
    """Each variable's own terms, fitted without the other variables."""
    by_model = sample.variance == "model"
    kept: list[int] = []
    logs, variances, doubled, solved = [], [], [], []
    # Each fit's influence replaces its terms, so that replicate weights are read once for all.
    held, ones = model.matrix(sample.rows, order="F"), np.ones(sample.rows.height)
    for name in model.variables:
        columns = [c for term in model.own_terms(name) if not term.is_basis for c in term.columns]
        if not columns:
            continue
        solver = regression.alone(name) if regression.alone else regression.solver
        own = slice(len(columns))
        try:
            fit = solver(columns_of(held, columns), [name] * len(columns), ones, None)
        except FitError:
            continue
        if not by_model:
            place = slice(len(kept), len(kept) + len(columns))
            held[:, columns] = fit.influence[:, own]
            if regression.counted_twice and not sample.areas:
                sampled = sampled_shares(sample.designs, len(ones))
                doubled.append((regression.counted_twice(fit, sampled), place))
        kept += columns
        solved.append((solver, name, columns, fit.coefficients[own]))
        logs += list(fit.coefficients[own])
        variances += list(np.diag(fit.model_covariance)[own])
    if not kept:
        return None
    matrix = cache(lambda: model.matrix(sample.rows, order="F"))

    def refit(factor: Floats) -> Floats:
        return np.concatenate(
            [
                solver(columns_of(matrix(), at), [name] * len(at), factor, start).coefficients[
                    : len(at)
                ]
                for solver, name, at, start in solved
            ]
        )

    if by_model:
        variance = Variance.textbook(np.diag(variances))
    else:
        held = columns_of(held, kept)
        variance = sample.side_variance(np.array(logs), held, refit)
    for twice, place in doubled:
        variance = counted_once(variance, sample.designs, sample.is_case, twice, place)
    labels = _term_labels(sample, model)
    return Values([labels[column] for column in kept], np.array(logs), variance)
