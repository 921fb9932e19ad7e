"""Routes by which a hidden count once came back, and ways in which too much was hidden."""

import numpy as np
import polars as pl
import pytest

from studybase.disclosure.changes import Changes
from studybase.disclosure.guard import rough_percent
from studybase.methods.quantities import QUANTITIES, Quantity
from tests.report.studies import counted, kept, publish

TABLE = {"main": {"design": "cumulative", "method": "table", "formula": "x"}}
X_AND_SEX = {"x": {"levels": ["A", "B", "C"]}, "sex": {"levels": ["F", "M"]}}


def logistic(formula, **more):
    return {"design": "cumulative", "formula": formula, **more}


def test_an_adjusted_ratio_near_the_crude_one_goes_with_its_counts(tmp_path):
    cells = {("A", "F"): (120, 400), ("B", "F"): (70, 150), ("C", "F"): (2, 30)}
    cells |= {("A", "M"): (118, 390), ("B", "M"): (73, 160), ("C", "M"): (3, 25)}
    study = counted(cells, {"main": logistic("x + sex")}, X_AND_SEX, disclosure="cms")
    published = publish(*study, tmp_path)
    shown = {
        row["level"]: (bool(row["cases"]), bool(row["adjusted_estimate"]))
        for row in published.csv("table2")
    }
    assert shown["B"] == (True, True) and shown["C"] == (False, False)
    assert not (shown["F"][0] and shown["M"][0]) and not shown["M"][1]
    assert published.one("estimates", quantity="intercept")["estimate"] == ""
    exact = published.results["main"].estimates[0].estimate
    assert float(published.one("estimates", level="B")["estimate"]) == round(exact, 2) != exact


@pytest.mark.parametrize(("confounded", "is_shown"), [(False, False), (True, True)])
def test_a_ratio_hidden_in_one_analysis_is_not_shown_in_another(tmp_path, confounded, is_shown):
    """Three cases lack `sex`, so the two analyses' counts differ by three."""
    women = [(300, 900), (150, 200)] if confounded else [(200, 500), (300, 400)]
    cells = {("A", "F"): women[0], ("B", "F"): women[1], ("B", None): (3, 0)}
    cells |= {
        ("A", "M"): (200, 100) if confounded else women[0],
        ("B", "M"): (900, 200) if confounded else women[1],
    }
    analyses = TABLE | {"adjusted": logistic("x + sex")}
    published = publish(*counted(cells, analyses, X_AND_SEX, disclosure="cms"), tmp_path)
    assert published.one("estimates", analysis="main")["estimate"]
    row = published.one("table2", analysis="adjusted", level="B")
    assert (row["cases"], row["crude_estimate"]) == ("", "")
    assert bool(row["adjusted_estimate"]) == is_shown


def test_one_model_on_nearly_the_same_people_gives_one_ratio(tmp_path):
    cells = {("A", "F", 0): (300, 900), ("B", "F", 0): (150, 200), ("B", "F", 1): (3, 0)}
    cells |= {("A", "M", 0): (200, 100), ("B", "M", 0): (900, 200)}
    analyses = {"main": logistic("x + sex"), "fewer": logistic("x + sex", where="odd = 0")}
    study = counted(cells, analyses, X_AND_SEX | {"odd": {}}, disclosure="cms")
    rows = publish(*study, tmp_path).csv("estimates", level="B")
    assert [bool(row["estimate"]) for row in rows] == [True, False]


@pytest.mark.parametrize("method", ["mantel-haenszel", "pairs"])
@pytest.mark.parametrize(("alone", "is_shown"), [(3, False), (30, True)])
def test_a_pooled_ratio_does_not_give_the_cases_in_a_stratum_with_no_controls(
    tmp_path, method, alone, is_shown
):
    """The ratio of 2 means 66 cases at B, and Table 2 has those who are alone as well."""
    cells = {("A", "F"): (50, 150), ("B", "F"): (30, 45), ("A", "M"): (60, 140)}
    cells |= {("B", "M"): (36, 42), ("B", "U"): (alone, 0)}
    variables = X_AND_SEX | {"sex": {"levels": ["F", "M", "U"]}}
    analyses = {"main": logistic("x", method=method, strata=["sex"])}
    published = publish(*counted(cells, analyses, variables, disclosure="cms"), tmp_path)
    assert published.one("table2", level="B")["cases"] == str(66 + alone)
    assert bool(published.one("estimates", kind="term", level="B")["estimate"]) == is_shown


