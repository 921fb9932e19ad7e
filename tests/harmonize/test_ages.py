"""Impossible ages, and exact ages beside whole years or bands."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from studybase.api import harmonized
from studybase.harmonize.checks.compare import compare_sources
from tests.harmonize.sources import harmonize, made, notes_of, raised
from tests.support import codes


def test_ages_are_impossible_only_as_years():
    ages = [*range(20, 80), 140]
    assert raised(made(ages, "icd", "age")) == {"impossible-ages": 1}
    assert not raised(made([*range(30)] * 9 + [*range(30, 365, 9)], "icd", "age"))  # in days
    for name, expression in (("age_months", "icd"), ("age", "icd * 12"), ("age", "icd - 25")):
        assert not raised(made(ages, expression, name))


def test_ages_from_a_placeholder_year_and_on_a_time_scale():
    years = [*range(1920, 1980), *[1900] * 5]
    assert raised(made(years, "2013 - icd", "age")) == {"heap-of-old-ages": 5}
    assert not raised(made([*range(1900, 1980)], "2013 - icd", "age"))
    assert raised(harmonize({"age": [*range(20, 80), 999]}, time="age")) == {"impossible-ages": 1}


def test_a_placeholder_date_is_warned_of_once():
    born = [dt.date(year, 1, 1) for year in [*range(1920, 1955), *[1900] * 5]]
    found = made({"born": born}, "YEARS_BETWEEN(born, '2013-06-01')", "age")
    assert raised(found) == {"placeholder-date": 5}


@pytest.mark.parametrize(
    ("where", "age", "expected"),
    [
        ("age BETWEEN 20 AND 24", "FLOOR(age)", ["limit-on-exact-ages"]),
        ("age >= 20 AND age < 25", "FLOOR(age)", []),
        ("age < 25", "ROUND(age)", ["rounded-ages"]),
    ],
)
def test_exact_ages_within_a_sources_keys(where, age, expected):
    ages = np.arange(20, 26)
    found = notes_of({"age": ages + 0.3}, {"age": ages[1:]}, where=where, columns={"age": age})
    assert codes(found) == expected


@pytest.mark.parametrize(
    ("oldest", "last", "expected"),
    [
        ([99] * 6, "65+", ["hidden-missing-code"]),
        ([80] * 30, "65-84", ["top-code-in-band"]),
        ([80] * 30, "65+", []),
    ],
)
def test_bands_do_not_hide_codes_in_exact_ages(oldest, last, expected):
    levels = {"age": {"levels": ["20-44", "45-64", last]}}
    found = raised(harmonize({"age": [*range(20, 80), *oldest]}, levels))
    assert list(found) == expected


@pytest.mark.parametrize(
    ("rule", "formula", "place"),
    [
        ("age <= 24", "age", "include.Young"),
        ("age < 25", "age", "analyses.main"),
        ("age < 25", "band", None),
    ],
)
def test_exact_ages_against_whole_ones(rule, formula, place):
    study = {
        "variables": {"age": {}, "band": {"from": "age", "cuts": [20, 22]}},
        "include": {"Young": rule},
        "sources": {
            "a": {"role": "cases"},
            "b": {"role": "controls", "represents": "noncases"},
        },
        "analyses": {"main": {"design": "cumulative", "formula": formula}},
    }
    ages = pl.DataFrame({"age": [20.0, 21, 22, 23, 24]})
    notes = compare_sources(*harmonized(study, {"a": ages + 0.3, "b": ages}))
    assert codes(notes) == (["exact-and-whole-ages"] if place else [])
    assert all(note.place == place for note in notes)
