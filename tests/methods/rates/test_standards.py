"""Standard populations, and bands that they do not fit."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from studybase.errors import StudyError
from studybase.methods.rates.standard_populations import STANDARDS
from tests.methods.rates.studies import RATES, STANDARD, by_age, census, rate, warnings
from tests.support import failure, fitted, only, run_one

YEAR = RATES | {"years": 1}
US, EUROPE = ({"standardize": {"band": name}} for name in ("us-2000", "europe-2013"))


def standardized(study, data, **keys):
    result = fitted(study, data, **YEAR | keys)
    assert warnings(result) == []
    return rate(result, quantity="standardized_rate").estimate


def test_the_standards_have_their_published_totals():
    totals = {name: sum(people.values()) for name, people in STANDARDS.items()}
    assert totals == {"us-2000": 274_633_642, "who-2000": 1_000_000, "europe-2013": 100_000}


def test_the_last_band_is_open_unless_a_rule_ends_it():
    # The rate at each age is 10 * (age + 1). Europe has 25,500 aged 20-39, and 53,000 older.
    older = 10 * (np.arange(40, 101) + 1).mean()
    assert standardized(*by_age([20, 40]), **EUROPE) == approx((305 * 25.5 + older * 53) / 78.5)
    ended = approx((305 * 25.5 + 455 * 14) / 39.5)
    assert standardized(*by_age([20, 40], include={"Young": "age < 50"}), **EUROPE) == ended
    assert standardized(*by_age([20, 40]), **EUROPE, where="age <= 49 AND x IS NOT NULL") == ended
    assert standardized(*by_age([20, 40, 50]), **EUROPE, where="band <> '50+'") == ended


def test_a_top_code_keeps_the_oldest_in_the_standard():
    study, data = by_age([20, 80, 85])
    study["variables"]["age"] = {"top_code": 80}
    assert standardized(study, data, **US) == approx(standardized(*by_age([20, 80]), **US))


def test_levels_written_as_ages_take_a_named_standard():
    labels = ["< 1 year", "1-4 years", "5 to 64", "65+ years"]
    study, data = by_age([0, 1, 5, 65])
    expected = standardized(study, data, **US)
    study["variables"]["band"] = {"levels": labels}
    band = pl.Series(labels).gather(np.searchsorted([1, 5, 65], data["cases"]["age"], "right"))
    data = {name: rows.with_columns(band=band) for name, rows in data.items()}
    assert standardized(study, data, **US) == approx(expected)


def test_the_shares_of_two_variables_multiply():
    study, data = census()
    study["variables"] = study["variables"] | {"sex": {"levels": ["F", "M"]}}
    data = {name: pl.DataFrame(rows) for name, rows in data.items()}
    data = {
        name: pl.concat(
            rows.with_columns(pl.col("n") * (times if name == "cases" else 1), sex=pl.lit(sex))
            for sex, times in (("F", 1), ("M", 5))
        )
        for name, rows in data.items()
    }
    assert standardized(study, data, standardize=STANDARD | {"sex": {"F": 3, "M": 1}}) == approx(
        200
    )


@pytest.mark.parametrize(
    ("arguments", "keys", "text"),
    [
        (by_age([18, 40]), EUROPE, "split at the age of 18"),
        (by_age([20, 40], include={"Working": "age < 67"}), EUROPE, "split at the age of 67"),
        (by_age([20, 40.5]), US, "split at the age of 40.5"),
        (census(), US, "nobody at the level 'young'"),
        (census(), {"standardize": {"band": {"young": 1}}}, "nobody at the level 'old'"),
        (census(people=(9000, 0, 9000, 0)), {"standardize": STANDARD}, "cases and no person-time"),
    ],
)
def test_a_standard_that_does_not_fit_is_refused(arguments, keys, text):
    assert text in failure(*arguments, **YEAR | keys)


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"standardize": {"band": "us2000"}}, "Did you mean 'us-2000'"),
        ({"standardize": {"age": "us-2000"}}, "with 'cuts'"),
        ({"standardize": {"band": {"20-38": 1}}}, "Did you mean '20-39'"),
        ({"standardize": {"bands": "us-2000"}}, "Did you mean 'band'"),
        (US | {"formula": "band"}, "exposure's own levels"),
        (US | {"method": "poisson"}, "add 'band' to the formula"),
        ({"formula": "x + band"}, "the exposure alone"),
    ],
)
def test_mistakes_in_the_study_file(keys, text):
    with pytest.raises(StudyError, match=text):
        run_one(*by_age([20, 40]), **YEAR | keys)


@pytest.mark.parametrize("cases", [0, 120])
def test_an_empty_band_leaves_only_its_own_levels_rate_undefined(cases):
    arguments = census((30, 50, 40, cases), (60_000, 20_000, 40_000, 0))
    result = fitted(*arguments, **YEAR, standardize=STANDARD)
    assert rate(result, "a", "standardized_rate").estimate == approx(100)
    for quantity in ("standardized_rate", "rate_ratio", "rate_difference"):
        assert rate(result, "b", quantity).estimate is None
    assert only(result.notes, "band-without-person-time").values["levels"] == ["b"]


def test_ages_that_the_files_lack_get_a_warning():
    result = fitted(*by_age([20, 40], range(20, 60)), **YEAR | US)
    assert "standard-beyond-ages" in warnings(result)
    result = fitted(*by_age([0, 20, 40], range(20, 101)), **YEAR | US)
    assert only(result.notes, "empty-standard-bands").values["bands"] == ["0-19"]


@pytest.mark.parametrize("rule", ["cause IS NOT NULL", "COALESCE(cause, 'q') = 'p'"])
def test_a_rule_ends_the_last_band_beside_a_condition_on_the_cases(rule):
    study, data = by_age([0, 40])
    expected = standardized(study, data, **US, where="age < 65")
    study["variables"]["cause"] = {"levels": ["p", "q"], "of": "cases"}
    # Sources are read in the order of their names, so a control now comes first.
    study["sources"]["registry"] = study["sources"].pop("cases")
    data["registry"] = data.pop("cases").with_columns(cause=pl.lit("p"))
    assert standardized(study, data, **US, where=f"{rule} AND age < 65") == approx(expected)


def test_files_of_a_few_ages_do_not_take_the_share_of_all_the_older():
    result = fitted(*by_age([18, 21], range(18, 25)), **YEAR, **US)
    assert "standard-beyond-ages" in warnings(result)


def test_codes_of_bands_are_not_taken_for_ages_in_silence():
    study, data = census()
    study["variables"] = study["variables"] | {"band": {"levels": [1, 2]}}
    data = {name: rows | {"band": [1, 2] * 2} for name, rows in data.items()}
    assert "levels-taken-as-ages" in warnings(fitted(study, data, **YEAR, **US))
