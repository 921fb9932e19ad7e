"""Each rule of disclosure control, on data small enough to check by eye."""

import re

import polars as pl
import pytest

from studybase.disclosure.guard import roughly
from studybase.errors import StudyError
from studybase.load import parse_study
from studybase.report.document import CurveFigure
from studybase.study.disclosure import Disclosure
from tests.report.studies import counted, publish, registry_and_survey

TABLE = {"main": {"design": "cumulative", "method": "table", "formula": "x"}}
RARE = {"No": (412, 633), "Yes": (287, 191), "Rare": (7, 158)}


@pytest.mark.parametrize(
    ("written", "threshold", "round_to"),
    [
        ("cdc-wonder", 10, None),
        ("CMS", 11, None),
        ({"preset": "US Cancer Statistics"}, 16, None),
        ("opensafely", 8, 5),
        ({"preset": "cms", "suppress_below": 20}, 20, None),
        ({"suppress_below": 11, "round_to": 5}, 13, 5),  # 11 and 12 would be shown as 10
        ({"round_to": 10}, 0, 10),
    ],
)
def test_rules(written, threshold, round_to):
    rule = Disclosure.model_validate(written)
    assert (rule.threshold, rule.round_to) == (threshold, round_to)
    assert Disclosure.model_validate_json(rule.model_dump_json()) == rule


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({}, "give 'suppress_below'"),
        ("opensafe", "Did you mean 'opensafely'"),
        ({"preset": "cms", "suppress_below": 5}, "laxer than the preset"),
        ({"preset": "opensafely", "round_to": 2}, "laxer than the preset"),
    ],
)
def test_bad_rules(written, message):
    with pytest.raises(StudyError, match=message):
        parse_study(counted(RARE, TABLE, disclosure=written)[0])


def test_the_report_says_whether_control_is_on(tmp_path):
    off = publish(*counted(RARE, TABLE), tmp_path / "off")
    on = publish(*counted(RARE, TABLE, disclosure="cms"), tmp_path / "on")
    assert "is off" in off.publication.subtitle
    assert "is on (CMS)" in on.publication.subtitle
    assert off.one("table2", level="Rare")["cases"] == "7"


def test_a_rare_level_takes_the_total_with_it_and_spares_the_main_ratio(tmp_path):
    published = publish(*counted(RARE, TABLE, disclosure="cms"), tmp_path)
    assert published.cells("Table 2", "Rare") == ["hidden", "158 (16.1%)", "hidden", "hidden"]
    assert published.cells("Table 2", "Analysed")[:2] == ["≈700", "982"]
    assert not re.search(r"(?<![\d.])706(?!\d)", published.text)
    assert published.one("analyses")["cases"] == ""
    rare, main = (published.one("estimates", level=level) for level in ("Rare", "Yes"))
    assert (rare["estimate"], rare["std_error"], rare["suppressed"]) == ("", "", "true")
    assert float(main["estimate"]) == pytest.approx(287 * 633 / (412 * 191))
    assert [row["level"] for row in published.csv("tests") if row["p_value"]] == ["Yes"]


def test_nothing_changes_where_nothing_is_small(tmp_path):
    cells = {"No": (412, 633), "Yes": (11, 191)}
    off = publish(*counted(cells, TABLE), tmp_path / "off")
    on = publish(*counted(cells, TABLE, disclosure="cms"), tmp_path / "on")
    for table in ("estimates", "tests", "analyses", "table1", "table2", "flow"):
        assert on.csv(table) == off.csv(table)


@pytest.mark.parametrize(("preset", "shown"), [("cms", "0"), ("cdc-wonder", "hidden")])
def test_zero_follows_the_preset(tmp_path, preset, shown):
    cells = RARE | {"Rare": (0, 158)}
    published = publish(*counted(cells, {}, disclosure=preset), tmp_path)
    assert published.cells("Table 1", "Rare")[0] == shown


