"""Random-intercept logistic regression for families that were sampled on their outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Bools, Floats, Ints, weighted_gram
from studybase.errors import FitError
from studybase.estimate.ascent import NoMaximum
from studybase.estimate.ascertainment import Sampling
from studybase.estimate.logistic import LogisticModel
from studybase.estimate.newton import Fit, Likelihood, Maximum
from studybase.estimate.random_intercept import Marginal, Outcomes
from studybase.estimate.sigma import Objective, Profile, Solution, solve


@dataclass(frozen=True)
class Families:
    group: Ints
    is_case: Bools
    decides: Bools  # a family is a case family if any of these members is a case


@dataclass(frozen=True)
class FamilyFit(Fit):
    """The slopes, the intercept and sigma, in a model where each family has its own normal z:

        the chance that a member is a case = expit(x @ slopes + intercept + sigma * z)

    A family's influence is split equally among its members' rows, so only its total has a meaning.
    For the weighted fit, which is not a likelihood, `model_covariance` is the sandwich.
    """

    profile: Profile | None  # the profile likelihood of sigma; None for the weighted fit


@dataclass(frozen=True)
class _ByFamily(Likelihood):
    scores: Floats  # each family's, allowing for the estimated sampling rates
    through_totals: Floats  # the score's slope in the log of the case families' total


def fit_semiparametric(
    x: Floats, names: Sequence[str], families: Families, sampling: Sampling
) -> FamilyFit:
    """Maximize the families' log-likelihood plus the addition that ascertainment.py describes."""
    terms, back = _standardized(x)
    observed, decides = Outcomes(terms, families.is_case, families.group), families.decides
    no_case = Outcomes(terms[decides], np.zeros(decides.sum(), dtype=bool), families.group[decides])

    def objective(parameters: Floats, order: int) -> _ByFamily:
        own, control = Marginal(observed, parameters, order), Marginal(no_case, parameters, order)
        return _profiled(own, control, sampling)

    start = _start(terms, names, families, _weights(sampling))
    return _fit(objective, start, back, families, sampling, is_likelihood=True)


def fit_weighted(
    x: Floats, names: Sequence[str], families: Families, weighting: Sampling | Floats
) -> FamilyFit:
    """Maximize the sum over families of weight * log(the chance of the family's outcomes).

    `weighting` is each family's weight, or the sampling whose totals give it.
    """
    terms, back = _standardized(x)
    observed = Outcomes(terms, families.is_case, families.group)
    sampling = weighting if isinstance(weighting, Sampling) else None
    weight = _weights(weighting) if isinstance(weighting, Sampling) else weighting
    # Scaled so that the objective's size reflects the cases, as its tolerances assume.
    weight = weight / weight[families.group[families.is_case]].mean()

    def objective(parameters: Floats, order: int) -> _ByFamily:
        own = Marginal(observed, parameters, order)
        scores, information = own.derivatives(weight)
        scores = scores * weight[:, None]
        of_cases = (sampling.stratum if sampling else np.zeros(len(weight))) @ scores
        value = float(weight @ own.log_chance)
        return _ByFamily(value, scores.sum(axis=0), information, scores, of_cases)

    start = _start(terms, names, families, weight)
    return _fit(objective, start, back, families, sampling, is_likelihood=False)


