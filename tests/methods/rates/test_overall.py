"""The overall rate, the number of cases, `formula: 1` and `reference`, against algebra."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from studybase.errors import StudyError
from studybase.load import parse_study
from tests.methods.rates.studies import RATES, STANDARD, VARIABLES, by_age, census, with_source
from tests.report.studies import publish
from tests.support import find, fitted, frames

OVERALL = {"design": "rates", "formula": 1, "years": 1}


def of_everyone(result, quantity):
    return find(result.estimates, "", "", quantity)


@pytest.mark.parametrize(
    "keys", [{"formula": 1}, {"formula": "x"}, {"formula": "x + band", "method": "poisson"}]
)
def test_every_analysis_gives_the_overall_rates_and_count(keys):
    result = fitted(*census(), **OVERALL | keys, standardize=STANDARD)
    exact = stats.chi2.ppf([0.025, 0.975], [2 * 240, 2 * 241]) / 2
    for quantity, scale in (("case_count", 1), ("overall_rate", 1e5 / 150_000)):
        found = of_everyone(result, quantity)
        assert (found.estimate, found.std_error) == pytest.approx((240 * scale, 240**0.5 * scale))
        assert [found.conf_low, found.conf_high] == pytest.approx(exact * scale)
    standardized = of_everyone(result, "overall_standardized_rate")
    assert standardized.estimate == pytest.approx(0.75 * 70 + 0.5 * 170)
    assert standardized.std_error**2 == pytest.approx(0.75**2 * 70 + 0.5**2 * 170)


@pytest.mark.parametrize("method", ["direct", "poisson"])
@pytest.mark.parametrize("variance", ["linearized", "refit"])
def test_sampled_cases_have_the_variance_of_a_survey_total(method, variance):
    rng = np.random.default_rng(1)
    cases = pl.DataFrame(
        {"x": rng.choice(["a", "b"], 200), "band": "old", "w": rng.uniform(1, 9, 200)}
    ).with_columns(hospital=rng.integers(0, 10, 200))
    study, data = census()
    study = with_source(study, "cases", count=None, survey={"weight": "w", "psu": "hospital"})
    keys = RATES | {"years": 1, "method": method, "variance": variance}
    result = fitted(study, data | {"cases": cases}, **keys)
    for name, level, own in (("", "", cases), ("x", "b", cases.filter(x="b"))):
        totals = np.bincount(own["hospital"], own["w"], 10)
        found = find(result.estimates, name, level, "case_count")
        assert found.estimate == pytest.approx(totals.sum())
        assert found.std_error**2 == pytest.approx(10 * totals.var(ddof=1))


def test_a_survey_of_the_population_adds_nothing_to_the_counts_error():
    study, data = census()
    study = with_source(study, "people", count=None, survey={"weight": "n"})
    found = of_everyone(fitted(study, data, **OVERALL), "case_count")
    assert found.std_error**2 == pytest.approx(240)
    assert found.conf_low == pytest.approx(stats.chi2.ppf(0.025, 480) / 2)


def test_an_overall_rate_is_pooled_over_imputations():
    study, data = census()
    cases = {"x": ["a", "b"] * 60, "band": ["young", "old", "old", None] * 30, "n": [1] * 120}
    keys = OVERALL | {"standardize": STANDARD, "impute": {"times": 3}}
    result = fitted(study, data | {"cases": cases}, **keys)
    assert of_everyone(result, "case_count").estimate == pytest.approx(120)
    assert of_everyone(result, "overall_standardized_rate").missing_information > 0


def test_only_direct_rates_take_no_exposure():
    for keys in ({"method": "poisson"}, {"design": "cumulative", "years": None}):
        with pytest.raises(StudyError, match="name the exposure"):
            parse_study(census(analyses={"main": OVERALL | keys})[0])


def test_the_report_of_an_overall_rate_by_subgroup(tmp_path):
    study, data = census(analyses={"main": OVERALL | {"by": "x"}, "other": RATES | {"years": 1}})
    published = publish(study, frames(data), tmp_path)
    assert "overall rate was 160" in published.paragraphs("lead")[0]
    row = published.one("estimates", analysis="main", quantity="overall_rate", subgroup="x=a")
    assert float(row["estimate"]) == pytest.approx(100)
    assert len(published.tables("Table 2.")) == 1


@pytest.mark.parametrize(
    ("cases", "hidden"),
    [
        ((30, 50, 40, 120), set()),
        ((1, 1, 1, 1), {"overall_standardized_rate", "overall_rate", "case_count"}),
    ],
)
def test_disclosure_control_hides_what_would_give_a_small_count(tmp_path, cases, hidden):
    analyses = {"main": OVERALL | {"standardize": STANDARD}}
    study, data = census(cases, analyses=analyses, disclosure={"suppress_below": 10})
    rows = publish(study, frames(data), tmp_path).csv("estimates")
    assert {row["quantity"] for row in rows if not row["estimate"]} - {"person_years"} == hidden


def test_the_reference_may_be_any_level_or_band():
    study, data = census(variables=VARIABLES | {"x": {"levels": ["a", "b"], "reference": "b"}})
    result = fitted(study, data, **RATES, years=1)
    assert find(result.estimates, "x", "a").estimate == pytest.approx(100 / (160 / 0.7))
    odds = fitted(study, data, design="cumulative", formula="x")
    assert find(odds.estimates, "x", "a").estimate == pytest.approx(100 / (160 / 0.7))

    study, data = by_age([0, 10, 20], range(30))
    first = fitted(study, data, design="rates", formula="band", years=1)
    study["variables"]["band"]["reference"] = "10-19"
    middle = fitted(study, data, design="rates", formula="band", years=1)
    assert find(middle.estimates, "band", "0-9").estimate == pytest.approx(5.5 / 15.5)
    trends = [find(each.tests, "band", "", "trend").statistic for each in (first, middle)]
    assert trends[0] == pytest.approx(trends[1])


@pytest.mark.parametrize("variable", [{"levels": ["a", "b"]}, {}])
def test_a_reference_must_be_a_level(variable):
    with pytest.raises(StudyError, match="reference"):
        parse_study(census(variables={"x": variable | {"reference": "c"}})[0])
