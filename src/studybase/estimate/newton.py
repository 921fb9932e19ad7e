"""Newton's method for a concave log-likelihood, with a diagnosis when there is no maximum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats
from studybase.errors import FitError

MAX_ITERATIONS = 60
TOLERANCE = 1e-8  # on a step, in units of each term's spread
COLLINEAR = 1e-10
# Information that has shrunk this far since the start is vanishing along an infinite estimate.
VANISHED = 1e-9


@dataclass(frozen=True)
class Likelihood:
    value: float
    score: Floats
    information: Floats


@dataclass(frozen=True)
class Maximum:
    coefficients: Floats
    inverse_information: Floats
    log_likelihood: float
    at_start: Likelihood


@dataclass(frozen=True)
class Fit:
    """The slopes and then any further parameters, with each row's influence on them."""

    coefficients: Floats
    influence: Floats
    model_covariance: Floats  # the textbook one, with the cases' weights averaging 1
    maximum: Maximum


def maximize(
    likelihood: Callable[[Floats], Likelihood],
    names: Sequence[str],
    spread: Floats,
    start: Floats | None = None,
) -> Maximum:
    """`spread` is each term's typical size, which makes the tolerances free of its units.

    The last call of `likelihood` is at the coefficients returned.
    """
    spread = np.where(spread > 0, spread, 1.0)
    beta = np.zeros(len(names)) if start is None else start
    with np.errstate(all="ignore"):
        first = current = likelihood(beta)
        _refuse_collinear(first, names, spread)
        for _ in range(MAX_ITERATIONS):
            inverse = _invert(current.information, first.information, names, spread)
            step = inverse @ current.score
            size = np.abs(step * spread).max()
            # With nearly collinear terms, rounding alone keeps the step above the tolerance.
            at_rounding = size < 1e-4 and step @ current.score < 1e-20 * abs(current.value)
            if size < TOLERANCE or at_rounding:
                return Maximum(beta, inverse, current.value, first)
            # A long first step can land where the likelihood is flat, and look like separation.
            beta, current = _climb(likelihood, beta, step * min(1.0, 3 / size), current)
    raise _no_convergence()


def spread_of(x: Floats) -> Floats:
    """The root mean square of each column."""
    return np.sqrt(np.einsum("ij,ij->j", x, x) / max(len(x), 1))


def _climb(
    likelihood: Callable[[Floats], Likelihood], beta: Floats, step: Floats, current: Likelihood
) -> tuple[Floats, Likelihood]:
    for _ in range(30):
        trial = likelihood(beta + step)
        finite = np.isfinite(trial.value) and np.isfinite(trial.information).all()
        if finite and trial.value >= current.value - 1e-10 * (1 + abs(current.value)):
            return beta + step, trial
        step = step / 2
    raise _no_convergence()


def _no_convergence() -> FitError:
    return FitError(
        "The fit did not converge. Simplify the formula, merge rare levels, or look for extreme "
        "values and weights."
    )


def _refuse_collinear(start: Likelihood, names: Sequence[str], spread: Floats) -> None:
    if not np.isfinite(start.information).all():
        raise _no_convergence()
    scaled = start.information / np.outer(spread, spread)
    diagonal = np.diag(scaled)
    flat = diagonal <= 1e-13 * max(diagonal.max(), abs(start.value))
    if flat.any():
        raise FitError(
            f"{_listed(names, flat)} does not vary among the records that are compared, so it is "
            "collinear with the matching, the strata or the intercept. Take it out of the formula."
        )
    values, vectors = np.linalg.eigh(scaled / np.sqrt(np.outer(diagonal, diagonal)))
    if values[0] < COLLINEAR:
        involved = np.abs(vectors[:, 0]) > 1e-4
        raise FitError(
            f"These terms are collinear: {_listed(names, involved)}. One is a combination of the "
            "others, or of the matching; take it out of the formula."
        )


def _invert(information: Floats, first: Floats, names: Sequence[str], spread: Floats) -> Floats:
    whiten = np.linalg.inv(np.linalg.cholesky(first / np.outer(spread, spread))) / spread
    values, vectors = np.linalg.eigh(whiten @ information @ whiten.T)
    directions = whiten.T @ vectors
    if values[0] < VANISHED:
        size = np.abs(directions[:, 0] * spread)
        raise FitError(
            f"Separation: {_listed(names, size > 0.2 * size.max())} tells cases from controls "
            "perfectly, so its ratio is zero or infinite and the fit cannot converge. Merge rare "
            "levels or take the term out."
        )
    return (directions / values) @ directions.T


def _listed(names: Sequence[str], chosen: np.ndarray) -> str:
    return ", ".join(f"'{name}'" for name, wanted in zip(names, chosen, strict=True) if wanted)