def _profiled(own: Marginal, control: Marginal, sampling: Sampling) -> _ByFamily:
    """`control` is each family's chance of being a control family."""
    chance = np.column_stack([np.exp(control.log_chance), control.complement])
    rates = sampling.rates(chance)
    rate, free = rates.rate, rates.free
    shares = chance / (chance @ rate)[:, None]
    pull = (rate[1] - rate[0]) * shares[:, 0]  # the addition's slope in control.log_chance
    scores, information = own.derivatives(np.ones(len(chance)))
    slopes, of_control = control.derivatives(pull)
    scores = scores + slopes * pull[:, None]
    information = information + of_control - weighted_gram(slopes, pull * (1 + pull))

    crossed = slopes.T @ (shares[:, :1] * np.array([-1, 1]) - pull[:, None] * shares)
    response = np.zeros((2, len(information)))  # of the rates to the parameters
    response[free] = np.linalg.solve(rates.addition.information[free][:, free], crossed.T[free])
    efficient = scores - shares @ response
    of_cases = sampling.stratum @ efficient + sampling.score_of_unanalysed(rate)[1] * response[1]
    value = float(own.log_chance.sum() + rates.addition.value)
    score = scores.sum(axis=0) + rates.addition.score @ response
    return _ByFamily(value, score, information - crossed @ response, efficient, of_cases)


def _fit(
    objective: Objective,
    start: Floats,
    back: Floats,
    families: Families,
    sampling: Sampling | None,
    is_likelihood: bool,
) -> FamilyFit:
    best, at_zero = _maximum(objective, start)
    at = best.at
    assert isinstance(at, _ByFamily)
    inverse = _inverse_information(best)
    back = back * np.append(np.ones(len(start) - 1), np.sign(best.parameters[-1]))
    influence = at.scores @ inverse @ back.T
    if sampling:
        influence = sampling.stratified(influence, back @ inverse @ at.through_totals)
    covariance = back @ inverse @ back.T if is_likelihood else influence.T @ influence
    coefficients = back @ best.parameters
    per_member = influence / np.bincount(families.group)[:, None]
    return FamilyFit(
        coefficients,
        per_member[families.group],
        covariance,
        Maximum(coefficients, back @ inverse @ back.T, at.value, at_zero.at),
        Profile(objective, best, at_zero) if is_likelihood else None,
    )


def _maximum(objective: Objective, start: Floats) -> tuple[Solution, Solution]:
    """The best fit, and the fit at sigma = 0, which is always stationary and may be the best."""
    try:
        at_zero = solve(objective, start, sigma=0.0)
        inside = solve(objective, np.append(at_zero.parameters[:-1], 1.0))
    except NoMaximum:
        raise _not_identified() from None
    return (inside if inside.at.value > at_zero.at.value + 1e-7 else at_zero), at_zero


def _inverse_information(best: Solution) -> Floats:
    information = best.at.information
    free = slice(None if best.parameters[-1] else -1)
    if np.linalg.eigvalsh(information[free, free])[0] < 1e-6:
        raise _not_identified()
    inverse = np.zeros_like(information)
    inverse[free, free] = np.linalg.inv(information[free, free])
    return inverse


def _not_identified() -> FitError:
    return FitError(
        "The family model did not converge: these families say too little about the intercept or "
        "sigma. That takes several families with more than one case, and several whose members "
        "differ. Give the population's 'totals' if they are known, simplify the formula, or use "
        "the matched design with the family as the set."
    )


def _standardized(x: Floats) -> tuple[Floats, Floats]:
    """The terms on one scale with an intercept, and the matrix that takes parameters back."""
    centre, size = x.mean(axis=0), x.shape[1]
    scale = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.inf)
    back = np.diag(np.append(1 / scale, [1.0, 1.0]))
    back[size, :size] = -centre / scale
    return np.column_stack([(x - centre) / scale, np.ones(len(x))]), back


def _weights(sampling: Sampling) -> Floats:
    if sampling.totals is None:
        return np.ones(len(sampling.stratum))
    return (sampling.totals / sampling.sampled)[sampling.stratum]


def _start(terms: Floats, names: Sequence[str], families: Families, weight: Floats) -> Floats:
    """From ordinary logistic regression, which also names collinear or separating terms."""
    model = LogisticModel(terms[:, :-1], families.is_case, np.ones(len(terms)))
    slopes = model.fit(names, 1.0, None, intercepts=False).coefficients
    controls, cases = np.bincount(families.is_case, weight[families.group])
    return np.append(slopes, [np.log(cases / controls), 0.0])
