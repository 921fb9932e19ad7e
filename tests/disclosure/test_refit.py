"""No small count is the only one that fits what is published. refit.py runs more studies."""

from functools import cache

import pytest

from studybase.disclosure import neighbours
from tests.disclosure.random_studies import KINDS, draw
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
