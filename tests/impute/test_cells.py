"""Imputation knows what the analysis knows, or says that it does not."""

import numpy as np
import polars as pl
import pytest

from studybase.impute import chain
from tests.impute.registry_with_gaps import blanked
from tests.support import find, fitted, only, warned

SIZE = 6000
SOURCES = {
    "deaths": {"role": "cases"},
    "survey": {"role": "controls", "represents": "population", "survey": {"weight": "w"}},
}
STUDY = {"variables": {"x": {}, "z": {}, "twin": {}}, "sources": SOURCES}
FULL = {"design": "density", "method": "full", "formula": "x"}


def people(z, chance, seed):
    x = (np.random.default_rng(seed).random(len(z)) < chance) * 1.0
    return pl.DataFrame({"x": x, "z": z * 1.0, "twin": x, "w": 500.0})


def compared(data, source, lost, using=(), **analysis):
    """How far imputing leaves the log ratio from that of the whole data, and the warnings."""
    gaps = blanked(data[source], "x", lost).with_columns(twin="x")
    truth = fitted(STUDY, data, **FULL | analysis)
    impute = {"times": 4, "using": list(using)}
    pooled = fitted(STUDY, data | {source: gaps}, **FULL | analysis, impute=impute)
    ratio = find(pooled.estimates, "x").estimate / find(truth.estimates, "x").estimate
    return abs(np.log(ratio)), pooled.notes


def by_age(rare):
    z = np.arange(SIZE) % 60
    return {"deaths": people(z, np.where(rare(z), 0.1, 0.6), 1), "survey": people(z, 0.3, 2)}


@pytest.mark.parametrize(
    ("where", "rare"),
    [
        ("z < 8", lambda z: z < 8),
        ("z + 1 <= 8", lambda z: z < 8),
        ("NOT (z < 25 OR z > 32)", lambda z: (z >= 25) & (z <= 32)),
    ],
)
def test_the_limits_of_where_are_steps_in_the_model(where, rare):
    error, notes = compared(by_age(rare), "deaths", 0.4, where=where)
    assert error < 0.2
    assert warned(notes) == []


@pytest.mark.parametrize("codes", [20, 150])
def test_a_matched_number_may_be_a_code(codes):
    z = np.arange(SIZE) % codes
    chance = np.where(z % 2, 0.7, 0.1)
    data = {"deaths": people(z, chance, 1), "survey": people(z, chance, 2)}
    error, notes = compared(data, "deaths", np.where(z % 2, 0.5, 0.05), match="z")
    assert error < 0.1
    assert "imputation-fits-poorly" not in warned(notes)


def oversampled():
    """The exposed where z is 0, and the unexposed where it is 1."""
    z = np.arange(SIZE) % 2
    weight = pl.when(pl.col("x") != pl.col("z")).then(200.0).otherwise(800.0)
    return {"deaths": people(z, 0.4, 1), "survey": people(z, 0.5, 2).with_columns(w=weight)}


def test_weights_mean_what_they_do_in_the_subgroup():
    error, notes = compared(oversampled(), "survey", 0.3, where="z = 0")
    assert error < 0.03
    assert warned(notes) == []


@pytest.mark.parametrize(
    ("data", "source"), [(by_age(lambda z: z // 12 % 2), "deaths"), (oversampled(), "survey")]
)
def test_a_model_that_does_not_fit_the_cells_is_warned_of(data, source):
    _, notes = compared(data, source, 0.4, formula="x + z")
    assert only(notes, "imputation-fits-poorly").values["by"] == ["z"]


@pytest.mark.parametrize("keys", [{"match": "z"}, {"using": ["z"]}, {}])
def test_a_range_that_was_never_asked_is_warned_of(keys):
    data = by_age(lambda z: z < 8)
    z = data["survey"]["z"].to_numpy()
    _, notes = compared(data, "survey", np.where(z < 8, 1, 0.1), **keys)
    assert only(notes, "whole-group-imputed").values["part"] == "range"
    assert "whole-group-imputed" not in warned(compared(data, "survey", 0.7, **keys)[1])


def confounded():
    z = np.arange(SIZE) % 2
    chance = np.where(z, 0.8, 0.2)
    data = {"deaths": people(z, chance, 1), "survey": people(z, chance, 2)}
    return data, "deaths", np.where(z, 0.6, 0.05)


def test_variables_that_determine_each_other_forget_where_they_started():
    error, notes = compared(*confounded(), using=["twin"], formula="x + z")
    assert error < 0.06
    assert warned(notes) == []


def test_a_chain_that_has_not_settled_is_warned_of(monkeypatch):
    monkeypatch.setattr(chain, "RESTART", None)
    error, notes = compared(*confounded(), using=["twin"], formula="x + z")
    assert error > 0.2
    assert warned(notes) == ["imputation-not-settled"]
