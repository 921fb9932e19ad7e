"""Rates in the report, with and without disclosure control."""

import polars as pl
import pytest

from studybase.disclosure.changes import Changes, PastRun
from studybase.report.assemble import render
from studybase.report.document import RateFigure
from tests.methods.rates.studies import RATES, STANDARD, by_age, census
from tests.report.studies import kept, publish

YEAR = RATES | {"years": 1}
ADJUSTED = {"main": YEAR | {"standardize": STANDARD}}


def published(folder, arguments, analyses, changes=None, **keys):
    study, data = arguments
    frames = {name: pl.DataFrame(rows) for name, rows in data.items()}
    return publish(study | {"analyses": analyses, **keys}, frames, folder, changes)


def figure(found):
    [block] = [each for each in found.publication.blocks if isinstance(each, RateFigure)]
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
        ({"formula": "year + x", "method": "poisson"}, {}, {""}),
    ],
)
def test_the_figure_runs_along_the_years(tmp_path, keys, variable, series):
    found = published(tmp_path, in_years(variable), {"main": YEAR | keys})
    drawn = figure(found)
    assert drawn.is_by_year and drawn.places == ["2012", "2013", "2015"]
    assert {each.series for each in drawn.points} == series
    assert len(found.tables("The annual percent change")) == ("method" in keys)


def shown(found):
    rows = found.csv("estimates", suppressed="false", subgroup="")
    return {(row["quantity"], row["level"]): float(row["estimate"]) for row in rows}


def test_a_small_band_hides_a_standardized_rate_that_could_be_solved_for_it(tmp_path):
    found = published(tmp_path, census((3, 50, 40, 120)), ADJUSTED, disclosure="cms")
    assert {quantity for quantity, _ in shown(found)} == {
        "crude_rate",
        "person_years",
        "rate_ratio",
        "overall_rate",
        "case_count",
    }
    found = published(tmp_path, census(), ADJUSTED, disclosure="cms")
    assert not found.csv("estimates", suppressed="true")


def test_with_many_bands_it_keeps_three_digits(tmp_path):
    analyses = {"main": YEAR | {"standardize": {"band": "us-2000"}}}
    key, arguments = ("standardized_rate", "a"), by_age([0, 1, 20, 40, 60])
    exact = shown(published(tmp_path, arguments, analyses))[key]
    coarse = shown(published(tmp_path, arguments, analyses, disclosure="cms"))[key]
    assert coarse == round(exact) != exact


@pytest.mark.parametrize(("rule", "is_shown"), [("cms", True), ("cdc-wonder", False)])
def test_a_rate_of_zero_follows_the_rule_on_zeros(tmp_path, rule, is_shown):
    found = shown(published(tmp_path, census((30, 50, 0, 0)), {"main": YEAR}, disclosure=rule))
    assert ("crude_rate", "a") in found
    assert (("crude_rate", "b") in found) == (("rate_ratio", "b") in found) == is_shown


@pytest.mark.parametrize("method", ["direct", "poisson"])
def test_a_rare_value_of_a_number_hides_its_rates_and_itself(tmp_path, method):
    analyses = {"main": YEAR | {"formula": "year", "method": method}}
    found = published(tmp_path, in_years({}, (1, 0, 2, 0)), analyses, disclosure="cms")
    assert not shown(found) and {row["level"] for row in found.csv("estimates")} == {""}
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
