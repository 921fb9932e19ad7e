"""Cases and person-time of different years, and follow-up that outlasts an age or a year."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from studybase.api import harmonized
from studybase.harmonize.checks.compare import compare_sources
from tests.methods.rates.studies import (
    CENSUS,
    RATES,
    THREE_YEARS,
    census,
    rate,
    warnings,
    with_source,
)
from tests.support import failure, find, fitted

YEARS = [2012, 2013, 2014]
POISSON = RATES | {"method": "poisson"}


def yearly(variable, of_cases=YEARS, of_people=YEARS, covers=True, **keys):
    """Counts with no times, alike in every year."""
    study, data = census(**keys)
    if variable is not None:
        study["variables"] = study["variables"] | {"year": variable}
    if covers:
        study = with_source(study, "people", covers={"year": "year"})
    return study, {
        name: pl.DataFrame(data[name]).join(pl.DataFrame({"year": years}), how="cross")
        for name, years in (("cases", of_cases), ("people", of_people))
    }


@pytest.mark.parametrize("variable", [{}, {"levels": YEARS}])
def test_yearly_waves_may_differ_in_their_year(variable):
    study, data = yearly(variable, period=THREE_YEARS)
    if not variable:
        study["variables"]["era"] = {"from": "year", "cuts": [2012, 2014]}
    assert compare_sources(*harmonized(study | {"analyses": {"main": RATES}}, data)) == []


def test_counts_with_no_times_have_rates_by_year():
    result = fitted(*yearly({"levels": YEARS}, period=THREE_YEARS), **RATES, by="year")
    assert [rate(each).estimate for each in result.subgroups] == approx([100] * 3)
    assert not any(map(warnings, result.with_subgroups))


def test_a_wave_that_another_rule_empties_is_still_refused():
    study, data = yearly({"levels": YEARS}, period=THREE_YEARS)
    data["people"] = data["people"].with_columns(
        band=pl.when(year=2013).then(pl.lit("old")).otherwise("band")
    )
    assert "has no record left" in failure(study, data, **RATES, where="band = 'young'")


@pytest.mark.parametrize(
    ("variable", "where"), [({"levels": YEARS}, "year = '2013'"), ({}, "year > 2012")]
)
def test_cases_chosen_by_a_year_that_the_controls_lack(variable, where):
    arguments = yearly(variable | {"of": "cases"}, period=THREE_YEARS)
    assert "cases-chosen-by-year" in warnings(fitted(*arguments, **RATES, where=where))
    assert warnings(fitted(*arguments, **RATES, where="year IS NOT NULL")) == []


def test_years_that_one_side_lacks():
    more = [2011, *YEARS]
    early_cases = yearly({}, of_cases=more, period=THREE_YEARS)
    assert "years-without-person-time" in warnings(fitted(*early_cases, **RATES))
    assert "years-without-cases" in warnings(fitted(*yearly({}, of_people=more), **RATES))


def test_a_wave_of_two_years_needs_its_cases_to_have_its_year():
    study, data = yearly({}, [2011, *YEARS], [2011], covers=False)
    design = {"role": "controls", "represents": "population", "survey": {"weight": "n / 5"}}
    study["sources"] = {"cases": study["sources"]["cases"]}
    people = pl.concat([data.pop("people")] * 5)
    for year in (2011, 2013):
        study["sources"][f"w{year}"] = design | {"covers": {"start": year, "end": year + 1}}
        data[f"w{year}"] = people.with_columns(year=year)
    assert warnings(fitted(study, data, **RATES)) == []
    by_year = POISSON | {"formula": "x + year"}
    assert "years-split-a-wave" in warnings(fitted(study, data, **by_year))
    as_waves = with_source(study, "cases", columns={"year": "2011 + 2 * FLOOR((year - 2011) / 2)"})
    result = fitted(as_waves, data, **by_year)
    assert warnings(result) == []
    assert find(result.estimates, "year", "", "annual_percent_change").estimate == approx(0)


def test_a_column_of_years_that_the_study_does_not_name():
    assert "rows-for-single-years" in warnings(
        fitted(*yearly(None, covers=False, period=THREE_YEARS), **RATES)
    )
    study, data = yearly(None, of_people=[2013], covers=False, period=THREE_YEARS)
    assert warnings(fitted(study, data, **RATES)) == []
    survey = with_source(study, "people", count=None, survey={"weight": "n"})
    assert "rows-for-single-years" not in warnings(fitted(survey, data, **RATES))
    _, data = yearly(None, covers=False)
    assert "rows-for-single-years" in warnings(fitted(survey, data, **RATES))
    assert "rows-for-single-years" not in warnings(fitted(survey, data, **RATES, years=3))


@pytest.mark.parametrize("terms", ["I(year > 2015)", "year + I((year - 2015) * (year > 2015))"])
def test_a_late_bend_leaves_no_annual_percent_change(terms):
    years = range(2012, 2019)
    arguments = yearly({}, years, years, covers=False)
    result = fitted(*arguments, **POISSON | {"formula": f"x + {terms}"}, years=1)
    assert "annual_percent_change" not in {each.quantity for each in result.estimates}


def cohort(years, band=None, **source):
    """People enter at each age from 40 to 69, in 2000 and 2001."""
    rows = pl.DataFrame({"age": np.arange(240) % 30 + 40, "k": np.arange(240) // 30})
    rows = rows.with_columns(
        x=pl.when(pl.col("k") < 4).then(pl.lit("a")).otherwise(pl.lit("b")),
        ill=pl.col("k") % 2,
        year=2000 + pl.col("k") // 2 % 2,
        band=pl.format("{}0-{}9", *[pl.col("age") // 10] * 2),
        years=years,
    )
    variables = {"x": {"levels": ["a", "b"]}, "age": {}, "year": {}}
    variables["band"] = band or {"from": "age", "cuts": [40, 50, 60]}
    source = {"role": "both", "case": "ill", "exit": "years"} | source
    study = {"variables": variables, "sources": {"all": source}, "include": {"Young": "age < 70"}}
    return study, {"all": rows}


@pytest.mark.parametrize("band", [None, {"levels": ["40-49", "50-59", "60-69"]}])
def test_follow_up_must_be_split_to_be_standardized_by_age(band):
    standardized = RATES | {"standardize": {"band": "us-2000"}}
    assert "follow-up-outlasts-band" in warnings(fitted(*cohort(8, band), **standardized))
    assert warnings(fitted(*cohort(1, band), **standardized)) == []
    split = cohort(10 - pl.col("age") % 10, band, entry="age", exit="age + years")
    assert warnings(fitted(*split, **standardized)) == []
    assert warnings(fitted(*cohort(8, band), **POISSON | {"formula": "x + band"})) == []


def test_follow_up_must_be_split_to_change_with_the_calendar():
    by_year = POISSON | {"formula": "x + year"}
    assert "follow-up-outlasts-year" in warnings(fitted(*cohort(8), **by_year))
    assert warnings(fitted(*cohort(1), **by_year)) == []
    study, data = cohort(8, columns={"entry_year": "year"})
    study["variables"]["entry_year"] = {}
    assert warnings(fitted(study, data, **POISSON | {"formula": "x + entry_year"})) == []


@pytest.mark.parametrize(("last", "is_warned"), [(2012, True), (2015, False)])
def test_a_registry_that_outlasts_the_controls_follow_up(last, is_warned):
    study, data = yearly(None, of_people=[2010], covers=False)
    study = with_source(study, "cases", time="year")
    study = with_source(study, "people", **CENSUS, entry="year", exit=str(last))
    assert ("cases-outside-follow-up" in warnings(fitted(study, data, **RATES))) == is_warned
