"""The report's wording: names, whom each number is for, and nothing said twice."""

import math

import polars as pl
import pytest

from studybase.example import write_example
from studybase.pipeline.steps import make_plan
from studybase.report.document import ForestFigure
from studybase.report.formatting import estimate_text
from tests.report.studies import counted, publish, registry_and_survey

FULL = {"design": "density", "method": "full", "formula": "x"}
WOMEN = "<b>Women</b> only"


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    analyses = {
        "women": FULL | {"label": WOMEN, "where": "sex = 'F' AND age < 70"},
        "crossed": FULL | {"formula": "x * sex"},
        "spline": FULL | {"formula": "x + bs(age, df=4)"},
        "drawn": FULL | {"method": "sample", "formula": "x + I(age / 10)"},
    }
    study, data = registry_and_survey(analyses, outcome="hip fracture")
    study["variables"]["sex"]["label"] = "Sex"
    study["sources"]["registry"]["where"] = "HAS_CODE(icd, 'S72.0-S72.2')"
    data["registry"] = data["registry"].with_columns(icd=pl.Series(["S721", "S721", "S82"] * 200))
    return publish(study, data, tmp_path_factory.mktemp("wording"))


def test_the_outcome_and_a_label_name_things_but_not_the_rows_of_a_file(published):
    lead, definition = published.paragraphs()[:2]
    assert lead.startswith("The rate ratio of hip fracture for x")
    assert f"the analysis '{WOMEN}'" in lead
    assert definition.endswith("'registry' in which icd held a code in S72.0–S72.2.")
    assert published.tables(f"Table 2a. Rate ratios of hip fracture, from '{WOMEN}'")
    assert "'women'" not in published.publication.model_dump_json()
    assert published.csv("estimates", analysis="women")


def test_changing_the_outcome_or_a_label_remakes_only_the_report(tmp_path):
    path = write_example(tmp_path)
    before, text = make_plan(path, tmp_path / "results").steps, path.read_text()
    for old in ("outcome: injury", "label: All pairs"):
        path.write_text(text.replace(old, f"{old} again"))
        after = make_plan(path, tmp_path / "results").steps
        changed = [step.rule for key, step in after.items() if key not in before]
        assert changed == ["tabulate_results", "render_report", "publish_results"]


def test_only_the_table_of_rules_shows_an_expression(published):
    (rules,) = published.tables("The rules as they were written")
    others = "".join(b.model_dump_json() for b in published.publication.blocks if b is not rules)
    for written in ("HAS_CODE", "age < 70", "bs(", "I(age"):
        assert written in rules.model_dump_json()
        assert written not in others
    assert "age divided by 10, per unit" in others


def test_under_an_interaction_each_sex_has_its_ratio_and_no_counts_of_both(published):
    result = published.results["crossed"]
    own, _, product = (each.estimate for each in result.estimates if each.kind == "term")
    women, men = (each for each in result.estimates if each.kind == "within")
    assert math.isclose(women.estimate, own) and math.isclose(men.estimate, own * product)
    rows = [row.cells for row in published.tables("Table 2b")[0].rows]
    forest = next(b for b in published.publication.blocks if isinstance(b, ForestFigure))
    for sex, each in (("F", women), ("M", men)):
        own_row = next(cells for cells in rows if cells[0] == f"Where Sex was {sex}")
        assert own_row[1:5] == ["", "", "", estimate_text(each)]
        point = next(r for r in forest.rows if r.label == f"crossed, where Sex was {sex}")
        assert point.text == estimate_text(each)
    assert rows[rows.index(["x, in everyone"]) + 2][4:] == ["", ""]


def test_one_table_has_every_analysis(published):
    (table,) = published.tables("The analyses side by side")
    rows = {row.cells[0]: row.cells[1:] for row in table.rows}
    for name, label in (("women", WOMEN), ("spline", "spline"), ("drawn", "drawn")):
        assert rows[label][2] == estimate_text(published.results[name].estimates[0])
    assert rows["drawn"][:2] == ["400", str(published.results["drawn"].reuse.distinct_controls)]


def test_the_methods_say_once_what_analyses_share(published):
    text = " ".join(published.paragraphs("body"))
    assert text.count("Each case's risk set held") == text.count("Cox partial likelihood") == 1
    assert f"In '{WOMEN}', 'crossed' and 'spline', we estimated rate ratios from the whole" in text


@pytest.mark.parametrize(
    ("lone", "disclosure", "analysed"),
    [(3, None, "597"), (3, "cms", "up to 600"), (40, "cms", "≈550")],
)
def test_a_case_with_no_control_is_not_called_analysed(tmp_path, lone, disclosure, analysed):
    # Under disclosure control, 3 unmatched cases are hidden and 40 are released as about 50.
    study, data = registry_and_survey({"main": FULL | {"match": "area"}}, disclosure=disclosure)
    study["variables"]["area"] = {"levels": ["a", "b"]}
    data["registry"] = data["registry"].with_columns(
        area=pl.Series(["b"] * lone + ["a"] * (600 - lone))
    )
    data["survey"] = data["survey"].with_columns(area=pl.lit("a"))
    published = publish(study, data, tmp_path)
    cases = published.cells("Table 2", "Analysed")[0]
    assert cases == analysed
    assert f"of {cases} cases" in published.paragraphs("lead")[0]


