"""private/disclosure.csv: each number that is withheld, with its exact value and the reason."""

import polars as pl
import pytest

from tests.report.studies import counted, publish

CELLS = {("A", "F"): (120, 400), ("B", "F"): (70, 150), ("C", "F"): (2, 30)}
CELLS |= {("A", "M"): (118, 390), ("B", "M"): (73, 160), ("C", "M"): (3, 25)}
VARIABLES = {"x": {"levels": ["A", "B", "C"]}, "sex": {"levels": ["F", "M"]}}
ANALYSES = {"main": {"design": "cumulative", "formula": "x + sex"}}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return [
        publish(*counted(CELLS, ANALYSES, VARIABLES, disclosure=rule), tmp_path_factory.mktemp("a"))
        for rule in (None, "cms")
    ]


def test_nothing_is_listed_without_a_rule(runs):
    assert runs[0].checklist.frame().is_empty()


def test_every_count_that_is_withheld_is_listed_with_its_value(runs):
    off, on = runs
    listed = on.checklist.frame().filter(table="table1", number="people")
    withheld = [
        (exact["group"], exact["variable"], exact["level"], exact["people"])
        for exact, shown in zip(off.csv("table1"), on.csv("table1"), strict=True)
        if not shown["people"]
    ]
    assert withheld
    assert sorted(listed.select("column", "variable", "level", "exact").rows()) == sorted(withheld)


def test_every_estimate_that_differs_is_listed(runs):
    off, on = runs
    listed = on.checklist.frame().filter(table="estimates", number="estimate")
    differing = {
        (exact["variable"], exact["level"]): "cut short" if shown["estimate"] else "hidden"
        for exact, shown in zip(off.csv("estimates"), on.csv("estimates"), strict=True)
        if exact["estimate"] != shown["estimate"]
    }
    assert set(differing.values()) == {"hidden", "cut short"}
    assert {
        row[:2]: row[2] for row in listed.select("variable", "level", "action").rows()
    } == differing


def test_a_large_count_names_the_small_one_that_it_protects(runs):
    counts = runs[1].checklist.frame().filter(table="table1", number="people")
    large = counts.filter(pl.col("exact").cast(int) > 10)
    assert large.height and large["reason"].str.contains("the 5 cases .* with x = C").all()
