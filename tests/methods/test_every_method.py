"""Every method gives each telling the same answer, near the truth, or a message."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from studybase.methods.catalog import DESIGNS, METHODS
from studybase.selection import waves
from tests.methods.checks import Answer, faults, outcomes_of
from tests.methods.tellings import TELLINGS

# A trend has no ratio. rates/test_joinpoint.py tells it a series of years in every form.
BY_NAME = {str(method): method for method in METHODS if not method.is_trend}
TABLE = DESIGNS["cumulative"]["table"]


@cache
def outcomes(name):
    return outcomes_of(BY_NAME[name], TELLINGS)


@pytest.mark.parametrize("name", BY_NAME)
def test_a_method_passes_the_checks(name):
    found = faults(outcomes(name))
    assert not found, "\n".join(found)


def test_some_method_answers_each_clear_telling():
    unanswered = [
        telling.name
        for telling in TELLINGS
        if not telling.is_unclear
        and not any(isinstance(outcomes(name).get(telling), Answer) for name in BY_NAME)
    ]
    assert unanswered == []


def faults_of_broken(method, beginning):
    tellings = [each for each in TELLINGS if each.name.startswith(beginning)]
    return "\n".join(faults(outcomes_of(method, tellings)))


def test_a_method_that_pools_unequal_waves_as_equals_fails(monkeypatch):
    monkeypatch.setattr(waves, "share_of_period", lambda study, source: 0.5)
    assert "unequal waves: far from the truth" in faults_of_broken(TABLE, "unequal waves")


def test_a_method_that_misnames_its_ratio_fails(monkeypatch):
    broken = replace(TABLE, measure="rate_ratio")
    monkeypatch.setitem(DESIGNS[TABLE.design], TABLE.name, broken)
    assert "non-case survey: far from the truth" in faults_of_broken(broken, "non-case")


def test_a_method_whose_variance_slips_on_counts_fails(monkeypatch):
    kind = type(TABLE.estimator)
    real_fit = kind.fit

    def fit(self, sample, drawn):
        fitted = real_fit(self, sample, drawn)
        factor = 0.99 if sample.study.sources["survey"].count else 1.0
        fitted.terms = replace(fitted.terms, variance=fitted.terms.variance.of(factor * np.eye(1)))
        return fitted

    monkeypatch.setattr(kind, "fit", fit)
    assert "as counts: another standard error" in faults_of_broken(TABLE, "non-case")


def test_a_method_that_refuses_everything_fails(monkeypatch):
    broken = replace(TABLE, parts={})
    monkeypatch.setitem(DESIGNS[TABLE.design], TABLE.name, broken)
    assert "too few answers: 0" in faults_of_broken(broken, "")
