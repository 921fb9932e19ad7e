"""Random streams, and the table with a row for each repeat of each analysis."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl

from studybase.errors import FitError, Problems
from studybase.simulate.estimators import RepeatEstimate

# The estimate, its standard error and its limits are on the log scale, and null if the fit failed.
SCHEMA: dict[str, Any] = {
    "repeat": pl.Int64,
    "analysis": pl.String,
    "variance": pl.String,
    "truth": pl.Float64,
    **dict.fromkeys(("estimate", "std_error", "low", "high"), pl.Float64),
    "warnings": pl.List(pl.String),  # their codes
}
Row = tuple[Any, ...]


def stream(*identity: object) -> np.random.Generator:
    """Random numbers that depend on these values alone, and so never on the sharding."""
    digest = hashlib.blake2b(json.dumps(identity).encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(digest, "little"))


def attempt(
    repeat: int,
    name: str,
    variances: Sequence[str],
    truth: float,
    fit: Callable[[], RepeatEstimate],
) -> list[Row]:
    """One analysis's rows. A fit that fails is a result."""
    try:
        found = fit()
    except (FitError, Problems):
        nothing = [None] * (len(SCHEMA) - 4)
        return [(repeat, name, variance, truth, *nothing) for variance in variances]
    rows = []
    for variance, of in found.variances.items():
        low, high = of.interval(np.array([found.log_ratio]))
        values = (found.log_ratio, of.std_error[0], low[0], high[0])
        rows.append((repeat, name, variance, truth, *map(float, values), found.warnings))
    return rows


def as_table(rows: Iterable[Row]) -> pl.DataFrame:
    return pl.DataFrame(list(rows), schema=SCHEMA, orient="row")
