"""Impossible ages, and exact ages beside whole years or bands."""

import numpy as np
import polars as pl
import pytest

from studybase.api import harmonized
from studybase.harmonize.checks.compare import compare_sources
from tests.harmonize.sources import harmonize, made, notes_of, warned


def test_ages_are_impossible_only_as_years():
    ages = [*range(20, 80), 140]
    assert "affected: 1." in warned(made(ages, "icd", "age"))
    assert not warned(made([*range(30)] * 9 + [*range(30, 365, 9)], "icd", "age"))  # in days
    for name, expression in (("age_months", "icd"), ("age", "icd * 12"), ("age", "icd - 25")):
        assert not warned(made(ages, expression, name))


def test_ages_from_a_placeholder_year_and_on_a_time_scale():
    years = [*range(1920, 1980), *[1900] * 5]
    assert "placeholder" in warned(made(years, "2013 - icd", "age"))
    assert not warned(made([*range(1900, 1980)], "2013 - icd", "age"))
    assert "impossible" in warned(harmonize({"age": [*range(20, 80), 999]}, time="age"))


@pytest.mark.parametrize(
    ("where", "age", "words"),
    [
        ("age BETWEEN 20 AND 24", "FLOOR(age)", "aged 24.5"),
        ("age >= 20 AND age < 25", "FLOOR(age)", ""),
        ("age < 25", "ROUND(age)", "nearest year"),
    ],
)
def test_exact_ages_within_a_sources_keys(where, age, words):
    ages = np.arange(20, 26)
    found = notes_of({"age": ages + 0.3}, {"age": ages[1:]}, where=where, columns={"age": age})
    assert words in found if words else not found


@pytest.mark.parametrize(
    ("oldest", "last", "words"),
    [([99] * 6, "65+", "value like 99"), ([80] * 30, "65-84", "heap"), ([80] * 30, "65+", "")],
)
def test_bands_do_not_hide_codes_in_exact_ages(oldest, last, words):
    levels = {"age": {"levels": ["20-44", "45-64", last]}}
    found = warned(harmonize({"age": [*range(20, 80), *oldest]}, levels))
    assert words in found if words else not found


@pytest.mark.parametrize(
    ("rule", "formula", "is_warned"),
    [("age <= 24", "band", True), ("age < 25", "age", True), ("age < 25", "band", False)],
)
def test_exact_ages_against_whole_ones(rule, formula, is_warned):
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
    assert any("whole years" in note.text for note in notes) == is_warned
