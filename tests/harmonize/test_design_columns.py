"""Codes of strata and PSUs that lost digits on their way to the file."""

import numpy as np
import polars as pl
import pytest

from tests.harmonize.sources import harmonize, raised

CODES = 110_000_001 + np.arange(12) * 1_003


@pytest.mark.parametrize(
    ("codes", "is_warned"),
    [
        (pl.Series(CODES, dtype=pl.Float32), True),
        (CODES.astype("float32").astype("int64"), True),
        ([f"1.2345{digit}E+11" for digit in range(9)], True),
        (CODES * 10**7, True),
        (CODES, False),
        (np.arange(1, 13) * 10**8, False),
        (pl.Series(range(12), dtype=pl.Float32), False),
    ],
)
def test_rounded_groups(codes, is_warned):
    found = harmonize({"g": codes}, survey={"psu": "g"})
    assert ("group-codes-rounded" in raised(found)) == is_warned
