"""A test for trend across the exposure's levels, from their log ratios alone."""

import numpy as np
import polars as pl

from studybase.analysis.estimates import wald_test
from studybase.methods.fitted import Fitted
from studybase.methods.results import HypothesisTest
from studybase.notes.catalog import results as say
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
    ratios, rank = fitted.terms.take(np.array(own)), variable.ordered_levels.index
    covariance = (ratios.naive or ratios.variance).covariance
    if not (np.isfinite(ratios.values).all() and np.isfinite(covariance).all()):
        return [], []
    reference = rows[exposure].unique().sort()[0]
    scores = np.array(
        [float(rank(label.of[exposure]) - rank(reference)) for label in ratios.labels]
    )
    weights = np.linalg.pinv(covariance, hermitian=True) @ scores
    tests = wald_test("trend", (exposure,), ratios.combined(ratios.labels[:1], weights[None, :]))
    return tests, [say.trend_in_listed_order()] if tests and not variable.cuts else []