def test_strobe_items_are_claimed_only_where_they_are_answered(published, tmp_path):
    bare = publish(*registry_and_survey({"main": FULL}), tmp_path)
    for item in ("7, outcome", "16a, unadjusted and adjusted", "12b, subgroups"):
        assert item in published.tables("Items of the STROBE")[0].model_dump_json()
        assert item not in bare.tables("Items of the STROBE")[0].model_dump_json()


@pytest.mark.parametrize(
    "analysis",
    [
        FULL | {"match": "sex"},
        FULL | {"method": "pairs", "match": "sex"},
        FULL | {"method": "pairs", "calipers": {"age": 1}},
        {"design": "cumulative", "method": "pairs", "formula": "x", "strata": "sex"},
    ],
)
def test_a_control_in_no_risk_set_is_not_called_analysed(tmp_path, analysis):
    study, data = registry_and_survey({"main": analysis})
    cases = data["registry"] = data["registry"].filter(pl.col("age") < 40, sex="F")
    survey = data["survey"]
    near = [(cases["age"] - age).abs().min() < 1.01 for age in survey["age"]]
    used = sum(near) if "calipers" in analysis else (survey["sex"] == "F").sum()
    published = publish(study, data, tmp_path)
    assert published.cells("Table 2", "Analysed")[:2] == [str(len(cases)), str(used)]
    assert published.cells("Table 2", "Available")[1] == "600"


@pytest.mark.parametrize("formula", ["bs(age, df=4)", "age + I(age ^ 2)"])
def test_a_curved_exposure_has_its_curve_and_no_coefficient_as_a_finding(tmp_path, formula):
    published = publish(*registry_and_survey({"main": FULL | {"formula": formula}}), tmp_path)
    assert "varies with its value (see the curve)" in published.paragraphs("lead")[0]
    assert not any(isinstance(block, ForestFigure) for block in published.publication.blocks)
    text = " ".join(published.paragraphs())
    assert not any(estimate_text(each) in text for each in published.results["main"].estimates)


def test_the_opening_says_that_its_ratio_is_corrected(tmp_path):
    errors = {"x": {"cases": {"sensitivity": 0.9, "specificity": 0.95}}}
    published = publish(*registry_and_survey({"main": FULL | {"misclassified": errors}}), tmp_path)
    assert "corrected for misclassification. This is from" in published.paragraphs("lead")[0]


@pytest.mark.parametrize(
    ("formula", "meaning", "ratio"),
    [
        ("x * sex", "ratio of ratios", lambda odds: odds[3] / odds[1] / (odds[2] / odds[0])),
        ("x:sex", "each against No × F", lambda odds: odds[3] / odds[0]),
        ("x + x:sex", "sex against F, at each level of x", lambda odds: odds[3] / odds[2]),
    ],
)
def test_an_interactions_heading_says_what_its_rows_compare(tmp_path, formula, meaning, ratio):
    cells = {("No", "F"): (20, 80), ("No", "M"): (30, 60), ("Yes", "F"): (45, 50)}
    cells["Yes", "M"] = (90, 20)
    variables = {"x": {"levels": ["No", "Yes"]}, "sex": {"levels": ["F", "M"]}}
    analyses = {"main": {"design": "cumulative", "formula": formula}}
    published = publish(*counted(cells, analyses, variables), tmp_path)
    assert f"x × sex ({meaning})" in [row.cells[0] for row in published.tables("Table 2")[0].rows]
    expected = ratio([cases / controls for cases, controls in cells.values()])
    assert published.cells("Table 2", "Yes × M")[-2].startswith(f"{expected:.2f} (")


def test_a_model_that_analyses_share_is_given_once_and_their_splines_differ(tmp_path):
    matched = FULL | {"match": "sex"}
    analyses = {
        "two": matched | {"formula": "x + ns(age, df=2)"},
        "knots": matched | {"formula": "x + ns(age, knots=[40, 60])"},
        "old": matched | {"formula": "I(age >= 65) + x"},
    }
    study = registry_and_survey(analyses, include={"Adults": "age >= 21"})
    published = publish(*study, tmp_path)
    text = " ".join(published.paragraphs("body"))
    assert text.count("matched on sex") == text.count("Every analysis was matched on sex.") == 1
    assert "spline (2\u00a0df)" in text and "spline (knots at 40 and 60)" in text
    assert "Adults (age was at least 21)" in text
    assert "for age at least 65 (against the rest) was" in published.publication.headlines[2]
    assert not published.tables("The harmonized variables")  # they would repeat Table 1


def test_a_covariate_is_shown_once_for_the_same_people(tmp_path):
    adjusted = FULL | {"formula": "x + sex"}
    analyses = {"main": adjusted, "again": adjusted | {"method": "pairs"}}
    analyses["young"] = adjusted | {"where": "age < 50"}
    published = publish(*registry_and_survey(analyses), tmp_path)
    main, again, young = published.tables("Table 2")
    assert [["sex"] in [row.cells for row in t.rows] for t in (main, again, young)] == [1, 0, 1]
    assert again.footnote.startswith("Adjusted for sex. For sex, the ratios are in table2.csv")
    assert published.one("table2", analysis="again", level="M")["adjusted_estimate"]
