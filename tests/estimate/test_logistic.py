import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studybase.estimate import logistic
from studybase.estimate.drawn_sets import fit_sets
from studybase.estimate.logistic import LogisticModel


def test_a_two_by_two_table_is_woolfs():
    counts = np.array([20.0, 10, 30, 60])
    x, is_case = np.array([[1.0], [0], [1], [0]]), np.array([True, True, False, False])
    fit = LogisticModel(x, is_case, counts).fit(["x"], 1, None, intercepts=True)
    assert fit.coefficients == pytest.approx(np.log([4, 10 / 60]))
    assert np.diag(fit.model_covariance) == pytest.approx([(1 / counts).sum(), 1 / 10 + 1 / 60])
    assert fit.influence[:, 0] == pytest.approx([1, -1, -1, 1])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6), control_weight=st.sampled_from([1e-4, 1, 1e6]))
def test_profiled_intercepts_equal_a_column_for_each_cell(seed, control_weight):
    rng = np.random.default_rng(seed)
    x, cell, is_case = rng.normal(size=(200, 2)), np.arange(200) % 5, np.arange(200) < 80
    weight = rng.uniform(1, 3, 200) * np.where(is_case, 1, control_weight)
    columns = np.column_stack([x, cell[:, None] == np.arange(1, 5)])
    profiled = LogisticModel(x, is_case, weight, cell).fit("ab", 1, None, False)
    explicit = LogisticModel(columns, is_case, weight).fit("abcdef", 1, None, False)
    np.testing.assert_allclose(profiled.coefficients, explicit.coefficients[:2], atol=1e-7)
    np.testing.assert_allclose(profiled.influence, explicit.influence[:, :2], atol=1e-7)


def test_merging_rows_that_are_alike_changes_nothing(monkeypatch):
    rng, size = np.random.default_rng(0), logistic.MANY_ROWS
    x, is_case = (rng.random((size, 3)) < 0.4) * 1.0, rng.random(size) < 0.3
    rest = rng.uniform(-0.2, 3, size), rng.integers(4, size=size), rng.choice([0, 0.7], size)
    merged = LogisticModel(x, is_case, *rest)
    monkeypatch.setattr(logistic, "MANY_ROWS", size + 1)
    plain = LogisticModel(x, is_case, *rest)
    assert len(merged.x) <= 128 < len(plain.x)
    one, other = (each.fit("abc", 1, None, intercepts=True) for each in (merged, plain))
    for part in ("coefficients", "influence", "model_covariance"):
        np.testing.assert_allclose(getattr(one, part), getattr(other, part), atol=1e-9)


def test_pairs_give_the_ratio_of_discordant_pairs():
    x, cases = np.array([[0.0], [1.0]]), np.array([1, 0, 1, 0])
    fit = fit_sets(x, ["x"], cases, np.array([[0, 1, 1, 0]]), np.array([12.0, 4, 9, 30]))
    assert fit.maximum.coefficients == pytest.approx([np.log(3)])
    assert fit.maximum.inverse_information[0, 0] == pytest.approx(1 / 12 + 1 / 4)


def test_a_short_set_and_an_offset_by_algebra():
    # One exposed case with two controls, one unexposed with one: L = r/(r + 2c) * 1/(1 + cr).
    x, cases, controls = np.array([[0.0], [1.0]]), np.array([1, 0]), np.array([[0, 1], [0, -1]])
    for offset in (None, np.log([5.0, 5.0])):
        fit = fit_sets(x, ["x"], cases, controls, np.ones(2), offset)
        assert np.exp(fit.maximum.coefficients) == pytest.approx([np.sqrt(2)])
    lopsided = fit_sets(x, ["x"], cases, controls, np.ones(2), np.log([9.0, 1.0]))
    assert np.exp(lopsided.maximum.coefficients) == pytest.approx([np.sqrt(18)])
