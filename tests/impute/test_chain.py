"""The chained equations, on arrays."""

import numpy as np
import pytest
from scipy.special import softmax

from studybase.impute.chain import Chain, Link
from studybase.impute.models import PRECISION, fit_multinomial


def draws(times, columns, levelled=(), **more):
    size = len(next(iter(columns.values())))
    links = {k: Link(v, np.ones(size), has_levels=k in levelled) for k, v in columns.items()}
    chain = Chain(links, np.ones(size), np.zeros(size, dtype=bool), **more)
    return [chain.draw(np.random.default_rng(seed)) for seed in range(times)]


def test_the_multinomial_fit_solves_its_score_equations():
    rng = np.random.default_rng(0)
    x, weight = np.c_[np.ones(900), rng.normal(size=(900, 3))], rng.gamma(1, size=900)
    level = (x @ rng.normal(size=(4, 3)) + rng.gumbel(size=(900, 3))).argmax(axis=1)
    shares = np.bincount(level) / 900
    slopes = fit_multinomial(x, level, weight, shares)
    residual = np.eye(3)[level] - softmax(np.log(shares) + x @ slopes, axis=1)
    assert (x.T * weight) @ residual == pytest.approx(PRECISION * slopes, abs=0.5)


@pytest.mark.parametrize("kind", ["levels", "number"])
def test_the_copies_differ_as_much_as_the_posterior_says(kind):
    # With n observed and k missing, the missing ones' mean has a variance of s²(1/n + 1/k).
    rng = np.random.default_rng(1)
    seen = (rng.random(100) < 0.4) * 1.0 if kind == "levels" else rng.normal(size=100)
    copies = draws(400, {"y": np.r_[seen, np.full(400, np.nan)]})
    means = np.array([copy["y"][100:].mean() for copy in copies])
    assert means.mean() == pytest.approx(seen.mean(), abs=0.2 * means.std())
    assert means.var() == pytest.approx(seen.var() * (1 / 100 + 1 / 400), rel=0.2)


def test_separation_and_a_rare_level_are_kept_as_they_are():
    x = np.arange(1000) % 2 * 1.0
    y = np.where(np.arange(1000) >= 600, np.nan, x)
    y[0] = 2
    filled = np.array([copy["y"][600:] for copy in draws(30, {"y": y, "x": x, "twin": x}, "y")])
    assert (filled == x[600:]).mean() > 0.98
    assert 0 < (filled == 2).mean() < 0.005


def test_two_incomplete_numbers_keep_their_correlation():
    rng = np.random.default_rng(2)
    a = rng.normal(size=3000)
    b = 0.8 * a + 0.6 * rng.normal(size=3000)
    gaps = {k: np.where(rng.random(3000) < 0.35, np.nan, v) for k, v in {"a": a, "b": b}.items()}
    for copy in draws(2, gaps):
        assert np.corrcoef(copy["a"], copy["b"])[0, 1] == pytest.approx(0.8, abs=0.03)
        assert np.isin(copy["a"], gaps["a"]).all()


@pytest.mark.parametrize("kind", ["levels", "number"])
def test_imputed_values_follow_their_area(kind):
    rng, area = np.random.default_rng(3), np.arange(4000) % 40
    y = rng.normal(size=40)[area] + rng.normal(size=4000)
    y = (y > 0) * 1.0 if kind == "levels" else y
    [copy] = draws(1, {"y": np.r_[y[:2000], np.full(2000, np.nan)]}, areas=[area])
    true, imputed = (np.bincount(area[2000:], each[2000:]) for each in (y, copy["y"]))
    assert np.polyfit(true, imputed, 1)[0] == pytest.approx(1, abs=0.2)


def test_crossed_predictors_keep_an_interaction():
    rng = np.random.default_rng(4)
    a, b = (rng.random((2, 2000)) < 0.5) * 1.0
    y = np.where(np.arange(2000) < 1000, a != b, np.nan)
    [copy] = draws(1, {"y": y, "a": a, "b": b}, crossed=[("a", "b")])
    assert (copy["y"] == (a != b)).mean() > 0.97
