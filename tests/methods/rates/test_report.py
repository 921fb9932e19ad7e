"""Rates in the report, with and without disclosure control."""

import math

import polars as pl
import pytest

from studybase.disclosure.changes import Changes, PastRun
from studybase.report.assemble import render
from studybase.report.document import Figure, RateFigure, TrendFigure
from tests.methods.rates.studies import CENSUS, RATES, STANDARD, by_age, census
from tests.report.studies import kept, publish

YEAR = RATES | {"years": 1}
ADJUSTED = {"main": YEAR | {"standardize": STANDARD}}


def published(folder, arguments, analyses, changes=None, **keys):
    study, data = arguments
    frames = {name: pl.DataFrame(rows) for name, rows in data.items()}
    return publish(study | {"analyses": analyses, **keys}, frames, folder, changes)


def figure(found, kind=RateFigure):
    [block] = [each for each in found.publication.blocks if isinstance(each, kind)]
    return block


def in_years(variable, first=(30, 50, 40, 120)):
    study, data = census(first)
    study["variables"] = study["variables"] | {"year": variable}
    parts = {2012: data, 2013: census((35, 55, 60, 90))[1], 2015: census((45, 65, 70, 95))[1]}
    return study, {
        name: pl.concat(pl.DataFrame(part[name] | {"year": year}) for year, part in parts.items())
        for name in data
    }


def test_the_table_the_figure_and_the_methods(tmp_path):
    found = published(tmp_path, census((3, 5, 40, 120)), ADJUSTED)
    assert found.cells("Rates per 100,000", "a")[:3] == ["8", "80,000", "10.00 (4.32 to 19.70)†"]
    assert found.cells("Rates per 100,000", "b")[3] == "175 (147 to 208)"
    assert found.one("estimates", quantity="crude_rate", level="a")["reliability"] == "unreliable"
    points = [
        (each.place, round(each.interval[0]), each.is_unreliable) for each in figure(found).points
    ]
    assert points == [("a", 10, True), ("b", 175, False)]
    assert "We standardized directly" in found.text and "Fay MP" in found.text
    render(found.publication, tmp_path)
    assert "Standardized rate per 100,000" in (tmp_path / "figures/rates-main.svg").read_text()


@pytest.mark.parametrize(
    ("keys", "variable", "series"),
    [
        ({"by": "year"}, {"levels": [2012, 2013, 2015]}, {"a", "b"}),
        ({"formula": "year", "by": "x"}, {}, {"a", "b"}),
    ],
)
def test_the_figure_runs_along_the_years(tmp_path, keys, variable, series):
    found = published(tmp_path, in_years(variable), {"main": YEAR | keys})
    drawn = figure(found)
    assert drawn.is_by_year and drawn.places == ["2012", "2013", "2015"]
    assert {each.series for each in drawn.points} == series
    assert not found.tables("The annual percent change")


def test_a_regression_is_a_line_through_the_observed_rates(tmp_path):
    analyses = {"main": YEAR | {"formula": "year", "method": "poisson"}}
    found = published(tmp_path, in_years({}), analyses)
    [points] = [each.points for each in figure(found, TrendFigure).series]
    assert [each.interval[0] for each in points] == pytest.approx([160, 160, 275 / 1.5])
    first, second, third = (math.log(each.fitted) for each in points)
    assert third - second == pytest.approx(2 * (second - first))
    assert found.tables("The annual percent change")


def test_the_opening_the_first_figure_and_the_total_row_give_rates(tmp_path):
    found = published(tmp_path, census(), {"main": YEAR})
    for text in (found.paragraphs("lead")[0], found.publication.headlines[0]):
        assert text.index("160 per 100,000 person-years") < text.index("ratio")
    figures = [each.name for each in found.publication.blocks if isinstance(each, Figure)]
    assert figures == ["rates-main", "forest", "flow"]
    assert found.cells("Rates per 100,000", "All")[:3] == ["240", "150,000", "160 (140 to 182)"]


def sampled(design):
    study, data = census()
    rows = pl.DataFrame(data["cases"]).drop("n").gather([0] * 60 + [2] * 5 + [3] * 5)
    rows = rows.with_columns(w=10, psu=pl.int_range(70) ** 2 % 23)
    study["sources"]["cases"] = {"role": "cases", "survey": {"weight": "w", **design}}
    return study, data | {"cases": rows}


@pytest.mark.parametrize(
    ("arguments", "chance", "limits", "said", "unsaid"),
    [
        (census(), "count", ["gamma", "gamma"], "for a Poisson count", "log scale"),
        (sampled({}), "weighted count", ["gamma", "gamma"], "weighted the cases", "exact"),
        (sampled({"psu": "psu"}), "design", ["", "widened"], "widened", "Poisson count"),
    ],
)
def test_the_methods_follow_the_fit(tmp_path, arguments, chance, limits, said, unsaid):
    found = published(tmp_path, arguments, {"main": YEAR})
    rates = [each for each in found.results["main"].estimates if each.quantity == "crude_rate"]
    assert [each.limits for each in rates] == limits and rates[0].chance == chance
    text = " ".join(found.paragraphs("body"))
    assert said in text and unsaid not in text and "follow-up" not in text
    assert "respondents" not in found.text
    assert found.paragraphs("lead")[0].startswith("There were an estimated 700") == (
        chance != "count"
    )


