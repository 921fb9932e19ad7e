"""Two categorical variables on the additive scale: ratios against one reference, and RERI."""

import itertools
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import optimize, special

from studybase.arrays import Floats
from studybase.formula.factors import Factor
from studybase.formula.matrix import Model, Term
from studybase.methods.catalog import method_of
from studybase.methods.fitted import Label, Limits, Values
from studybase.notes.catalog import results as say
from studybase.notes.note import Note, NotPeople
from studybase.selection.bands import are_one_number
from studybase.study.analysis import Analysis
from studybase.study.model import Study

SIGNS = np.array([1.0, -1.0, -1.0])  # of the ratios for both, the first alone and the second alone
MAX_CELLS = 100
FURTHEST = 37.0  # standard errors, beyond which a p-value is too small to store


def additive_interaction(
    study: Study, analysis: Analysis, rows: pl.DataFrame, model: Model, terms: Values
) -> tuple[list[Values], list[Note]]:
    found, notes = [], []
    for term in (term for term in model.terms if len(term.factors) == 2):
        levels = [_levels(factor, rows) for factor in term.factors]
        if not all(levels):
            continue
        if obstacle := _obstacle(study, analysis, rows, model, term):
            notes.append(say.no_reri(term.name, obstacle, NotPeople(MAX_CELLS)))
            continue
        joint = _joint_ratios(model, term, levels, terms)
        found += [joint, _reri(term, len(levels[1]), joint)]
    return found, notes


def _levels(factor: Factor, rows: pl.DataFrame) -> list[str]:
    """A factor's levels, reference first. A number has none, unless it is always 0 or 1."""
    if factor.is_categorical:
        return factor.labels
    is_binary = not factor.is_basis and np.isin(factor.columns(rows), [0, 1]).all()
    return ["0", "1"] if is_binary else []


def _obstacle(
    study: Study, analysis: Analysis, rows: pl.DataFrame, model: Model, term: Term
) -> say.RERIObstacle | None:
    """Why the term can have no RERI, if it cannot."""
    strata = analysis.strata if method_of(analysis).conditions_on_strata else []
    matched = {*analysis.match, *analysis.calipers, *strata}
    alike = {
        name
        for name in {*model.variables, *matched}
        if any(are_one_number(study, rows, name, own) for own in term.variables)
    }
    involved = [each for each in model.terms if alike.intersection(each.variables)]
    has_own_terms = {factor.name for factor in term.factors} <= {each.name for each in involved}
    if not has_own_terms or alike & matched:
        return "no own ratio"
    if len(involved) > 3:
        return "other terms"
    return "too many cells" if len(term.picks) > MAX_CELLS else None


def _joint_ratios(model: Model, term: Term, levels: list[list[str]], terms: Values) -> Values:
    """Each cell's ratio against the joint reference, in order of the first variable's level."""
    own = {each.name: each.columns for each in model.terms}
    first, second = (own[factor.name] for factor in term.factors)
    contrasts = np.zeros((len(first) + 1, len(second) + 1, len(terms.labels)))
    pick = np.eye(len(terms.labels))
    contrasts[1:] += pick[first, None]
    contrasts[:, 1:] += pick[second]
    contrasts[1:, 1:] += pick[term.columns].reshape(len(first), len(second), -1)
    quantity = f"joint_{terms.labels[0].quantity}"
    labels = [
        Label(quantity, dict(zip(term.factor_names, cell, strict=True)))
        for cell in itertools.product(*levels)
    ]
    return terms.combined(labels[1:], contrasts.reshape(len(labels), -1)[1:])


def _reri(term: Term, width: int, joint: Values) -> Values:
    """R11 - R10 - R01 + 1 for each cell, with the delta method's variance and MOVER's limits."""
    cell = np.arange(-1, len(joint.labels)).reshape(-1, width)
    places = np.stack(np.broadcast_arrays(cell[1:, 1:], cell[1:, :1], cell[:1, 1:]), axis=-1)
    places = places.reshape(-1, 3)
    signed = SIGNS * np.exp(joint.values[places])
    gradient = np.zeros((len(places), len(joint.labels)))
    np.put_along_axis(gradient, places, signed, axis=1)
    labels = [Label("reri", cell) for cell in term.cells]
    reri = Values(labels, signed.sum(axis=1) + 1, joint.variance.of(gradient))
    covariance = joint.variance.covariance
    limits = {
        label: _mover(ratios, covariance[np.ix_(own, own)], df)
        for label, ratios, own, df in zip(labels, signed, places, reri.variance.df, strict=True)
        if (np.diag(covariance)[own] > 0).all()
    }
    return replace(reri, limits=limits)


def _mover(signed: Floats, covariance: Floats, df: float) -> Limits:
    """Zou's (2008) limits, which keep the skew of each ratio's own interval.

    Each signed ratio moves to the end of its interval that takes the sum the same way, and the
    moves are added as correlated errors are. The p-value is the level at which a limit is 0.
    """
    estimate, error = float(signed.sum() + 1), np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(SIGNS * error, SIGNS * error)  # of the signed ratios

    def limit(t: float) -> float:
        moves = signed * np.expm1(np.minimum(SIGNS * t * error, 300))
        return float(estimate + np.sign(t) * np.sqrt(max(moves @ correlation @ moves, 0)))

    steps = -np.sign(estimate) * np.arange(0, FURTHEST, 0.5)
    crossed = next((k for k, t in enumerate(steps) if limit(t) * estimate < 0), None)
    at_zero = optimize.brentq(limit, steps[crossed - 1], steps[crossed]) if crossed else steps[-1]
    t = float(special.stdtrit(df, 0.975))
    return Limits(estimate, limit(-t), limit(t), float(2 * special.stdtr(df, -abs(at_zero))))
