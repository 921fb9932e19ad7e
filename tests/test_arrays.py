"""The shortcuts for large arrays give what plain numpy does."""

import numpy as np
import pytest
from scipy import sparse

from studybase import arrays


@pytest.mark.parametrize(
    "values",
    [
        [3, -1, 3, 0],
        [2.0, 0.0, 2.0, 1.0],
        [0.5, 1.0, 0.5],
        [True, False, True],
        [np.inf, 1.0, -np.inf],
        [np.nan, 1.0, 1.0],
        [2**60 + 1, 2**60, 2**60 + 1],
        np.array([-100, 100] * 60, dtype=np.int8),
        ["b", "a", "b"],
    ],
)
def test_ranks_are_those_of_sorting(values):
    expected = np.unique(values, return_inverse=True)
    np.testing.assert_equal(arrays.ranked(np.array(values)), tuple(expected))


def test_products_in_blocks(monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_ROWS", 4)
    monkeypatch.setattr(arrays, "SPARSE_BLOCK_ROWS", 4)
    rng = np.random.default_rng(1)
    x, square, target = rng.normal(size=(11, 4)), rng.normal(size=(3, 3)), np.ones((11, 3))
    arrays.add_product(target, sparse.csr_array(x[:, 1:]), square)
    expected = x[:, 1:] @ square
    np.testing.assert_allclose(target, 1 + expected)
    np.testing.assert_allclose(arrays.compacted_product(x, square), expected)


@pytest.mark.parametrize("levels", [[3], [1, 4, 1], [5, 2, 7], [400, 300, 2, 500]])
def test_combinations_are_numbered_in_sorted_order(levels):
    columns = np.random.default_rng(1).integers(0, levels, (200, len(levels)))
    kept = columns.copy()
    expected = np.unique(columns, axis=0, return_inverse=True)[1]
    assert np.array_equal(arrays.combine_codes(*columns.T), expected)
    assert np.array_equal(columns, kept)


@pytest.mark.parametrize("rows", [[], [2, 3, 4], [2, 4, 3, 5], [0, 5]])
def test_values_are_added_at_their_rows(rows):
    rows = np.array(rows, dtype=int)
    target, values = np.ones((7, 2)), np.arange(2.0 * len(rows)).reshape(-1, 2)
    expected = target.copy()
    expected[rows] += values
    arrays.add_at(target, rows, values)
    assert np.array_equal(target, expected)
