"""Routes by which a hidden count once came back, and ways in which too much was hidden."""

import numpy as np
import polars as pl
import pytest

from studybase.disclosure.changes import Changes
from studybase.disclosure.guard import rough_percent
from studybase.methods.quantities import QUANTITIES, Quantity
from tests.disclosure.refit import rounds_to
from tests.report.studies import counted, kept, publish
from tests.support import find, fitted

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


def fitting(row, truths):
    """The keys of the exact estimates that round to the row's estimate, error and limits."""
    names = [name for name in ("estimate", "std_error", "conf_low", "conf_high") if row[name]]
    assert "estimate" in names
    return [
        key
        for key, exact in truths.items()
        if all(rounds_to(name, float(row[name]), getattr(exact, name)) for name in names)
    ]


def by_count(study_with, few, folder, **wanted):
    """What is published when the count is `few`, and the small counts that its digits allow."""
    published = publish(*study_with(few), folder)
    row, truths = published.one("estimates", **wanted), {}
    for count in range(1, 10):
        study, data = study_with(count)
        exact = fitted(study, data, **study["analyses"][row["analysis"]]).estimates
        truths[count] = find(exact, row["variable"], row["level"], row["quantity"])
    return published, fitting(row, truths)


def test_one_model_on_nearly_the_same_people_does_not_give_the_few(tmp_path):
    def study_with(few):
        cells = {
            ("A", "F", 0): (300, 900),
            ("B", "F", 0): (150 - few, 200),
            ("B", "F", 1): (few, 0),
        }
        cells |= {("A", "M", 0): (200, 100), ("B", "M", 0): (900, 200)}
        analyses = {"main": logistic("x + sex"), "fewer": logistic("x + sex", where="odd = 0")}
        return counted(cells, analyses, X_AND_SEX | {"odd": {}}, disclosure="cms")

    _, possible = by_count(study_with, 3, tmp_path, analysis="fewer", level="B")
    assert 3 in possible and len(possible) > 1


@pytest.mark.parametrize("method", ["mantel-haenszel", "pairs"])
def test_a_pooled_ratio_does_not_give_the_cases_in_a_stratum_with_no_controls(tmp_path, method):
    """A ratio of exactly 2 would mean 66 cases at B, and Table 2 has those who are alone too."""

    def study_with(alone):
        cells = {("A", "F"): (50, 150), ("B", "F"): (30, 45), ("A", "M"): (60, 140)}
        cells |= {("B", "M"): (39 - alone, 42), ("B", "U"): (alone, 0)}
        variables = X_AND_SEX | {"sex": {"levels": ["F", "M", "U"]}}
        analyses = {"main": logistic("x", method=method, strata=["sex"])}
        return counted(cells, analyses, variables, disclosure="cms")

    published, possible = by_count(study_with, 3, tmp_path, kind="term", level="B")
    assert published.one("table2", level="B")["cases"] == "69"
    assert 3 in possible and len(possible) > 1


def deaths(rows, variables, analyses):
    """From rows of each variable's value, the deaths and the population."""
    given = [name for name, each in variables.items() if "from" not in each]
    table = pl.DataFrame(rows, [*given, "died", "lived"], orient="row")
    census = {"role": "controls", "represents": "population", "count": "lived"}
    study = {
        "variables": variables,
        "sources": {"deaths": {"role": "cases", "count": "died"}, "census": census},
        "analyses": {k: {"design": "rates", "years": 1} | each for k, each in analyses.items()},
        "disclosure": "cdc-wonder",
    }
    return study, {"deaths": table, "census": table}


def test_a_trend_does_not_give_a_hidden_year(tmp_path):
    years = list(range(2001, 2017))

    def study_with(few):
        rows = [(y, few if y == 2003 else 20 + 7 * y % 19, 90_000 + 11 * y) for y in years]
        variables = {"year": {}, "each": {"from": "year", "cuts": years}}
        analyses = {
            "yearly": {"formula": "each"},
            "trend": {"method": "poisson", "formula": "year"},
        }
        return deaths(rows, variables, analyses)

    published, possible = by_count(study_with, 5, tmp_path, analysis="trend", kind="term")
    assert (
        len([r for r in published.csv("table1", variable="each", group="cases") if r["people"]])
        == 15
    )
    assert 5 in possible and len(possible) > 1
    assert published.one("table1", group="cases", variable="year")["std_dev"] == ""