def by_year():
    study, data = in_years({})
    study["period"] = {"start": 2012, "end": 2013}
    study["sources"]["cases"]["time"] = "year"
    study["sources"]["people"] = CENSUS | {"covers": {"year": "year"}, "where": "x <> 'c'"}
    study["include"] = {"Not old b": "x = 'a' OR band = 'young'"}
    other = data["people"].head(1).with_columns(x=pl.lit("c"), n=pl.lit(500, pl.Int64))
    return study, data | {"people": pl.concat([data["people"], other])}


@pytest.mark.parametrize("rule", [None, "cms"])
def test_a_census_of_several_years_is_one_source(tmp_path, rule):
    found = published(tmp_path, by_year(), {"main": RATES}, disclosure=rule)
    counts = [found.cells("The flow", step)[1] for step in ("Read", "Not meeting 'Not old b'")]
    assert counts == ["450,500", "60,000"] and found.cells("The flow", "Eligible")[1] == "240,000"
    assert found.cells("The flow", "Not selected; or outside the study period")[1] == "150,500"
    blocks = found.publication.blocks
    assert "people_201" not in repr(blocks) and "240,000 person-years" in repr(blocks)
    assert {row["source"] for row in found.csv("flow")} == {"cases", "people_2012", "people_2013"}


def test_a_ratio_is_given_at_a_year_that_occurs(tmp_path):
    analyses = {"main": YEAR | {"formula": "year * x", "method": "poisson"}}
    found = published(tmp_path, in_years({}), analyses)
    terms = {row["variable"]: float(row["estimate"]) for row in found.csv("estimates", kind="term")}
    [typical] = found.results["main"].block("typical")
    assert typical.among == {"year": "2013"}
    at_2013 = math.log(terms["x"]) + 2013 * math.log(terms["year:x"])
    assert math.log(typical.estimate) == pytest.approx(at_2013)
    assert found.cells("Table 2", "Where year was 2013")[3].startswith(f"{typical.estimate:.2f}")
    assert "was 0" not in found.text


def shown(found):
    rows = found.csv("estimates", suppressed="false", subgroup="")
    return {(row["quantity"], row["level"]): float(row["estimate"]) for row in rows}


def test_a_small_band_cuts_short_a_standardized_rate_that_could_be_solved_for_it(tmp_path):
    key, arguments = ("rate_ratio", "b"), census((3, 50, 40, 120))
    exact = shown(published(tmp_path, arguments, ADJUSTED))
    found = shown(published(tmp_path, arguments, ADJUSTED, disclosure="cms"))
    assert found["crude_rate", "a"] == exact["crude_rate", "a"]
    assert found[key] == float(f"{exact[key]:.2g}") != exact[key]
    found = published(tmp_path, census(), ADJUSTED, disclosure="cms")
    assert not found.csv("estimates", suppressed="true")


def test_with_many_bands_it_keeps_more_digits(tmp_path):
    analyses = {"main": YEAR | {"standardize": {"band": "us-2000"}}}
    key, arguments = ("standardized_rate", "a"), by_age([0, 1, 20, 40, 60])
    exact = shown(published(tmp_path, arguments, analyses))[key]
    coarse = shown(published(tmp_path, arguments, analyses, disclosure="cms"))[key]
    assert coarse == round(exact, 1) != exact


@pytest.mark.parametrize(("rule", "is_shown"), [("cms", True), ("cdc-wonder", False)])
def test_a_rate_of_zero_follows_the_rule_on_zeros(tmp_path, rule, is_shown):
    found = shown(published(tmp_path, census((30, 50, 0, 0)), {"main": YEAR}, disclosure=rule))
    assert ("crude_rate", "a") in found
    assert (("crude_rate", "b") in found) == (("rate_ratio", "b") in found) == is_shown


@pytest.mark.parametrize("method", ["direct", "poisson"])
def test_a_rare_value_of_a_number_hides_its_rates_and_itself(tmp_path, method):
    analyses = {"main": YEAR | {"formula": "year", "method": method}}
    found = published(tmp_path, in_years({}, (1, 0, 2, 0)), analyses, disclosure="cms")
    assert set(shown(found)) == {("overall_rate", ""), ("case_count", "")}
    assert {row["level"] for row in found.csv("estimates")} == {""}
    found = published(tmp_path, in_years({}), analyses, disclosure="cms")
    assert shown(found)["crude_rate", "2012"] == pytest.approx(160)


@pytest.mark.parametrize(("rule", "before"), [(None, "96.25 (75.96 to 120)"), ("cms", "hidden")])
def test_since_the_last_run(tmp_path, rule, before):
    analyses = {"main": YEAR}
    earlier = published(tmp_path, census((27, 50, 40, 120)), analyses).results
    history = [PastRun(number=k, date="2026-01-01", changed=[]) for k in (1, 2)]
    changes = Changes(sources=[], before=kept(earlier), history=history)
    found = published(tmp_path, census(), analyses, changes, disclosure=rule)
    assert found.cells("Estimates before and now", "x: a, crude rate")[0] == before
