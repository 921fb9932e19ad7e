"""Levels' order in a trend, bands beside their number, and validation rows with no errors."""

import numpy as np
import polars as pl
import pytest

from studybase.report.sections.significance import has_trend
from studybase.study.model import Study
from studybase.study.variable import Variable
from tests.support import codes, find, fitted, only, warned

SOURCES = {
    "cases": {"role": "cases", "count": "deaths"},
    "people": {"role": "controls", "represents": "population", "count": "n"},
}
RATES = {"design": "rates", "years": 1}
POISSON = RATES | {"method": "poisson"}


def fit(variables, rows, **keys):
    study = {"variables": variables, "sources": SOURCES}
    return fitted(study, dict.fromkeys(SOURCES, rows), **keys)


@pytest.mark.parametrize(
    "order",
    [
        ["0-19", "20-24", "25-29", "30+"],
        ["<18.5", "18.5-<25", "25 to 29.9", "≥30"],
        ["Under 1 year", "1-4 years", "5 years", "6 years and over"],
        ["Less than $10,000", "$10,000-$24,999", "$25k-$50k", "More than $50,000"],
        ["None", "1-9 a day", "10 or more"],
        ["Thin (<18.5)", "Normal (18.5-24.9)", "Heavy (25+)"],
        ["-10 to -5", "-4 to 0", "1 to 5"],
        ["2", "3", "10"],
        ["(-Inf,0]", "(0,100]", "(100,500]", "(500,1e+03]", "(1e+03, Inf]"],
        ["[0.0, 2.5)", "[2.5, 5.0)", "[5.0, inf)"],
        ["0_19", "20_24", "25_plus"],
        ["0 through 9", "Between 10 and 19", "Greater than 19"],
        ["1 child", "2 children", "3 children"],
    ],
)
def test_bands_take_their_natural_order(order):
    variable = Variable(levels=[order[2], "Not stated", *order[:2], *order[3:]])
    assert list(variable.ranks) == order and variable.is_ordered


@pytest.mark.parametrize(
    "levels",
    [
        ["White", "Black", "Asian"],
        ["Type 2", "Type 1", "Type 3"],
        ["1 White", "2 Black", "3 Asian"],
        ["Men 30-39", "Women 30-39", "Men 20-29"],
        ["6-11 months", "1-2 years", "3-5 years"],
        ["No teeth lost", "Missing 1 tooth", "Namibia"],
    ],
)
def test_other_levels_stay_as_listed_and_are_not_ordered(levels):
    variable = Variable(levels=levels)
    assert list(variable.ranks) == levels and not variable.is_ordered


@pytest.mark.parametrize("unknown", ["Unknown", "Not sure", "Prefer not to say", "Blank", "?"])
@pytest.mark.parametrize("keys", [{}, {"from": "dose", "cuts": [0, 10, 99]}])
def test_no_answer_has_no_rank(unknown, keys):
    variable = Variable.model_validate({"levels": ["Low", "High", unknown]} | keys)
    assert list(variable.ranks) == ["Low", "High"]


@pytest.mark.parametrize("keys", [RATES, POISSON, {"design": "density", "method": "table"}])
def test_the_trend_is_the_same_however_the_levels_are_listed(keys):
    rows = pl.DataFrame({"x": ["0-9", "10-19", "20+", "Unknown"], "deaths": [20, 45, 50, 300]})
    rows = rows.with_columns(n=100_000)

    def statistic(rows, **variable):
        return find(
            fit({"x": variable}, rows, formula="x", **keys).tests, "x", "", "trend"
        ).statistic

    expected = pytest.approx(statistic(rows.head(3), levels=["0-9", "10-19", "20+"]))
    assert statistic(rows, levels=["10-19", "Unknown", "20+", "0-9"]) == expected
    assert statistic(rows, levels=["Unknown", "0-9", "10-19", "20+"]) == expected
    named = rows.with_columns(x=pl.Series(["Low", "Middle", "High", "Refused"]))
    assert statistic(named, levels=named["x"].to_list(), reference="Middle") == expected


@pytest.mark.parametrize("ordered", [None, True])
def test_only_an_ordered_trend_is_printed_and_every_one_is_kept(ordered):
    rows = pl.DataFrame({"x": ["A", "B", "C"], "deaths": [20, 45, 50], "n": 100_000})
    variables = {"x": {"levels": ["A", "B", "C"], "ordered": ordered}}
    result = fit(variables, rows, **RATES, formula="x")
    assert find(result.tests, "x", "", "trend").statistic > 0
    study = Study.model_validate({"variables": variables, "sources": SOURCES})
    assert has_trend(study, result.tests) == bool(ordered)
    assert ("trend-equally-spaced" in codes(result.notes)) == bool(ordered)


def grid(name, values, band_from):
    x, number = np.repeat([0, 1], len(values)), np.tile(values, 2)
    deaths = (100 * (1 + x) * np.exp((number - values[0]) / 30)).astype(int)
    band = (number >= band_from).astype(int)
    return pl.DataFrame({"x": x, name: number, "band": band, "deaths": deaths, "n": 10**6})


def quantities(result):
    return {row.quantity for row in result.estimates}


@pytest.mark.parametrize("band", [{"from": "age", "cuts": [0, 65]}, {}])
def test_a_band_beside_its_number_has_no_reri(band):
    variables, rows = {"x": {}, "age": {}, "band": band}, grid("age", np.arange(40, 80), 65)
    assert "reri" in quantities(fit(variables, rows, **POISSON, formula="x * band"))
    result = fit(variables, rows, **POISSON, formula="x * band + age")
    assert "reri" not in quantities(result) and "no-reri" in codes(result.notes)


@pytest.mark.parametrize("keys", [{"match": "decade"}, {"calipers": {"age": 3}}])
def test_a_band_has_no_reri_if_its_number_is_matched_on(keys):
    bands = {"band": [0, 65], "decade": [40, 50, 60, 70]}
    variables = {"x": {}, "age": {}} | {k: {"from": "age", "cuts": v} for k, v in bands.items()}
    rows, full = grid("age", np.arange(40, 80), 65), {"design": "density", "method": "full"}
    assert "reri" in quantities(fit(variables, rows, **full, formula="x * band"))
    result = fit(variables, rows, **full, formula="x * band", **keys)
    assert "reri" not in quantities(result) and "no-reri" in codes(result.notes)


@pytest.mark.parametrize("band", [{"from": "year", "cuts": [2005, 2012]}, {}])
def test_a_step_beside_the_year_leaves_no_annual_change(band):
    variables, rows = {"x": {}, "year": {}, "band": band}, grid("year", np.arange(2005, 2019), 2012)
    found = (fit(variables, rows, **POISSON, formula=each) for each in ("year + x", "year + band"))
    assert ["annual_percent_change" in quantities(each) for each in found] == [True, False]


@pytest.mark.parametrize(
    ("row", "is_warned"), [((100, 0), True), ((99, 1), False), ((1, 0), False)]
)
def test_a_validation_row_with_no_errors(row, is_warned):
    table = {"0": dict(zip("01", row, strict=True)), "1": {"1": 85, "0": 15}}
    rows = pl.DataFrame({"x": [0, 1], "deaths": [900, 100], "n": [10**6, 10**5]})
    result = fit({"x": {}}, rows, **RATES, formula="x", misclassified={"x": {"cases": table}})
    assert bool(warned(result.notes)) == is_warned
    if is_warned:
        assert only(result.notes, "validation-without-errors").values["level"] == "0"
