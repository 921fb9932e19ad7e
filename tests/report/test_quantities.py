"""A new quantity needs one declaration and one block, and levels may hold any character."""

from dataclasses import replace
from typing import get_args

import numpy as np
import polars as pl
import pytest

from studybase.disclosure.changes import Changes
from studybase.disclosure.quantities import RULES
from studybase.load import parse_study
from studybase.methods.cumulative.fit import Logistic
from studybase.methods.fitted import Label
from studybase.methods.quantities import QUANTITIES, Quantity, RestsOn
from studybase.report.terms import label_text, level_text
from tests.report.studies import counted, kept, publish

SQUARED = Quantity("squared ratio", "all levels", "log")
LOGISTIC = {"design": "cumulative", "formula": "x"}


@pytest.fixture
def made_up(monkeypatch):
    """Logistic regression also gives the square of its first ratio, with no variable."""
    fit = Logistic.fit

    def with_square(self, sample, drawn):
        fitted = fit(self, sample, drawn)
        twice = 2 * np.eye(len(fitted.terms.labels))[:1]
        block = fitted.terms.combined([Label("squared_ratio")], twice)
        fitted.blocks += [block, replace(block, role="uncorrected")]
        return fitted

    monkeypatch.setattr(Logistic, "fit", with_square)
    monkeypatch.setitem(QUANTITIES, "squared_ratio", SQUARED)


def by_area(exposed_in_south=60, **more):
    cells = {("A", "N"): (200, 300), ("A", "S"): (150, 320)}
    cells |= {("B", "N"): (90, 100), ("B", "S"): (exposed_in_south, 70)}
    variables = {"x": {"levels": ["A", "B"]}, "area": {"levels": ["N", "S"]}}
    return counted(cells, {"main": LOGISTIC | {"by": "area"}}, variables, **more)


def test_every_name_for_counts_has_its_rule():
    assert set(RULES) == set(get_args(RestsOn))


def test_a_new_block_is_pooled_given_for_subgroups_and_tabled(tmp_path, made_up):
    random = np.random.default_rng(2)
    x = random.choice(["A", "B", None], 500, p=[0.45, 0.4, 0.15]).tolist()
    rows = pl.DataFrame({"x": x, "area": random.choice(["N", "S"], 500), "ill": np.arange(500) % 2})
    study, _ = by_area()
    del study["sources"]["all"]["count"]
    study["analyses"]["main"]["impute"] = {"times": 5}
    published = publish(study, {"all": rows}, tmp_path)
    for subgroup in ("", "area=N", "area=S"):
        ratio = published.one("estimates", quantity="odds_ratio", subgroup=subgroup)
        square = published.one("estimates", quantity="squared_ratio", subgroup=subgroup)
        for column in ("estimate", "conf_low", "conf_high"):
            assert float(square[column]) == pytest.approx(float(ratio[column]) ** 2)
        assert float(square["missing_information"]) > 0
        assert square["variable"] == square["level"] == ""
        aside = published.one("uncorrected", quantity="squared_ratio", subgroup=subgroup)
        assert aside["conf_low"] == square["conf_low"]
    assert published.cells("Other estimates", "Squared ratio")


@pytest.mark.parametrize(
    ("rests_on", "exposed", "expected"),
    [("all levels", 60, "false"), ("all levels", 3, "true")],
)
def test_a_new_block_is_screened(tmp_path, monkeypatch, made_up, rests_on, exposed, expected):
    monkeypatch.setitem(QUANTITIES, "squared_ratio", SQUARED._replace(rests_on=rests_on))
    published = publish(*by_area(exposed, disclosure="cms"), tmp_path)
    for table in ("estimates", "uncorrected"):
        row = published.one(table, quantity="squared_ratio", subgroup="area=S")
        assert row["suppressed"] == expected and bool(row["estimate"]) == (expected == "false")


@pytest.mark.parametrize(("added", "is_shown"), [(40, True), (3, False)])
def test_a_new_block_is_compared_with_the_last_run(tmp_path, made_up, added, is_shown):
    first = publish(*by_area(disclosure="cms"), tmp_path / "then")
    changes = Changes(before=kept(first.results))
    now = publish(*by_area(60 + added, disclosure="cms"), tmp_path / "now", changes)
    [table] = now.tables("Estimates before and now")
    whole, *subgroups = (row.cells[1:] for row in table.rows if row.cells[0] == "squared ratio")
    then = first.cells("Other estimates", "Squared ratio")[0]
    assert whole[0] == (then if is_shown else "hidden") and whole[1] != then
    assert len(subgroups) == 2


def crossed(folder, x, z, analysis, **more):
    people = iter(range(40, 400, 13))
    cells = {(a, b): (next(people), 300 - next(people) // 2) for a in x for b in z}
    variables = {"x": {"levels": x}, "z": {"levels": z}}
    return publish(*counted(cells, {"main": analysis}, variables, **more), folder)


@pytest.mark.parametrize("rule", [None, "cms"])
@pytest.mark.parametrize(
    "keys", [{"formula": "x * z"}, {"method": "mantel-haenszel", "strata": ["z"]}, {"by": "z"}]
)
@pytest.mark.parametrize("mark", ":|=")
def test_a_separator_in_a_level_changes_only_its_name(tmp_path, mark, keys, rule):
    """Joined, 'p' by 'q:r' and 'p:q' by 'r' read alike."""

    def report(mark):
        levels = ["o", "p", f"p{mark}q"], ["n", "r", f"q{mark}r"]
        return crossed(tmp_path / str(ord(mark)), *levels, LOGISTIC | keys, disclosure=rule).text

    assert report(mark) == report("¤").replace("¤", mark)


def test_a_label_is_joined_for_a_table_and_put_into_words_for_a_reader():
    study = parse_study(by_area()[0])
    change = Label("annual_percent_change", {"year": ""}, among={"area": "N"})
    assert (change.variable, change.level) == ("year|area", "|N")
    assert label_text(study, change) == "year, area: N"
    term = Label("odds_ratio", {"x": "1:2", "age": "", "area": "N"})
    assert (term.variable, term.level, level_text(term.of)) == ("x:age:area", "1:2:N", "1:2 × N")
