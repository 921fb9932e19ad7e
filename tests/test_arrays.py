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
