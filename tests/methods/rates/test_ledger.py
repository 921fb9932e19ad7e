"""The ledger, as it is published, and the checks that read it."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from studybase.check import check_study
from tests.methods.rates.studies import (
    CENSUS,
    RATES,
    THREE_YEARS,
    by_age,
    census,
    rate,
    warnings,
    with_source,
)
from tests.methods.rates.test_report import published
from tests.methods.rates.test_years import yearly
from tests.support import codes, fitted, warned

YEAR = RATES | {"years": 1}
X = {"x": {"levels": ["a", "b"]}}


def cohort(rows, **keys):
    source = {"role": "both", "case": "ill", "count": "n", "entry": "first", "exit": "last"}
    rows = pl.DataFrame(rows, ["x", "ill", "first", "last", "n"], orient="row")
    return {"variables": X, "sources": {"all": source}, **keys}, {"all": rows}


def test_follow_up_is_split_by_calendar_year_and_what_is_left_out_is_kept():
    start, end = date(2011, 12, 1), date(2013, 1, 11)
    rows = [("a", 1, start, end, 2), ("b", 0, start, date(2012, 1, 1), 5), (None, 1, start, end, 1)]
    ledger = fitted(*cohort([*rows, ("b", 1, start, end, 1)]), **RATES).ledger
    days = {
        (each.year, each.left_out): (each.cases, each.person_years * 365.25)
        for each in ledger.entries
        if each.level != "b"
    }
    expected = {2011: (0, 31), 2012: (0, 366), 2013: (1, 10)}
    for year, (cases, length) in expected.items():
        assert days.pop((year, None)) == approx((2 * cases, 2 * length))
        assert days.pop((year, "missing")) == approx((cases, length))
    assert days == {}


def test_the_table_and_the_sentence(tmp_path):
    arguments = yearly(None, period=THREE_YEARS)
    found = published(tmp_path, arguments, {"main": RATES | {"by": "band"}})
    table = pl.read_csv(tmp_path / "tables" / "person_time.csv")
    whole = table.filter(pl.col("subgroup").is_null())
    assert whole.select("year", "cases", "person_years", "population").row(0) == (
        ("all", 720, 450_000, 150_000)
    )
    cell = table.filter(subgroup="band=old", year="2013", level="b").sort("status")
    assert cell.select("status", "cases", "person_years", "sources").rows() == [
        ("counted", 120, 30_000, "people"),
        ("not meeting", 40, 40_000, None),
    ]
    texts = [getattr(each, "text", "") for each in found.publication.blocks]
    assert "The rates rest on 720 cases in 3 years, among an average of 150,000 people." in texts


def test_under_suppression_the_ledger_has_no_level_and_one_exact_count(tmp_path):
    study, data = yearly(None, period=THREE_YEARS)
    data["cases"] = data["cases"].with_columns(n=pl.when(x="a", year=2012).then(1).otherwise("n"))
    published(tmp_path, (study, data), {"main": RATES}, disclosure={"suppress_below": 10})
    table = pl.read_csv(tmp_path / "tables" / "person_time.csv")
    assert table["level"].count() == table["person_years"].count() == 0
    assert table["cases"].to_list() == [642, None, None, None]


def test_an_imputed_ledger_is_the_mean_of_the_copies():
    study, data = census()
    data["cases"] = pl.DataFrame(data["cases"]).vstack(
        pl.DataFrame({"x": [None], "band": ["old"], "n": [30]})
    )
    result = fitted(study, data, **YEAR, impute={"times": 3})
    [counted] = [each for each in result.ledger.entries if each.level == "a"]
    assert result.ledger.counted.cases == approx(270) and 80 < counted.cases < 110


def export(folder, rows, header="Sex\tAge\tDeaths\tPopulation", notes=""):
    """A study of a CDC WONDER export, read as two sources."""
    lines = [f"Notes\t{header}", *("\t" + "\t".join(map(str, row)) for row in rows), '"---"', notes]
    (folder / "export.txt").write_text("\n".join(lines))
    (folder / "study.yaml").write_text(
        "variables: {sex: {levels: [F, M]}}\nsources:\n"
        "  deaths: {role: cases, file: export.txt, count: Deaths}\n"
        "  people: {role: controls, represents: population, file: export.txt, count: Population}\n"
        "analyses: {main: {design: rates, formula: sex, years: 1}}"
    )
    return check_study(folder / "study.yaml")


WONDER = [("F", 1, 21, 40_123), ("F", 2, 35, 30_456), ("M", 1, 42, 41_789), ("M", 2, 57, 29_321)]


def test_hidden_rows_of_zeros_matter_only_if_a_cell_is_absent(tmp_path):
    whole = export(tmp_path, WONDER, notes='"Show Zero Values: False"')
    assert warned(whole.notes) == [] and "zero-rows-hidden" in codes(whole.notes)
    assert whole.ledgers["main"][0].startswith("The rates rest on 155 cases in 1 year")
    lacking = export(tmp_path, WONDER[1:], notes='"Show Zero Values: False"')
    assert warned(lacking.notes) == ["population-of-zero-rows"]


def test_a_row_with_no_population_is_refused_with_advice(tmp_path):
    [error] = export(tmp_path, [*WONDER, ("F", 3, 5, "Not Applicable")]).errors
    assert "ten-year bands" in str(error)


@pytest.mark.parametrize("name", ["T", 0, "00+"])
def test_a_total_is_found_by_its_sum(tmp_path, name):
    totals = [("F", name, 56, 70_579), ("M", name, 99, 71_110)]
    assert set(warned(export(tmp_path, totals + WONDER).notes)) == {"rows-of-totals"}
    others = [("F", name, 56, 70_000), ("M", name, 98, 71_110)]
    assert warned(export(tmp_path, others + WONDER).notes) == []


def test_a_subtotal_is_found_too(tmp_path):
    sizes = {"0-14": (31_234, 32_871), "15-64": (90_117, 88_342), "65+": (30_579, 24_110)}
    sizes |= {"65-74": (18_123, 15_789), "75+": (12_456, 8_321)}
    rows = [(sex, age, 20, n[at]) for age, n in sizes.items() for at, sex in enumerate("FM")]
    assert warned(export(tmp_path, rows).notes) == ["rows-of-totals"]


def test_a_population_that_is_repeated_even_where_some_rows_are_absent(tmp_path):
    rows = [
        (s, a, cause, n + len(cause), p) for s, a, n, p in WONDER for cause in ("Fall", "Other")
    ]
    for own in (rows, rows[:-1]):
        found = export(tmp_path, own, "Sex\tAge\tCause\tDeaths\tPopulation")
        assert [n.values["column"] for n in found.notes if n.warning] == ["Cause"]
        assert warned(found.notes) == ["population-repeated"]


@pytest.mark.parametrize(
    ("last", "deaths", "expected"),
    [("2022", 480, []), ("2022", 240, ["partial-year"]), ("2022 (partial)", 480, ["partial-year"])],
)
def test_a_partial_year(tmp_path, last, deaths, expected):
    years = {"2020": 500, "2021": 510, last: deaths}
    rows = [(sex, year, n, 90_001 + ord(sex)) for year, n in years.items() for sex in "FM"]
    assert warned(export(tmp_path, rows, "Sex\tYear\tDeaths\tPopulation").notes) == expected


def test_a_population_of_years_outside_the_period():
    study, data = yearly(None, covers=False, period={"start": 2013, "end": 2013})
    result = fitted(with_source(study, "cases", time="year"), data, **RATES)
    assert "population-of-other-years" in warnings(result)


@pytest.mark.parametrize(("factor", "expected"), [(1.02, ["populations-overlap"]), (2, [])])
def test_two_censuses_of_one_size(factor, expected):
    study, data = census()
    data["more"] = data["people"] | {"n": [round(n * factor) for n in data["people"]["n"]]}
    assert (
        warnings(fitted(with_source(study, "more", **CENSUS), data, **RATES, years=3)) == expected
    )


def test_years_must_be_the_length_of_the_cases_time():
    arguments = yearly(None, of_people=[2013], covers=False)
    assert warnings(fitted(*arguments, **YEAR)) == ["years-differ-from-cases"]
    assert warnings(fitted(*arguments, **RATES, years=3)) == []


def surveyed(weights, **keys):
    study, data = census(**keys)
    study = with_source(study, "people", count=None, survey={"weight": "w"})
    return study, data | {
        "people": {"x": ["a", "b"] * 50, "band": ["young"] * 50 + ["old"] * 50, "w": weights}
    }


def test_weights_that_are_divided_by_the_number_of_waves():
    study, data = surveyed(np.linspace(900, 2000, 100), period={"start": 2012, "end": 2013})
    data["people"]["year"] = [2012, 2012, 2013, 2013] * 25
    study = with_source(study, "people", covers={"year": "year"})
    for weight, is_warned in (("w / 2", True), ("0.5 * w", True), ("w / 7", False)):
        result = fitted(with_source(study, "people", survey={"weight": weight}), data, **RATES)
        assert ("weights-already-pooled" in warnings(result)) == is_warned


def test_weights_in_millionths():
    weights = np.linspace(0.5, 1.5, 100)
    assert warnings(fitted(*surveyed(weights * 1e6), **YEAR)) == ["weights-with-implied-decimals"]
    assert warnings(fitted(*surveyed(weights * 1010), **YEAR)) == []


@pytest.mark.parametrize(
    ("columns", "is_warned"), [(["weight", "psu"], True), (["DISCWT"], True), (["weight"], False)]
)
def test_sampled_cases_need_their_weight(columns, is_warned):
    study, data = census()
    data["cases"] |= dict.fromkeys(columns, [7, 8, 9, 11])
    assert (warnings(fitted(study, data, **YEAR)) == ["sampling-weight-unused"]) == is_warned


def test_respondents_who_enter_at_their_interview():
    study, data = surveyed(np.linspace(900, 2000, 100), period={"start": 0, "end": 2})
    data["people"]["seen"] = np.linspace(0, 1.9, 100)
    study = with_source(with_source(study, "people", entry="seen"), "cases", time="t")
    for power, expected in ((1, ["follow-up-of-respondents"]), (0.5, [])):
        times = 2 * np.linspace(0.001, 0.999, 400) ** power
        data["cases"] = {"x": ["a", "b"] * 200, "band": ["old", "old", "young", "young"] * 100}
        data["cases"] |= {"t": times, "n": [1] * 400}
        assert warnings(fitted(study, data, **RATES)) == expected


def test_times_in_whole_years_are_in_the_middle_of_them():
    rows = [(x, 1, 2005, year, 20) for x in "ab" for year in (2012, 2014)]
    period = {"start": 2012, "end": 2014}
    others = [(x, 0, 2005, 2019, 1000) for x in "ab"]
    result = fitted(*cohort(rows + others, period=period), **RATES, per=1)
    assert rate(result).estimate == approx(40 / (3000 + 20 * 0.5 + 20 * 2.5))
    assert warnings(result) == []
    others = [(x, 0, 2005, 2014, 1000) for x in "ab"]
    assert warnings(fitted(*cohort(rows + others, period=period), **RATES)) == [
        "whole-number-times"
    ]


def test_cases_at_their_time_of_entry():
    rows = [(x, ill, 0, last, 50) for x in "ab" for ill, last in ((1, 0), (1, 2), (0, 9))]
    assert warnings(fitted(*cohort(rows), **RATES)) == ["cases-at-entry"]


def test_later_cases_keep_their_time_only_in_a_cohort():
    kinds = ((1, 2.5), (1, 7.5), (0, 9.5))
    rows = [(x, ill, 0, last, 50) for x in "ab" for ill, last in kinds]
    study, data = cohort(rows, period={"start": 0, "end": 5})
    data = {"cases": data["all"].filter(ill=1), "others": data["all"].filter(ill=0)}
    times = {"count": "n", "entry": "first", "exit": "last"}
    apart = {"cases": {"role": "cases"}, "others": {"role": "controls", "represents": "noncases"}}
    mended = {"cases": {"role": "both", "case": "1"}, "others": {"role": "both", "case": "0"}}
    first, second = (
        fitted(study | {"sources": {n: s | times for n, s in each.items()}}, data, **RATES, per=1)
        for each in (apart, mended)
    )
    assert warnings(first) == ["later-cases-lose-time"]
    assert warnings(second) == [] and rate(second).estimate == approx(1 / 12.5)


@pytest.mark.parametrize(
    ("shift", "first", "is_warned"), [(0, 18, True), (0, 20, False), (2, 20, False)]
)
def test_a_cut_inside_a_censuss_groups(shift, first, is_warned):
    study, data = by_age([first, 45], range(90))
    data["people"] = data["people"].with_columns(pl.col("age") // 5 * 5 + shift)
    result = fitted(study, data, **YEAR | {"formula": "band"})
    assert ("cut-inside-a-group" in warnings(result)) == is_warned


def test_a_rule_on_age_limits_bands_that_are_read_as_they_are():
    study, data = by_age([0, 45, 65], include={"Adults": "age >= 25"})
    analysis = YEAR | {"standardize": {"band": "us-2000"}}
    expected = rate(fitted(study, data, **analysis), quantity="standardized_rate").estimate
    labels = ["Under 45", "45-64", "65+"]
    study["variables"]["band"] = {"levels": labels}
    band = pl.col("age").cut([44, 64], labels=labels).cast(pl.String)
    data = {name: rows.with_columns(band=band) for name, rows in data.items()}
    found = rate(fitted(study, data, **analysis), quantity="standardized_rate").estimate
    assert found == approx(expected)


def test_subgroups_need_one_standard_if_their_people_differ():
    study, data = yearly({"levels": [2012, 2013, 2014]})
    analysis = RATES | {"method": "poisson", "formula": "x + band", "by": "year"}
    assert warnings(fitted(study, data, **analysis)) == []
    older = pl.when(year=2014, band="old").then(5 * pl.col("n")).otherwise("n")
    data = {name: rows.with_columns(n=older) for name, rows in data.items()}
    assert warnings(fitted(study, data, **analysis)) == ["own-standard-in-subgroups"]
    assert (
        warnings(fitted(study, data, **analysis, standardize={"band": {"young": 1, "old": 1}}))
        == []
    )
