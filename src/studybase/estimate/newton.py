"""Newton's method for a concave log-likelihood, with a diagnosis when there is no maximum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats
from studybase.errors import FitError

MAX_ITERATIONS = 60
TOLERANCE = 1e-8  # on a step, in units of each term's spread
COLLINEAR = 1e-10
# If the information shrinks to this share of its starting value, an estimate is infinite.
VANISHED = 1e-9
RUNAWAY = 20  # a log ratio, across a term's spread, that is on its way to infinity


@dataclass(frozen=True)
class Likelihood:
    """A weighted log-likelihood and its derivatives, at one value of the coefficients."""

    value: float
    score: Floats  # (terms,): the first derivatives
    information: Floats  # (terms, terms): the second derivatives, negated


@dataclass(frozen=True)
class Maximum:
    """Where Newton's method stopped. It is on the scale of the weights as they were given."""

    coefficients: Floats  # (terms,)
    inverse_information: Floats  # (terms, terms)
    log_likelihood: float
    at_start: Likelihood  # at the starting values, which are zero unless others were given


@dataclass(frozen=True)
class Fit:
    """A regression's estimates, with all that a survey design needs to find their covariance.

    The parameters are the slopes, and then any others that the model has, such as intercepts.

    `influence` is already weighted. Its row i is row i's weighted score times the inverse
    information, so multiplying that row's weight by 1 + e moves the coefficients by about e *
    influence[i]. The coefficients therefore vary as the total of `influence` does, and
    `survey.design.linearized` takes it as it stands. Do not multiply it by the weights again.

    `model_covariance` is the inverse information after the weights are rescaled so that the cases'
    average 1. It is the textbook covariance, and takes no account of the survey design.
    """

    coefficients: Floats  # (parameters,)
    influence: Floats  # (rows, parameters)
    model_covariance: Floats  # (parameters, parameters)
    maximum: Maximum  # of the likelihood that was maximized, without profiled intercepts


def maximize(
    likelihood: Callable[[Floats], Likelihood],
    names: Sequence[str],
    spread: Floats,
    start: Floats | None = None,
    vanished: float = VANISHED,
) -> Maximum:
    """Repeat beta += inverse(information) @ score, halving a step that lowers the likelihood.

    `spread` is each term's typical size, which makes the tolerances free of its units. The last
    call of `likelihood` is at the coefficients returned, so a model may keep what it computed
    there. If there is no maximum, a FitError says why.
    """
    spread = np.where(spread > 0, spread, 1.0)
    beta = np.zeros(len(names)) if start is None else start
    with np.errstate(all="ignore"):
        first = current = likelihood(beta)
        whiten = _whitening(first, names, spread)
        # A calendar year times a level is nearly the level again. Both then have large coefficients
        # that cancel, so steps are measured by the part of each term that the others leave.
        inflation = np.diag(first.information) * (whiten**2).sum(axis=1)
        own_spread = spread / np.sqrt(inflation)
        for _ in range(MAX_ITERATIONS):
            values, vectors = np.linalg.eigh(whiten.T @ current.information @ whiten)
            directions = whiten @ vectors
            if values[0] < vanished:
                raise _separation(names, directions[:, 0] * spread)
            inverse = (directions / values) @ directions.T
            step = inverse @ current.score
            size = np.abs(step * own_spread).max()
            # With nearly collinear terms, rounding alone keeps the step above the tolerance.
            at_rounding = size < 1e-4 and step @ current.score < 1e-20 * abs(current.value)
            if size < TOLERANCE or at_rounding:
                return Maximum(beta, inverse, current.value, first)
            # A long first step can land where the likelihood is flat, and look like separation.
            if not (higher := _climb(likelihood, beta, step * min(1.0, 3 / size), current)):
                break
            beta, current = higher
    if np.abs(beta * own_spread).max() > RUNAWAY:
        raise _separation(names, beta * spread)
    raise _no_convergence()


def root_mean_squares(x: Floats) -> Floats:
    """The root mean square of each column."""
    return np.sqrt(np.einsum("ij,ij->j", x, x) / max(len(x), 1))


def _climb(
    likelihood: Callable[[Floats], Likelihood], beta: Floats, step: Floats, current: Likelihood
) -> tuple[Floats, Likelihood] | None:
    for _ in range(30):
        trial = likelihood(beta + step)
        finite = np.isfinite(trial.value) and np.isfinite(trial.information).all()
        if finite and trial.value >= current.value - 1e-10 * (1 + abs(current.value)):
            return beta + step, trial
        step = step / 2
    return None


def _whitening(start: Likelihood, names: Sequence[str], spread: Floats) -> Floats:
    """Directions of unit information at the start, or an error if some direction has none."""
    if not np.isfinite(start.information).all():
        raise _no_convergence()
    diagonal = np.diag(start.information) / spread**2
    flat = diagonal <= 1e-13 * max(diagonal.max(), abs(start.value))
    if flat.any():
        # The likelihood still slopes if the term varies among cases and not in their risk sets.
        if (sloping := flat & (np.abs(start.score / spread) > 1e-8 * abs(start.value))).any():
            raise _separation(names, sloping.astype(float))
        raise FitError(
            f"{_listed(names, flat)} does not vary among the records that are compared, so it is "
            "collinear with the matching, the strata or the intercept. Take it out of the formula."
        )
    scale = np.diag(start.information) ** -0.5
    values, vectors = np.linalg.eigh(start.information * np.outer(scale, scale))
    if values[0] < COLLINEAR:
        involved = np.abs(vectors[:, 0]) > 1e-4
        raise FitError(
            f"These terms are collinear: {_listed(names, involved)}. One is a combination of the "
            "others, or of the matching; take it out of the formula."
        )
    return scale[:, None] * vectors / np.sqrt(values)


def _no_convergence() -> FitError:
    return FitError(
        "The fit did not converge. Simplify the formula, merge rare levels, or look for extreme "
        "values and weights."
    )


def _separation(names: Sequence[str], direction: Floats) -> FitError:
    size = np.abs(direction)
    return FitError(
        f"Separation: {_listed(names, size > 0.2 * size.max())} tells some cases from controls "
        "perfectly, so its ratio is zero or infinite and the fit cannot converge. Merge rare "
        "levels or take the term out."
    )


def _listed(names: Sequence[str], chosen: np.ndarray) -> str:
    return ", ".join(f"'{name}'" for name, wanted in zip(names, chosen, strict=True) if wanted)
