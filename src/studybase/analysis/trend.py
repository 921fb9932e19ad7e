"""A test for trend across the exposure's levels, from their log ratios alone."""

import numpy as np
import polars as pl

from studybase.analysis.estimates import wald_test
from studybase.methods.checks.tables import trend_notes
from studybase.methods.fitted import Fitted
from studybase.methods.results import HypothesisTest
from studybase.notes.note import Note
from studybase.study.model import Study


def trend(
    study: Study, exposure: str, rows: pl.DataFrame, fitted: Fitted
) -> tuple[list[HypothesisTest], list[Note]]:
    """The Wald test of the slope of the log ratios on the levels' ranks.

    The slope is by generalized least squares on the textbook covariance, which makes it close to
    that of a refit with the rank as a number. Its variance is the analysis's own.
    """
    variable, labels = study.variables[exposure], fitted.terms.labels
    own = [k for k, label in enumerate(labels) if exposure in label.variables]
    is_plain = all(labels[k].term == (exposure,) for k in own)  # as against in an interaction
    is_tested = any(test.quantity == "trend" for test in fitted.tests)
    if not variable.categories or len(own) < 2 or not is_plain or is_tested:
        return [], []
    # Each level's log ratio, as a combination of the terms. The reference's is 0.
    terms = fitted.terms.take(np.array(own))
    levels = [rows[exposure].unique().sort()[0], *(label.of[exposure] for label in terms.labels)]
    ranks = variable.ranks
    ranked = [k for k, level in enumerate(levels) if level in ranks]
    if len(ranked) < 2:
        return [], []
    steps = np.eye(len(levels))[ranked[1:]] - np.eye(len(levels))[ranked[0]]
    scores = steps @ np.array([ranks.get(level, 0) for level in levels])
    used = np.flatnonzero(steps[:, 1:].any(axis=0))
    ratios, steps = terms.take(used), steps[:, 1:][:, used]
    covariance = (ratios.naive or ratios.variance).of(steps).covariance
    if not (np.isfinite(ratios.values).all() and np.isfinite(covariance).all()):
        return [], []
    slope = scores @ np.linalg.pinv(covariance, hermitian=True) @ steps
    tests = wald_test("trend", (exposure,), ratios.combined(ratios.labels[:1], slope[None, :]))
    return tests, trend_notes(variable) if tests and not variable.cuts else []