def by_age(cells, analyses, **variables):
    study, data = counted(cells, analyses, {"age": {}}, disclosure="cms")
    study["variables"] |= variables
    return study, data


def test_a_term_that_cuts_a_number_does_not_give_a_hidden_band(tmp_path):
    cells = {30: (4, 200), 50: (66, 200), 65: (150, 210), 75: (190, 190)}
    band = {"from": "age", "cuts": [20, 40, 60, 70]}
    published = publish(*by_age(cells, {"main": logistic("I(age >= 60)")}, band=band), tmp_path)
    assert published.one("estimates", kind="term")["estimate"]  # which gives the 70 under 60
    bands = published.csv("table1", group="cases", variable="band")
    assert [row["people"] for row in bands] == ["", "", "150", "190"]


def test_two_cuts_close_together_do_not_give_the_few_between(tmp_path):
    cells = {age: (3 if age == 60 else 30, 40) for age in range(50, 70)}
    analyses = {f"from{age}": logistic(f"I(age >= {age})") for age in (60, 61)}
    rows = publish(*by_age(cells, analyses), tmp_path).csv("estimates", kind="term")
    assert [bool(row["estimate"]) for row in rows] == [True, False]


def test_a_slope_that_only_a_few_people_have_is_hidden(tmp_path):
    cells = {age: (0 if age > 84 else 1 if age > 80 else 30, 40) for age in range(60, 99)}
    analyses = {"main": logistic("I((age - 80) * (age > 80))")}
    assert (
        publish(*by_age(cells, analyses), tmp_path).one("estimates", kind="term")["suppressed"]
        == "true"
    )


def matched(sets):
    """From {(the set's age, its members' exposures with the case first): sets}."""
    each = [kind for kind, count in sets.items() for _ in range(count)]
    rows = [(n, k == 0, age, x) for n, (age, own) in enumerate(each) for k, x in enumerate(own)]
    study = {
        "variables": {"x": {"levels": ["A", "B"]}, "age": {"levels": ["young", "middle", "old"]}},
        "sources": {"all": {"role": "both", "case": "ill", "set": "set"}},
        "analyses": {"main": {"design": "matched", "formula": "x"}},
        "disclosure": "cms",
    }
    return study, {"all": pl.DataFrame(rows, ["set", "ill", "age", "x"], orient="row")}


SETS = {(age, own): 30 for age in ("middle", "old") for own in ("AAAAA", "BAAAB", "AABAA")}


@pytest.mark.parametrize("variant", ["whole sets", "a short set", "frequency matching"])
def test_matched_controls_do_not_give_their_cases(tmp_path, variant):
    short = {("old", "BAA"): 5} if variant == "a short set" else {}
    study, data = matched(SETS | {("young", "BAAAA"): 3} | short)
    if variant == "frequency matching":
        del study["sources"]["all"]["set"]
        study["analyses"] = TABLE
    published = publish(study, data, tmp_path)
    assert published.cells("Table 1", "young") == ["hidden", "hidden"]
    for group in ("cases", "controls"):
        rows = published.csv("table1", group=group)
        assert sum(not row["people"] for row in rows if row["variable"] != "x") >= 2
    assert published.one("estimates")["estimate"]


def test_sets_that_are_wholly_exposed_have_no_bearing_on_the_ratio(tmp_path):
    published = publish(*matched(SETS | {("old", "BBBBB"): 4}), tmp_path)
    exact = published.results["main"].estimates[0].estimate
    assert float(published.one("estimates")["estimate"]) == exact


def test_a_weighted_total_does_not_split_two_hidden_counts(tmp_path):
    """The counts at B and C have a known sum, and their weights would give a second equation."""
    cells = {"A": (400, 500), "B": (300, 200), "C": (100, 4)}
    study, data = counted(cells, {}, disclosure="cms")
    study["sources"]["all"]["survey"] = {"weight": "w"}
    del study["sources"]["all"]["count"]
    rows = data["all"].with_columns(w=pl.Series([1, 10, 1, 20, 1, 170]))
    rows = rows[np.repeat(np.arange(6), rows["n"])]
    controls = publish(study, {"all": rows}, tmp_path).csv("table1", group="controls")
    assert any(row["people"] for row in controls)
    assert {row["weighted_total"] + row["percent"] for row in controls} == {""}


