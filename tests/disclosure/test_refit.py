"""No small count is the only one that fits what is published. refit.py runs more studies."""

from functools import cache

import numpy as np
import pytest

from studybase.disclosure import neighbours
from studybase.methods.quantities import QUANTITIES
from tests.disclosure.random_studies import ERRORS, KINDS, TABLE, draw
from tests.disclosure.refit import Refit

SEEDS = range(2 * len(KINDS))


@cache
def attack(seed):
    return Refit(draw(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_count_is_given_away(seed):
    assert attack(seed).given_away() == []


def test_the_attack_succeeds_without_neighbours(monkeypatch):
    monkeypatch.setattr(neighbours, "neighbours_of", lambda *arguments: {})
    assert Refit(draw(list(KINDS).index("trend"))).given_away()


def test_every_quantity_is_shown_in_some_study_that_has_a_small_count():
    """If this fails, add an analysis that gives the new quantity to random_studies.py."""
    attacks = (attack(seed) for seed in SEEDS)
    met = {quantity for each in attacks if each.small_counts() for quantity in each.quantities}
    assert set(QUANTITIES) - met == set()


@pytest.mark.parametrize("is_protected", [True, False])
def test_the_attack_reads_why_a_fit_failed(monkeypatch, is_protected):
    """At A, errors alone would record 2% of 70 cases as men. Only one man is too few for that."""
    if not is_protected:
        monkeypatch.setattr(neighbours, "neighbours_of", lambda *arguments: {})
    drawn = draw(list(KINDS).index("case-control"))
    analysis = TABLE | {"formula": "sex", "by": "x", "misclassified": ERRORS}
    drawn.study |= {"analyses": {"main": analysis}, "disclosure": "cms"}
    drawn.people = np.array([69, 1, 80, 60, 90, 70, 200, 150, 210, 160, 190, 170])
    given_away = Refit(drawn).given_away()
    assert given_away == ([] if is_protected else [("main/x=A: ill=True, sex=M", 1)])
