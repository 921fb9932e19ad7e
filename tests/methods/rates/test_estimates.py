"""Rates, their variances and their limits, against algebra and other routes to the same number."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from tests.analysis.registry import DESIGN, make_data, make_study
from tests.methods.rates.studies import CELLS, RATES, STANDARD, census, rate, warnings, with_source
from tests.support import find, fitted

YEAR = RATES | {"years": 1}
POISSON = YEAR | {"method": "poisson"}
SURVEYED = make_data(3, cases=400, respondents=480)
ON_SURVEY = {"design": "rates", "formula": "exposed", "years": 10}


def test_a_crude_rate_against_a_census_has_exact_limits():
    found = rate(fitted(*census(), **YEAR, per=1000))
    assert (found.estimate, found.std_error) == approx((1, 80**0.5 / 80))
    assert [found.conf_low, found.conf_high] == approx(
        stats.chi2.ppf([0.025, 0.975], [160, 162]) / 2 / 80
    )
    assert found.p_value is None and found.reliability == ""


def test_standardized_rates_and_their_comparisons():
    result = fitted(*census(), **YEAR, standardize=STANDARD)
    each = 1e5 * np.array([0.75, 0.25]) / [[60_000, 20_000], [40_000, 30_000]]
    cases = np.array([[30, 50], [40, 120]])
    rates, variances = (each * cases).sum(axis=1), (each**2 * cases).sum(axis=1)
    found = {
        q: rate(result, "b", q) for q in ("standardized_rate", "rate_ratio", "rate_difference")
    }
    assert [e.estimate for e in found.values()] == approx([175, 1.75, 75])
    assert [e.std_error**2 for e in found.values()] == approx(
        [variances[1], (variances / rates**2).sum(), variances.sum()]
    )
    mean, variance = rates[1] + each[1, 0], variances[1] + each[1, 0] ** 2
    high = stats.gamma.ppf(0.975, mean**2 / variance, scale=variance / mean)
    assert found["standardized_rate"].conf_high == approx(high)
    assert find(result.block("crude"), "x", "b").estimate == approx(160 / 70)


def test_a_zero_count_has_an_upper_limit_and_so_has_its_ratio():
    result = fitted(*census(cases=(30, 50, 0, 0)), **YEAR)
    zero, ratio = rate(result, "b"), rate(result, "b", "rate_ratio")
    assert (zero.estimate, zero.conf_low, zero.reliability) == (0, 0, "unreliable")
    assert zero.conf_high == approx(-np.log(0.025) / 0.7)
    share = 1 - 0.025 ** (1 / 80)  # the binomial limit for none of 80 cases
    assert (ratio.estimate, ratio.conf_high) == approx((0, share / (1 - share) * 8 / 7))
    difference = rate(result, "b", "rate_difference")
    assert difference.conf_low < -100 == approx(difference.estimate) and difference.conf_high < 0


@pytest.mark.parametrize("cases", [(0, 5, 0, 5), (0, 5, 1, 5)])
def test_one_case_or_none_still_gives_limits(cases):
    result = fitted(*census(cases=cases), **YEAR, where="band = 'young'")
    assert rate(result).conf_high == approx(-np.log(0.025) / 0.6)
    assert rate(result, "b").conf_high == approx(stats.chi2.ppf(0.975, 2 * cases[2] + 2) / 0.8)


def test_fewer_than_ten_events_are_unreliable():
    result = fitted(*census(cases=(4, 5, 5, 5)), **YEAR)
    assert [rate(result, level).reliability for level in "ab"] == ["unreliable", ""]
    assert "unreliable-rates" in warnings(result)


def test_few_degrees_of_freedom_ask_for_review():
    data = make_data(3, cases=5000, respondents=2000, strata=3)
    assert rate(fitted(make_study(), data, **ON_SURVEY), "1").reliability == "review"


def test_a_survey_adds_the_variance_of_its_total():
    found = rate(fitted(make_study(), SURVEYED, **ON_SURVEY), "1")
    exposed = SURVEYED["survey"].with_columns(pl.col("w") * pl.col("exposed"))
    totals = exposed.pivot("psu", index="stratum", values="w", aggregate_function="sum")
    people, cases = exposed["w"].sum(), SURVEYED["registry"]["exposed"].sum()
    relative = ((totals["0"] - totals["1"]) ** 2).sum() / people**2
    assert found.estimate == approx(1e4 * cases / people)
    assert (found.std_error / found.estimate) ** 2 == approx(1 / cases + relative)
    assert found.survey_share == approx(relative / (1 / cases + relative))
    by_model = rate(fitted(make_study(), SURVEYED, **ON_SURVEY, variance="model"), "1")
    assert by_model.std_error == approx(found.estimate / cases**0.5)


@pytest.mark.parametrize("variance", ["linearized", "refit"])
def test_a_given_total_is_a_calibration_to_one_cell(variance):
    def errors(**design):
        study = make_study(survey={"survey": DESIGN | design, "columns": {"one": "'all'"}})
        study = with_source(study, "registry", columns={"one": "'all'"})
        study["variables"] = study["variables"] | {"one": {"levels": ["all"]}}
        result = fitted(study, SURVEYED, **ON_SURVEY, by="sex", variance=variance)
        return [rate(each, level).std_error for each in result.with_subgroups for level in "01"]

    assert errors(total=50_000) == approx(errors(calibrate={"one": {"all": 50_000}}))


def test_a_calibrated_total_has_no_sampling_error():
    design = DESIGN | {"calibrate": {"sex": {"F": 30_000, "M": 20_000}}}
    study = make_study(survey={"survey": design})
    for variance in ("linearized", "refit"):
        result = fitted(study, SURVEYED, **ON_SURVEY | {"formula": "sex"}, variance=variance)
        cases = (SURVEYED["registry"]["sex"] == "M").sum()
        found = rate(result, "M")
        assert (found.estimate, found.std_error) == approx((cases / 2, cases**0.5 / 2))


@pytest.mark.parametrize(
    "keys",
    [{"standardize": {"sex": {"F": 1, "M": 2}}}, {"method": "poisson", "formula": "exposed + age"}],
)
def test_a_jackknife_agrees_with_linearization(keys):
    plain, again = (
        [e.std_error for e in result.estimates if e.quantity != "person_years"]
        for variance in ("linearized", "refit")
        for result in [fitted(make_study(), SURVEYED, **ON_SURVEY | keys, variance=variance)]
    )
    assert again == approx(plain, rel=0.03)
    assert again != approx(plain, rel=1e-6)


def test_weighted_cases_are_a_weighted_poisson_count():
    study, data = census()
    data["cases"]["w"] = [1, 2, 1, 1]
    found = rate(fitted(with_source(study, "cases", survey={"weight": "w"}), data, **YEAR))
    assert (found.estimate, found.std_error) == approx((130 / 0.8, (30 + 4 * 50) ** 0.5 / 0.8))


def test_cases_sampled_in_full_by_a_design_keep_their_poisson_variance():
    study, data = census()
    data["cases"]["all"] = [1] * 4
    found = rate(fitted(with_source(study, "cases", survey={"fpc": "all"}), data, **YEAR))
    assert found.std_error == approx(80**0.5 / 0.8)


def test_a_sample_of_cases_adds_only_the_chance_in_their_total():
    # Of 264 cases, a Poisson count, 240 were drawn, and a third of those are at this level.
    study, data = census()
    found = rate(fitted(with_source(study, "cases", survey={"total": 264}), data, **YEAR))
    assert found.std_error == approx((264**2 * (2 / 9) / 239 + 264 / 9) ** 0.5 / 0.8)


def test_cases_calibrated_to_their_totals_keep_their_poisson_variance():
    study, data = census()
    data["cases"]["psu"] = [1, 2, 1, 2]
    design = {"psu": "psu", "calibrate": {"x": {"a": 80, "b": 160}}}
    found = rate(fitted(with_source(study, "cases", survey=design), data, **YEAR))
    assert found.std_error == approx(80**0.5 / 0.8)


def test_related_cases_count_as_clusters():
    study, data = census()
    data["cases"] = {"x": ["a"] * 60 + ["b"] * 60, "band": ["old"] * 120, "n": [1] * 120}
    data["cases"]["home"] = np.arange(120) // 2
    found = rate(fitted(with_source(study, "cases", family="home"), data, **YEAR))
    assert found.std_error == approx((30 * 4) ** 0.5 / 0.8, rel=0.01)


@pytest.mark.parametrize(
    "arguments", [census(), (make_study(), SURVEYED)], ids=["census", "survey"]
)
def test_a_saturated_regression_gives_the_direct_rates(arguments):
    exposure, band = ("x", "band") if "x" in arguments[0]["variables"] else ("exposed", "sex")
    standard = {band: dict(zip(arguments[0]["variables"][band]["levels"], (3, 1), strict=True))}
    keys = {"years": 10, "design": "rates", "standardize": standard}
    direct = fitted(*arguments, **keys, formula=exposure)
    modelled = fitted(*arguments, **keys, formula=f"{exposure} * {band}", method="poisson")
    one, other = (
        [
            v
            for e in each.estimates
            if e.kind == "rate" and e.std_error
            for v in (e.estimate, e.std_error)
        ]
        for each in (direct, modelled)
    )
    assert len(one) == 20 and other == approx(one)


def test_the_textbook_regression_is_that_of_r():
    # glm(c(30, 50, 40, 120) ~ x + band, poisson, offset = log(c(6, 2, 4, 3) * 1e4))
    result = fitted(*census(), **POISSON | {"formula": "x + band"}, variance="model")
    found = [find(result.estimates, *term) for term in (("x", "b"), ("band", "old"))]
    assert np.log([e.estimate for e in found]) == approx([0.5441592, 1.474127], abs=1e-6)
    assert [e.std_error for e in found] == approx([0.1391978, 0.1443657], abs=1e-6)
    assert warnings(result) == []


def test_the_annual_percent_change_by_level():
    year = np.tile(np.arange(2010, 2015), 2)
    rows = {"year": year, "x": np.repeat(["a", "b"], 5), "band": ["old"] * 10}
    cases = np.round(1e4 * np.repeat([1.1, 0.8], 5) ** (year - 2010)).astype(int)
    study, _ = census()
    study["variables"] = study["variables"] | {"year": {}}
    data = {"cases": rows | {"n": cases}, "people": rows | {"n": [10**6] * 10}}

    def changes(formula, **keys):
        result = fitted(study, data, **POISSON | {"formula": formula}, **keys)
        return [e for e in result.estimates if e.quantity == "annual_percent_change"], result

    assert [e.estimate for e in changes("year * x")[0]] == approx([10, -20], abs=1e-3)
    [change], result = changes("I((year - 2000) / 10)", where="x = 'a'")
    assert change.estimate == approx(10, abs=1e-3)
    assert change.conf_low == approx(100 * (result.estimates[0].conf_low ** 0.1 - 1))
    assert rate(result, "2012", "standardized_rate").estimate == approx(1210, rel=1e-5)
    assert changes("year + I((year - 2012)^2)")[0] == []


def test_an_attributable_fraction_is_the_excess_over_the_reference_rate():
    result = fitted(*census(), **POISSON, attributable=["x"])
    found = find(result.estimates, "x", "", "attributable_fraction")
    assert found.estimate == approx(1 - (80 / 80_000) / (240 / 150_000))


def test_an_exposure_with_one_level_gives_the_overall_rate():
    study, data = census()
    data = {name: rows | {"x": ["a"] * len(CELLS["x"])} for name, rows in data.items()}
    assert rate(fitted(study, data, **YEAR)).estimate == approx(160)