@pytest.mark.parametrize(("scale", "shown"), [(1, "90 (≈54%)"), (100, "9,000 (≈56%)")])
def test_a_rough_total_does_not_skew_a_percentage(tmp_path, scale, shown):
    cells = {"A": (90 * scale, 400), "B": (70 * scale, 200), "C": (6, 50)}
    published = publish(*counted(cells, TABLE, disclosure="cms"), tmp_path)
    assert published.cells("Table 2", "A")[0] == shown


def test_a_small_columns_percentages_say_nothing_of_its_hidden_count(tmp_path):
    for few in (1, 5, 10):
        cells = {"A": (90, 400), "B": (75, 200), "C": (few, 50)}
        published = publish(*counted(cells, TABLE, disclosure="cms"), tmp_path / str(few))
        shown = [published.cells("Table 1", level)[0] for level in cells]
        assert shown == ["90 (≈53%)", "75 (≈44%)", "hidden"]


def test_a_rough_percentage_is_within_a_point_and_fits_every_total_in_the_margin():
    shown = {total: rough_percent((900, 0), (total, 11)).value for total in range(1_000, 4_000)}
    assert sum(value is not None for value in shown.values()) > 2_000
    for total, value in shown.items():
        assert value is None or all(abs(90_000 / (total + k) - value) <= 1 for k in (-11, 0, 11))


def test_opensafelys_totals_are_sums_of_rounded_counts(tmp_path):
    cells = {"A": (102, 203), "B": (52, 103), "C": (32, 53), "D": (22, 13)}
    study, data = counted(cells, TABLE, disclosure="opensafely")
    published = publish(study, data, tmp_path)
    assert published.cells("Table 1", "People") == ["200", "380"]  # of 208 and 372
    assert published.cells("Table 2", "Analysed")[:2] == ["200", "380"]
    assert published.cells("Table 2", "A")[0] == "100 (50.0%)"
    assert published.one("analyses")["cases"] == "200"


def test_opensafelys_flow_adds_up(tmp_path):
    cells = {"A": (101, 201), "B": (50, 100), "C": (11, 11)}
    study = counted(cells, {}, disclosure="opensafely", include={"Not C": "x <> 'C'"})
    read, step = publish(*study, tmp_path).csv("flow")
    assert (read["remaining"], step["excluded"], step["remaining"]) == ("470", "20", "450")


@pytest.mark.parametrize("formula", ["I(age >= 85)", "band"])
def test_the_last_runs_estimate_is_hidden_if_it_rested_on_a_few(tmp_path, formula):
    def run(oldest, changes=None):
        cells = dict.fromkeys(range(60, 85), (20, 30)) | {90: (oldest, 60)}
        band = {"from": "age", "cuts": [60, 85]}
        study = by_age(cells, {"main": logistic(formula)}, band=band)
        return publish(*study, tmp_path / str(oldest), changes)

    published = run(53, Changes(sources=[], before=kept(run(3).results), history=[]))
    [table] = published.tables("Estimates before")
    before, now = table.rows[-1].cells[1:]
    assert before == "hidden" and now.startswith("1.33")


def test_a_quantity_that_declares_no_counts_is_hidden(tmp_path, monkeypatch):
    monkeypatch.setitem(QUANTITIES, "chi_square", Quantity("chi-square"))
    cells = {"A": (400, 500), "B": (300, 200)}
    published = publish(*counted(cells, TABLE, disclosure="cms"), tmp_path)
    assert published.one("tests", quantity="chi_square")["suppressed"] == "true"
    assert published.one("tests", quantity="fisher")["suppressed"] == "false"


@pytest.mark.parametrize(("rare", "is_shown"), [(9, False), (90, True)])
def test_a_corrected_ratio_rests_on_every_recorded_level(tmp_path, rare, is_shown):
    errors = {"A": {"A": 1.0}, "B": {"A": 0.2, "B": 0.8}, "C": {"B": 0.3, "C": 0.7}}
    analyses = {"main": TABLE["main"] | {"misclassified": {"x": {"cases": errors}}}}
    cells = {"A": (400, 500), "B": (300, 200), "C": (rare, 100)}
    published = publish(*counted(cells, analyses, disclosure="cms"), tmp_path)
    assert published.one("table2", level="B")["cases"] == "300"
    assert bool(published.one("estimates", level="B")["estimate"]) == is_shown
