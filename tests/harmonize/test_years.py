"""A file of several years gives the results of a file for each year."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

import studybase

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RNG = np.random.default_rng(1)
STRATIFIED = {"strata": "stratum", "psu": "psu"}
FULL = {"design": "density", "method": "full", "formula": "x"}


def people(size, year):
    rows, weight = np.arange(size), RNG.gamma(2, 100, size)
    columns = {"id": rows, "year": year, "born": RNG.integers(1950, 2020, size), "w": weight}
    columns |= {"x": RNG.integers(0, 2, size), "stratum": rows % 4, "psu": rows // 4 % 3}
    columns |= {f"r{k}": weight * RNG.choice([0.5, 1.5], size) for k in range(1, 5)}
    return pl.DataFrame(columns | {"z": RNG.normal(size=size)})


def year_of(year):
    return {"start": dt.date(year, 1, 1), "end": dt.date(year, 12, 31)}


YEARS = {2011: people(60, 2011), 2012: people(84, 2012)}
CASES = people(60, 0).with_columns(
    died=pl.date(2011 + pl.col("id") % 2, 6, 1), z=pl.when(pl.col("id") > 5).then("z")
)


def estimates(sources, frames, analysis):
    study = {
        "period": {"start": dt.date(2011, 1, 1), "end": dt.date(2012, 12, 31)},
        "variables": {"x": {"levels": [0, 1]}, "z": {}},
        "sources": {"deaths": {"role": "cases", "id": "id", "time": "died"}} | sources,
        "analyses": {"main": analysis},
    }
    found = studybase.fit(study, frames | {"deaths": CASES}).estimates
    assert found.height
    return found.select("estimate", "std_error").to_numpy()


@pytest.mark.parametrize(
    ("survey", "analysis"),
    [
        (STRATIFIED | {"total": 50_000, "trim": {"quantile": 0.9}}, {"design": "rates"}),
        (STRATIFIED | {"calibrate": {"totals": {"x": {0: 30_000, 1: 20_000}}}}, FULL),
        ({"replicates": {"type": "fay", "rho": 0.5, "prefix": "r", "count": 4}}, FULL),
        (STRATIFIED, FULL | {"formula": "x + z", "impute": {"times": 2}}),
    ],
)
def test_with_adjusted_weights_and_a_subgroup(survey, analysis):
    analysis = {"formula": "x"} | analysis
    keys = {"role": "controls", "represents": "population", "id": "id"}
    keys["survey"] = survey | {"weight": "w", "name": "national"}
    # This quotes a wave's year, and still chooses a subgroup.
    together = {"s": keys | {"covers": {"year": "year"}, "where": "born < 2012"}}
    apart = {f"s_{y}": keys | {"covers": year_of(y), "where": "born + 1 < 2013.0"} for y in YEARS}
    np.testing.assert_allclose(
        estimates(together, {"s": pl.concat(YEARS.values())}, analysis),
        estimates(apart, {f"s_{y}": rows for y, rows in YEARS.items()}, analysis),
        rtol=1e-9,
    )