def test_a_standardized_rate_does_not_give_a_band_that_subgroups_hide(tmp_path):
    ages = ["0-14", "15-44", "45-74", "75+"]

    def study_with(few):
        died = {"F": [few, 28, 95, 140 - few], "M": [25 - few, 51, 160, 190 + few]}
        lived = [38_000, 61_500, 47_200, 12_900]
        rows = [(s, *each) for s in died for each in zip(ages, died[s], lived, strict=True)]
        variables = {"sex": {"levels": ["F", "M"]}, "age": {"levels": ages}}
        analysis = {"formula": "sex", "standardize": {"age": "us-2000"}, "by": "age"}
        return deaths(rows, variables, {"main": analysis})

    wanted = {"quantity": "standardized_rate", "level": "F", "subgroup": ""}
    _, possible = by_count(study_with, 6, tmp_path, **wanted)
    assert 6 in possible and len(possible) > 1


def test_a_fit_that_fails_for_one_small_count_looks_like_a_fit_that_is_hidden(tmp_path):
    """Errors alone would record 3% of 60 women as exposed, which is more than one."""

    def women(few):
        cells = {("A", "F"): (60, 210), ("B", "F"): (few, 90)}
        cells |= {("A", "M"): (110, 230), ("B", "M"): (70, 100)}
        errors = {"x": {"cases": {"sensitivity": 0.9, "specificity": 0.97}}}
        analyses = {"main": TABLE["main"] | {"by": "sex", "misclassified": errors}}
        variables = X_AND_SEX | {"x": {"levels": ["A", "B"]}}
        return publish(*counted(cells, analyses, variables, disclosure="cms"), tmp_path / str(few))

    one, five = women(1), women(5)
    assert [each.results["main"].subgroups[0].status for each in (one, five)] == ["failed", "ok"]
    for table in ("analyses", "estimates", "notes"):
        assert one.csv(table, subgroup="sex=F") == five.csv(table, subgroup="sex=F")
    assert not one.csv("notes", code="subgroup-not-fitted")
    assert one.checklist.warnings == ["subgroup-not-fitted"]
    assert [item.number for item in one.checklist.items].count("failure") == 1


def test_a_failure_that_no_small_count_explains_keeps_its_message(tmp_path):
    cells = {"A": (400, 500), "B": (300, 200), "C": (4, 60)}
    analyses = TABLE | {"alone": TABLE["main"] | {"where": "x = 'A'"}}
    published = publish(*counted(cells, analyses, disclosure="cms"), tmp_path)
    row = published.one("analyses", analysis="alone")
    assert (row["status"], row["message"]) == ("failed", published.results["alone"].message)


def test_a_few_missing_values_do_not_hide_the_pooled_ratio(tmp_path):
    cells = {("A", "F"): (95, 400), ("B", "F"): (50, 120), (None, "F"): (2, 30)}
    cells |= {("A", "M"): (105, 380), ("B", "M"): (65, 140), (None, "M"): (2, 25)}
    analyses = {"main": TABLE["main"] | {"impute": {"times": 4, "using": ["sex"]}}}
    variables = X_AND_SEX | {"x": {"levels": ["A", "B"]}}
    published = publish(*counted(cells, analyses, variables, disclosure="cms"), tmp_path)
    exact = published.results["main"].estimates[0].estimate
    assert float(published.one("estimates")["estimate"]) in (round(exact, 1), round(exact, 2))
    assert published.one("analyses")["cases"] == ""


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


def test_a_quantity_that_declares_too_few_counts_keeps_too_few_digits(tmp_path, monkeypatch):
    monkeypatch.setitem(QUANTITIES, "chi_square", Quantity("chi-square", "totals"))
    cells = {"A": (400, 500), "B": (300, 200), "C": (6, 50)}
    published = publish(*counted(cells, TABLE, disclosure="cms"), tmp_path)
    exact = find(published.results["main"].tests, "x", quantity="chi_square").statistic
    shown = published.one("tests", quantity="chi_square")["statistic"]
    assert not shown or float(shown) in (round(exact), round(exact, -1))


@pytest.mark.parametrize(("rare", "is_shown"), [(9, False), (90, True)])
def test_a_corrected_ratio_rests_on_every_recorded_level(tmp_path, rare, is_shown):
    errors = {"A": {"A": 1.0}, "B": {"A": 0.2, "B": 0.8}, "C": {"B": 0.3, "C": 0.7}}
    analyses = {"main": TABLE["main"] | {"misclassified": {"x": {"cases": errors}}}}
    cells = {"A": (400, 500), "B": (300, 200), "C": (rare, 100)}
    published = publish(*counted(cells, analyses, disclosure="cms"), tmp_path)
    assert published.one("table2", level="B")["cases"] == "300"
    assert bool(published.one("estimates", level="B")["estimate"]) == is_shown
