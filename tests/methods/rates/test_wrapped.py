"""Rates under the keys that wrap any fit."""

import pytest
from pytest import approx

from tests.methods.rates.studies import RATES, STANDARD, THREE_YEARS, by_age, census, rate, warnings
from tests.support import find, fitted

YEAR = RATES | {"years": 1}


def test_each_cause_has_all_the_person_time():
    study, data = census()
    study["variables"] = study["variables"] | {"cause": {"levels": ["p", "q"], "of": "cases"}}
    data["cases"]["cause"] = ["p", "q", "q", "p"]
    result = fitted(study, data, **YEAR, by="cause")
    assert [rate(each).estimate for each in result.subgroups] == approx([37.5, 62.5])
    # A census adds no variance, so the test is that of the cases' own table.
    test = find(result.tests, "x", quantity="heterogeneity")
    assert test.statistic == approx(1.6094379**2 / (1 / 30 + 1 / 50 + 1 / 40 + 1 / 120))


def test_by_the_standards_own_bands_gives_their_rates():
    result = fitted(*census(), **YEAR, standardize=STANDARD, by="band")
    found = [rate(each, "a", "standardized_rate").estimate for each in result.subgroups]
    assert found == approx([50, 250])
    assert [warnings(each) for each in result.subgroups] == [[], []]


def test_one_years_cases_are_not_set_against_three_years_in_silence():
    study, data = census(period=THREE_YEARS)
    study["variables"] = study["variables"] | {"year": {"levels": [2012, 2014], "of": "cases"}}
    data["cases"]["year"] = [2012, 2014] * 2
    result = fitted(study, data, **RATES, by="year")
    assert "years-without-cases" in warnings(result)  # none is of 2013
    assert all("cases-chosen-by-year" in warnings(each) for each in result.subgroups)


@pytest.mark.parametrize("method", ["direct", "poisson"])
def test_misclassified_cases_are_moved_to_their_true_level(method):
    # Of the 160 recorded at b and the 80 at a, 40 at a truly belong at b.
    recorded = {"x": {"cases": {"sensitivity": 0.8, "specificity": 1}}}
    result = fitted(*census(), **YEAR, method=method, misclassified=recorded)
    assert [rate(result, level).estimate for level in "ab"] == approx([40 / 0.8, 200 / 0.7])
    assert rate(result).std_error == approx((80 + 160 / 4**2) ** 0.5 / 0.8)
    assert rate(result, "b", "person_years").estimate == approx(70_000)


def test_a_variable_of_the_controls_does_not_shrink_the_person_time_in_silence():
    study, data = census()
    study["variables"] = study["variables"] | {"mode": {"levels": ["p", "q"], "of": "controls"}}
    data["people"]["mode"] = ["p", "q", "q", "p"]
    whole, *chosen = fitted(study, data, **YEAR, by="mode").with_subgroups
    chosen.append(fitted(study | {"include": {"By phone": "mode = 'p'"}}, data, **YEAR))
    assert warnings(whole) == []
    assert all("only-person-time-narrowed" in warnings(each) for each in chosen)


@pytest.mark.parametrize("keys", [{"by": "band"}, {"where": "band = '40+'"}])
def test_people_below_the_first_band_lack_no_value(keys):
    assert not any(map(warnings, fitted(*by_age([25, 40]), **YEAR, **keys).with_subgroups))
