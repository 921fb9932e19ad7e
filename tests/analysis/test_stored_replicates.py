"""Replicate weights stay in the file's order, and each must still meet its own record."""

import numpy as np
import polars as pl
from pytest import approx

import studybase

REPLICATES = 6


def wave(rng, size, prefix, kind):
    weight = rng.integers(10, 50, size)
    columns = {"id": rng.permutation(size), "x": rng.integers(2, size=size), "w": weight}
    columns["adjustment"] = rng.uniform(0.5, 2, size)
    for number in range(1, REPLICATES + 1):
        columns[f"{prefix}{number}"] = pl.Series(weight + rng.integers(-5, 6, size)).cast(kind)
    return pl.DataFrame(columns)


def test_unsorted_adjusted_replicates_give_the_variance_by_hand():
    rng = np.random.default_rng(1)
    waves = {"first": wave(rng, 60, "r", pl.Int16), "second": wave(rng, 40, "r", pl.String)}
    replicates = {"type": "brr", "prefix": "r", "count": REPLICATES}
    survey = {"name": "health", "weight": "w * adjustment", "replicates": replicates}
    controls = {"role": "controls", "represents": "population", "id": "id", "survey": survey}
    study = {
        "variables": {"x": {}},
        "period": {"start": 2001, "end": 2002},
        "sources": {
            "registry": {"role": "cases", "time": "year"},
            "first": controls | {"covers": {"start": 2001, "end": 2001}},
            "second": controls | {"covers": {"start": 2002, "end": 2002}},
        },
        "analyses": {
            "main": {"design": "cumulative", "method": "population-weights", "formula": "x"}
        },
    }
    registry = pl.DataFrame({"x": [0, 1] * 50, "year": [2001, 2001, 2002, 2002] * 25})
    found = studybase.fit(study, waves | {"registry": registry}).estimates
    found = found.filter(variable="x").row(0, named=True)

    rows = pl.concat(each.cast(pl.Float64) for each in waves.values())
    weight = (rows["w"] * rows["adjustment"]).to_numpy()
    exposed = rows["x"].to_numpy() == 1
    slope = np.where(exposed, 1 / weight[exposed].sum(), -1 / weight[~exposed].sum())
    changes = rows.select((pl.col(r"^r\d$") - pl.col("w")) * pl.col("adjustment")).to_numpy()
    of_survey = np.mean((slope @ changes) ** 2)
    assert found["std_error"] ** 2 * found["survey_share"] == approx(of_survey)