def test_rounding_reaches_weighted_totals_and_percentages(tmp_path):
    analyses = {"main": {"design": "cumulative", "formula": "x + sex"}}
    study, data = registry_and_survey(analyses, size=603, disclosure={"round_to": 5})
    published = publish(study, data, tmp_path)
    cases = published.csv("table1", group="cases", variable="x")
    assert {int(row["people"]) % 5 for row in published.csv("table1")} == {0}
    assert [float(row["weighted_total"]) for row in cases] == [int(row["people"]) for row in cases]
    assert float(cases[0]["percent"]) == pytest.approx(100 * int(cases[0]["people"]) / 605)
    rescaled = published.csv("weights", stage="rescaled")
    assert [float(row["total"]) for row in rescaled] == [605, 605]
    assert {row["df"] for row in published.csv("estimates")} == {""}


def test_no_single_weight_is_shown(tmp_path):
    analyses = {"main": {"design": "density", "formula": "x"}}
    study, data = registry_and_survey(analyses, disclosure="cms")
    row = publish(study, data, tmp_path).one("weights", group="controls")
    assert (row["minimum"], row["median"], row["maximum"]) == ("", "", "")
    assert float(row["total"]) == pytest.approx(data["survey"]["w"].sum())


def test_people_are_counted_unweighted(tmp_path):
    analyses = {"main": {"design": "cumulative", "formula": "x + sex"}}
    study, data = registry_and_survey(analyses, ("No", "Yes", "Rare"), disclosure="cms")
    is_kept = (pl.col("x") != "Rare") | (pl.int_range(pl.len()).over("x") < 4)
    data["survey"] = data["survey"].filter(is_kept)
    published = publish(study, data, tmp_path)
    row = published.one("table1", group="controls", level="Rare")
    assert (row["people"], row["weighted_total"], row["percent"]) == ("", "", "")
    assert published.one("estimates", level="Rare")["estimate"] == ""
    assert published.csv("weighting", level="Rare") == []


def test_a_notes_count_is_hidden_too(tmp_path):
    analyses = {"main": {"design": "density", "formula": "x", "calipers": {"age": 1}}}
    study, data = registry_and_survey(analyses, disclosure="cms")
    data["registry"] = data["registry"].with_columns(data["registry"]["age"].scatter([0, 1, 2], 99))
    published = publish(study, data, tmp_path)
    assert published.results["main"].unmatched_cases == 3
    said = published.one("notes", code="cases-without-controls")["text"]
    assert said in published.paragraphs("warning") and not any(map(str.isdigit, said))
    assert published.one("analyses")["unmatched_cases"] == ""
    assert published.cells("Risk sets", "main")[:2] == ["hidden", "≈600"]


@pytest.mark.parametrize(("few", "hidden"), [(4, True), (14, False)])
def test_strata_are_shown_together_or_not_at_all(tmp_path, few, hidden):
    cells = {("No", "F"): (90, 120), ("Yes", "F"): (few, 60)}
    cells |= {("No", "M"): (70, 110), ("Yes", "M"): (80, 50)}
    variables = {"x": {"levels": ["No", "Yes"]}, "sex": {"levels": ["F", "M"]}}
    analyses = {
        "pooled": TABLE["main"] | {"method": "mantel-haenszel", "strata": "sex"},
        "saturated": {"design": "cumulative", "formula": "x * sex"},
    }
    published = publish(*counted(cells, analyses, variables, disclosure="cms"), tmp_path)
    strata = published.csv("estimates", analysis="pooled", kind="within")
    assert [bool(row["estimate"]) for row in strata] == ([False] if hidden else [True, True])
    assert published.one("estimates", analysis="pooled", kind="term")["estimate"]
    saturated = published.csv("estimates", analysis="saturated")
    assert {bool(row["estimate"]) for row in saturated} == {not hidden}


