"""Who stands for how long, and the mistakes that would change every rate."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.analysis.registry import DESIGN, make_data, make_study
from tests.methods.rates.studies import (
    CENSUS,
    RATES,
    THREE_YEARS,
    census,
    rate,
    warnings,
    with_source,
)
from tests.support import codes, failure, fitted, only

DATA = make_data(3, cases=400, respondents=480)
EVENT = "CASE WHEN ill = 1 THEN last END"
ON_SURVEY = {"design": "rates", "formula": "exposed", "years": 10}


def timed(study, data, times):
    """The same cases one by one, spread over the `times`."""
    rows = pl.DataFrame(data["cases"]).select(pl.col("x", "band").repeat_by("n").explode())
    rows = rows.with_columns(t=pl.Series(times).gather(np.arange(len(rows)) % len(times)), n=1)
    return with_source(study, "cases", time="t"), data | {"cases": rows}


def months(first, last):
    return pl.date_range(date(first, 1, 1), date(last, 12, 1), "1mo", eager=True)


@pytest.mark.parametrize(
    ("period", "times", "years"),
    [
        (THREE_YEARS, months(2012, 2014), 3),
        ({"start": "2012-07-01", "end": "2012-12-31"}, months(2012, 2012)[6:], 0.5),
        ({"start": 2012, "end": 2014}, [2012, 2013, 2014], 3),
        ({"start": 2012, "end": 2014}, np.linspace(2012, 2014, 20), 2),
    ],
)
def test_the_period_gives_the_years(period, times, years):
    result = fitted(*timed(*census(period=period), times), **RATES)
    assert rate(result).estimate == approx(100 / years)
    assert warnings(result) == []


@pytest.mark.parametrize("period", [THREE_YEARS, None])
def test_each_census_stands_for_its_own_wave_whatever_its_size(period):
    study, data = timed(*census(period=period), months(2012, 2014))
    study = with_source(study, "people", covers={"start": "2012-01-01", "end": "2012-12-31"})
    study = with_source(study, "later", **CENSUS, covers=THREE_YEARS | {"start": "2013-01-01"})
    data["later"] = data["people"] | {"n": [2 * n for n in data["people"]["n"]]}
    result = fitted(study, data, **RATES)
    assert rate(result).estimate == approx(100 / (1 + 2 * 2))
    assert warnings(result) == []


def test_noncases_leave_out_the_cases_own_time():
    study, data = timed(*census(period={"start": 0, "end": 2}), [0.5, 1.5])
    result = fitted(with_source(study, "people", represents="noncases"), data, **RATES)
    assert rate(result).estimate == approx(1e5 * 80 / (2 * 80_000 + 80))


def cohort(**keys):
    rows = {"x": ["a", "a", "a", "b", "b"], "ill": [1, 0, 0, 1, 0], "n": [20, 100, 100, 30, 100]}
    rows |= {"born": [0, 0, 3, 0, 0], "first": [1, 0, 3, 0, 0], "last": [2.5, 10, 6, 4, 8]}
    source = {"role": "both", "case": "ill", "count": "n", "exit": "last"} | keys
    return {"variables": {"x": {"levels": ["a", "b"]}}, "sources": {"all": source}}, {"all": rows}


@pytest.mark.parametrize(
    ("keys", "period", "years"),
    [
        ({}, None, 20 * 2.5 + 1000 + 600),
        ({"entry": "first"}, None, 20 * 1.5 + 1000 + 300),
        ({"origin": "born"}, None, 20 * 2.5 + 1000 + 300),
        ({"entry": "first", "origin": "born"}, {"start": 2, "end": 5}, 20 * 0.5 + 300 + 200),
        ({"exit": None, "time": EVENT}, {"start": 0, "end": 9}, 20 * 2.5 + 200 * 9),
    ],
)
def test_a_cohorts_person_time_is_its_follow_up(keys, period, years):
    study, data = cohort(**keys)
    for method in ("direct", "poisson"):
        result = fitted(study | {"period": period}, data, **RATES, method=method, per=1)
        assert (rate(result).estimate, rate(result).std_error) == approx(
            (20 / years, 20**0.5 / years)
        )
        assert rate(result, "b", "rate_ratio").std_error == approx((1 / 20 + 1 / 30) ** 0.5)
        assert warnings(result) == []


def test_dates_are_counted_in_years_and_days_are_not_mistaken_for_them():
    study, data = cohort(entry="first")
    days = pl.DataFrame(data["all"]).with_columns(pl.col("first", "last") * 1461)
    assert "times-not-in-years" in warnings(fitted(study, {"all": days}, **RATES))
    dated = {"all": days.with_columns(pl.col("first", "last").cast(pl.Int32).cast(pl.Date))}
    assert rate(fitted(study, dated, **RATES, per=1)).estimate == approx(20 / 1330 / 4, rel=1e-4)
    assert "when follow-up began" in failure(cohort()[0], dated, **RATES)


def test_rates_need_a_length_of_time():
    assert "needs a length of time" in failure(*census(), **RATES)
    assert "when follow-up ended" in failure(*cohort(exit=None, time=EVENT), **RATES)


def test_years_that_contradict_the_period_are_used_with_a_warning():
    result = fitted(*census(period=THREE_YEARS), **RATES, years=1)
    assert rate(result).estimate == approx(100) and "years-differ-from-period" in warnings(result)


@pytest.mark.parametrize(
    ("design", "text"),
    [
        ({"weight": "w / 100"}, "average about 1"),
        ({"weight": "w * 1000000"}, "more people than are alive"),
        ({"weight": None}, "has no 'weight'"),
    ],
)
def test_weights_must_be_a_populations(design, text):
    assert text in failure(make_study(survey={"survey": DESIGN | design}), DATA, **ON_SURVEY)
    mended = make_study(survey={"survey": DESIGN | design | {"total": 50_000}})
    assert warnings(fitted(mended, DATA, **ON_SURVEY)) == []


def test_a_sample_without_its_survey_is_not_taken_for_a_census_in_silence():
    result = fitted(make_study(survey={"survey": None}), DATA, **ON_SURVEY)
    assert "population-too-small" in warnings(result)


def lost_too_many(result):
    """Who the warning says were left out for missing values."""
    values = only(result.notes, "missing-values-bias-rates").values
    return [who for who in ("cases", "controls") if values[f"of_{who}"]]


@pytest.mark.parametrize(("source", "who"), [("registry", "cases"), ("survey", "controls")])
def test_many_missing_values_get_a_warning_and_few_do_not(source, who):
    def missing(every):
        rows = DATA[source].with_columns(pl.when(pl.col("id") % every > 0).then("exposed"))
        return fitted(make_study(), DATA | {source: rows}, **ON_SURVEY)

    assert lost_too_many(missing(8)) == [who]
    assert warnings(few := missing(50)) == []
    assert ("incomplete-cases-left-out" in codes(few.notes)) == (who == "cases")


def test_cases_with_no_time_count_as_missing():
    rows = DATA["registry"].with_columns(pl.when(pl.col("id") % 8 > 0).then("t"))
    study = make_study(period={"start": 0, "end": 10})
    assert lost_too_many(fitted(study, DATA | {"registry": rows}, **ON_SURVEY)) == ["cases"]


@pytest.mark.parametrize("key", ["include", "where"])
def test_cases_for_whom_a_rule_is_unknown_count_as_missing(key):
    def missing(every):
        data = DATA | {
            "registry": DATA["registry"].with_columns(pl.when(pl.col("id") % every > 0).then("age"))
        }
        if key == "where":
            return fitted(make_study(), data, **ON_SURVEY, where="age >= 60")
        return fitted(make_study(include={"Old": "age >= 60"}), data, **ON_SURVEY)

    assert lost_too_many(missing(12)) == ["cases"]
    # They are few of all the cases, though many of the old.
    assert "missing-values-bias-rates" not in warnings(missing(30))


def test_a_cohort_that_loses_only_cases_gets_a_warning():
    study, data = cohort()
    data["all"]["last"][0] = None
    assert lost_too_many(fitted(study, data, **RATES)) == ["cases"]


def test_what_was_taken_for_person_time_is_told():
    of_census = fitted(*census(period=THREE_YEARS), **RATES).notes
    assert only(of_census, "years-at-risk").values == {"sources": ["people"], "years": 3}
    assert only(of_census, "taken-as-census").values == {"source": "people"}
    assert codes(fitted(*cohort(), **RATES).notes) == [
        "follow-up-not-split",
        "times-taken-as-years",
    ]


def test_years_that_follow_up_overrides_get_a_warning():
    study, data = cohort(entry="first")
    dates = pl.col("first", "last").mul(365).cast(pl.Int32).cast(pl.Date)
    data = {"all": pl.DataFrame(data["all"], strict=False).with_columns(dates)}
    assert warnings(fitted(study, data, **RATES)) == []
    assert warnings(fitted(study, data, **RATES, years=1)) == ["years-not-used"]


def test_a_cohort_with_many_cases_needs_its_follow_up():
    study, data = cohort(exit=None)
    assert warnings(fitted(study, data, **RATES, years=1)) == ["cohort-without-follow-up"]
    data["all"]["n"] = [20, 1000, 1000, 30, 1000]
    assert warnings(fitted(study, data, **RATES, years=1)) == []


def test_rates_with_no_case_get_a_warning():
    result = fitted(*census(cases=(0, 50, 0, 120)), **RATES, years=1, where="band = 'young'")
    assert "no-cases-left" in warnings(result)


def test_person_time_that_the_registry_does_not_cover_gets_a_warning():
    for times in (months(2013, 2014), months(2012, 2013), [date(2012, 1, 1), date(2014, 1, 1)]):
        result = fitted(*timed(*census(period=THREE_YEARS), times), **RATES)
        assert warnings(result) == ["years-without-cases"]
    days = pl.date_range(date(2012, 1, 1), date(2014, 5, 31), "3d", eager=True).shuffle(1)
    result = fitted(*timed(*census(period=THREE_YEARS), days), **RATES)
    assert warnings(result) == ["stretch-without-cases"]
    summers = months(2012, 2014).filter(months(2012, 2014).dt.month().is_between(5, 9))
    for times in (summers, months(2012, 2014)[::12]):
        assert warnings(fitted(*timed(*census(period=THREE_YEARS), times), **RATES)) == []


def test_yearly_counts_are_not_each_taken_for_the_whole_period_in_silence():
    study, data = census(period=THREE_YEARS)
    study["variables"] = study["variables"] | {"year": {}}
    years = pl.DataFrame({"year": [2012, 2013, 2014]})
    data = {name: pl.DataFrame(rows).join(years, how="cross") for name, rows in data.items()}
    assert "rows-for-single-years" in warnings(fitted(study, data, **RATES))


def test_a_sample_drawn_on_the_outcome_gives_no_rate():
    assert "sampled on their outcomes" in failure(*cohort(set="born", count=None), **RATES)


@pytest.mark.parametrize("period", [THREE_YEARS, {"start": 2012, "end": 2014}, None])
def test_with_a_column_of_years_each_row_stands_for_its_own(period):
    study, data = census(period=period)
    study["variables"] = study["variables"] | {"year": {}}
    years = pl.DataFrame({"year": [2012, 2013, 2014]})
    data = {name: pl.DataFrame(rows).join(years, how="cross") for name, rows in data.items()}
    study = with_source(study, "people", covers={"year": "year"})
    result = fitted(study, data, **RATES)
    assert rate(result).estimate == approx(100) and warnings(result) == []
    assert rate(fitted(study, data, **RATES | {"formula": "year"}), "2013").estimate == approx(160)