def matched_pairs(kinds):
    """From {(the case's level, the control's): pairs}."""
    pairs = [kind for kind, count in kinds.items() for _ in range(count)]
    rows = [(n, 1 - k, level) for n, pair in enumerate(pairs) for k, level in enumerate(pair)]
    study = {
        "variables": {"x": {"levels": sorted({level for kind in kinds for level in kind})}},
        "sources": {"all": {"role": "both", "case": "ill", "set": "pair"}},
        "analyses": {"main": {"design": "matched", "formula": "x"}},
        "disclosure": "cms",
    }
    return study, {"all": pl.DataFrame(rows, ["pair", "ill", "x"], orient="row")}


@pytest.mark.parametrize(("discordant", "estimate"), [(3, None), (15, 2.0)])
def test_few_discordant_pairs_hide_the_matched_ratio(tmp_path, discordant, estimate):
    published = publish(*matched_pairs({"AA": 40, "BA": 30, "AB": discordant, "BB": 20}), tmp_path)
    found = published.one("estimates")["estimate"]
    assert (float(found) if found else None) == pytest.approx(estimate)


def test_the_controls_of_pairs_do_not_give_the_number_of_cases(tmp_path):
    kinds = {"AA": 140, "BA": 130, "AB": 115, "BB": 120, "CA": 4, "AC": 30}
    published = publish(*matched_pairs(kinds), tmp_path)
    known = {
        group: [row[group] for row in published.csv("table2") if row[group]]
        for group in ("cases", "controls")
    }
    has_total = len(known["controls"]) == 3 or any(
        published.one("analyses")[group] for group in known
    )
    assert len(known["cases"]) < (2 if has_total else 3)


def test_a_score_has_no_mean_or_crude_slope_if_few_people_have_one_of_its_values(tmp_path):
    cells = {0: (300, 300), 1: (200, 150), 2: (3, 50)}
    analyses = {"main": {"design": "cumulative", "formula": "score"}}
    published = publish(*counted(cells, analyses, {"score": {}}, disclosure="cms"), tmp_path)
    assert published.one("estimates", variable="score")["suppressed"] == "true"
    assert published.cells("Table 1", "score, mean (SD)") == ["hidden", "0.500 (0.671)"]


@pytest.mark.parametrize(("age", "hidden"), [(79.5, True), (70, False)])
def test_an_indicator_in_the_formula_needs_enough_people_too(tmp_path, age, hidden):
    analyses = {"main": {"design": "cumulative", "formula": f"x + I(age > {age})"}}
    published = publish(*registry_and_survey(analyses, disclosure="cms"), tmp_path)
    rows = published.csv("estimates", kind="term")
    assert [row["estimate"] == "" for row in rows] == [False, hidden]


def test_a_curve_stops_short_of_the_few_at_its_ends(tmp_path):
    analyses = {"main": {"design": "cumulative", "formula": "bs(age, df=3)"}}
    study, data = registry_and_survey(analyses, size=60, disclosure="cms")
    published = publish(study, data, tmp_path)
    (figure,) = (b for b in published.publication.blocks if isinstance(b, CurveFigure))
    ages = pl.concat(frame["age"] for frame in data.values())
    assert (ages <= published.results["main"].curves[0].x[0]).sum() < 11
    assert min((ages <= figure.curve.x[0]).sum(), (ages >= figure.curve.x[-1]).sum()) >= 11


@pytest.mark.parametrize("margin", [8, 11, 16, 40])
def test_a_rough_count_leaves_the_margin_open(margin):
    shown = {people: roughly(people, margin).value for people in range(3_000)}
    assert not any(shown[people] for people in range(margin))
    assert all(shown[people] for people in range(40 * margin, 3_000))
    for people, value in shown.items():
        if value:
            step = max(s for s in (10, 20, 50, 100, 200, 500, 1_000, 2_000) if value % s == 0)
            assert abs(value - people) + margin <= step / 2
