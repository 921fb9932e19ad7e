"""`by`, variables that one group alone has, and the test across subgroups."""

import numpy as np
import polars as pl
import pytest

import studybase
from studybase.api import harmonized
from studybase.errors import StudyError
from studybase.formula.parse import without
from studybase.harmonize.checks.compare import compare_sources
from studybase.load import parse_study
from tests.analysis.registry import DESIGN, VARIABLES, make_data, make_study
from tests.support import assert_same, codes, failure, find, fitted, frames, only

RANDOM = np.random.default_rng(3)
DATA = {
    name: rows.with_columns(
        dose=pl.Series(RANDOM.choice(["none", "low", "high"], len(rows))),
        area=pl.Series(RANDOM.choice(["N", "S", "W"], len(rows))),
    )
    for name, rows in make_data(4, cases=600, respondents=720).items()
}
DATA["registry"] = DATA["registry"].with_columns(kind=pl.Series(RANDOM.choice(["a", "b"], 600)))
MORE = {
    "dose": {"levels": ["none", "low", "high"]},
    "area": {"levels": ["N", "S", "W"]},
    "kind": {"levels": ["a", "b"], "of": "cases"},
}
FULL = {"design": "density", "method": "full"}
LOGISTIC = {"design": "cumulative", "method": "population-weights"}


def study(*arguments, **keys):
    return make_study(*arguments, variables=VARIABLES | MORE, **keys)


def across(result):
    return find(result.tests, result.exposure, quantity="heterogeneity")


def counts(rows, columns, **variables):
    """A study of one file with a row for each count."""
    source = {"role": "both", "case": "ill", "count": "n"}
    keys = {"variables": {"x": {"levels": ["0", "1"]}, **variables}, "sources": {"all": source}}
    return keys, {"all": pl.DataFrame(rows, [*columns, "ill", "n"], orient="row")}


SURVEYS = {
    "clusters": DESIGN,
    "people": {"weight": "w"},
    "calibrated": DESIGN | {"calibrate": {"totals": {"sex": {"F": 60_000, "M": 50_000}}}},
}


@pytest.mark.parametrize("survey", SURVEYS)
def test_the_test_across_subgroups_is_that_of_the_interaction(survey):
    keys = study(survey={"survey": SURVEYS[survey]})
    by = fitted(keys, DATA, **LOGISTIC, formula="dose", by="area")
    crossed = fitted(keys, DATA, **LOGISTIC, formula="dose * area")
    expected = find(crossed.tests, "dose:area", quantity="wald")
    assert (across(by).statistic, across(by).df) == (pytest.approx(expected.statistic, 0.005), 4)
    assert by.estimates == fitted(keys, DATA, **LOGISTIC, formula="dose").estimates
    assert_same(by.subgroups[2], fitted(keys, DATA, **LOGISTIC, formula="dose", where="area = 'W'"))


def test_a_refit_gives_each_subgroup_its_jackknife():
    keys = LOGISTIC | {"formula": "exposed", "variance": "refit"}
    data = DATA | {"survey": DATA["survey"].filter((pl.col("psu") == 0) | (pl.col("area") != "N"))}
    by = fitted(study(), data, **keys, by="area")
    assert_same(by.subgroups[1], fitted(study(), data, **keys, where="area = 'S'"))


def test_unweighted_subgroups_get_woolfs_test():
    tables = {"F": (30, 20, 40, 80), "M": (25, 45, 50, 60)}
    rows = [
        (sex, x, ill, n)
        for sex, cells in tables.items()
        for (x, ill), n in zip([(1, 1), (0, 1), (1, 0), (0, 0)], cells, strict=True)
    ]
    keys, data = counts(rows, ["sex", "x"], sex={"levels": ["F", "M"]})
    result = fitted(keys, data, design="cumulative", method="table", formula="x", by="sex")
    gap = np.log(30 * 80 / (20 * 40)) - np.log(25 * 60 / (45 * 50))
    variance = (1 / np.array(list(tables.values()))).sum()
    assert across(result).statistic == pytest.approx(gap**2 / variance)


OUTCOMES = [("a", 1, 1, 60), ("a", 0, 1, 40), ("b", 1, 1, 45), ("b", 0, 1, 70)]
OUTCOMES += [("well", 1, 0, 30), ("well", 0, 0, 50)]


def test_shared_controls_cancel_from_the_test_across_outcomes():
    keys, data = counts(OUTCOMES, ["kind", "x"], kind=MORE["kind"])
    result = fitted(keys, data, design="cumulative", method="table", formula="x", by="kind")
    cases_alone = np.log(60 * 70 / (40 * 45)) ** 2 / (1 / 60 + 1 / 40 + 1 / 45 + 1 / 70)
    assert across(result).statistic == pytest.approx(cases_alone)
    assert [each.controls for each in result.subgroups] == [80, 80]


def test_a_cohorts_risk_of_one_outcome_is_among_everyone():
    keys, data = counts(OUTCOMES, ["kind", "x"], kind=MORE["kind"])
    result = fitted(keys, data, design="cohort", formula="x", by="kind").subgroups[0]
    ratio = find(result.estimates, "x", "1", "risk_ratio")
    assert ratio.estimate == pytest.approx((60 / 135) / (40 / 160))


@pytest.mark.parametrize("analysis", [FULL, {"design": "case-cohort"}], ids=["full", "subcohort"])
def test_a_cohorts_other_outcomes_are_censored(analysis):
    rows = DATA["registry"].with_columns(ill=pl.col("id") % 3 == 0, chosen=pl.col("id") % 5 < 2)
    source = {"role": "both", "id": "id", "exit": "t", "case": "ill", "subcohort": "chosen"}
    keys = analysis | {"formula": "exposed + age"}
    by = fitted(study() | {"sources": {"all": source}}, {"all": rows}, **keys, by="kind")
    own = {"sources": {"all": source | {"case": "ill AND kind = 'b'"}}}
    assert_same(by.subgroups[1], fitted(study() | own, {"all": rows}, **keys))


def test_later_cases_of_another_outcome_stay_in_the_risk_sets():
    survey = DATA["survey"].with_columns(w=2.0)  # so that the cases are many of those at risk
    data = DATA | {"survey": survey}
    result = fitted(study("noncases"), data, **FULL, formula="exposed", by="kind").subgroups[0]
    cohort = pl.concat(
        [
            DATA["registry"].select("exposed", "t", ill=pl.col("kind") == "a", n=1),
            survey.select("exposed", t=11.0, ill=False, n=2),
        ]
    )
    source = {"role": "both", "case": "ill", "exit": "t", "count": "n"}
    keys = {"variables": {"exposed": {}}, "sources": {"all": source}}
    expected = fitted(keys, {"all": cohort}, **FULL, formula="exposed")
    assert result.estimates[0].estimate == pytest.approx(expected.estimates[0].estimate)


@pytest.mark.parametrize("represents", ["population", "noncases"])
def test_the_outcomes_rates_add_up_to_the_whole(represents):
    keys = study(represents, period={"start": 0, "end": 10})
    result = fitted(keys, DATA, design="rates", formula="dose", years=10, by="kind")
    whole, *parts = (find(r.estimates, "dose", "low", "crude_rate") for r in result.with_subgroups)
    assert sum(each.estimate for each in parts) == pytest.approx(whole.estimate)
    assert across(result).df == 2


def test_a_subgroup_of_ages_is_standardized_to_its_own_ages():
    keys = study(include={"Studied": "age BETWEEN 20 AND 69"}, period={"start": 0, "end": 10})
    keys["variables"] = keys["variables"] | {
        "band": {"from": "age", "cuts": [20, 30, 40, 50, 60]},
        "stage": {"from": "age", "cuts": [20, 40], "levels": ["youth's", "later"]},
    }
    rates = {"design": "rates", "formula": "dose", "years": 10, "standardize": {"band": "us-2000"}}
    result = fitted(keys, DATA, **rates, by="stage")
    assert_same(result.subgroups[0], fitted(keys, DATA, **rates, where="age < 40"))


def test_matched_sets_go_with_their_cases_outcome():
    rows = DATA["registry"].with_columns(set=pl.col("id") // 3, ill=pl.col("id") % 3 == 0)
    keys = study() | {"sources": {"all": {"role": "both", "case": "ill", "set": "set"}}}
    by = fitted(keys, {"all": rows}, design="matched", formula="exposed", by="kind")
    own = rows.filter(pl.col("kind").first().over("set") == "a")
    assert_same(by.subgroups[0], fitted(keys, {"all": own}, design="matched", formula="exposed"))
    assert not [note for note in by.subgroups[0].notes if note.warning]


@pytest.mark.parametrize(
    ("rule", "of_controls"),
    [
        ("kind = 'a'", "TRUE"),
        ("kind = 'a' AND age >= 40", "age >= 40"),
        ("NOT (kind = 'b' OR age < 40)", "age >= 40"),
        ("kind IS NOT NULL AND kind <> 'b'", "TRUE"),
        ("(kind = 'a' AND sex = 'F') OR (kind = 'b' AND age > 50)", "sex = 'F' OR age > 50"),
    ],
)
def test_a_rule_on_the_cases_variable_keeps_its_other_conditions(rule, of_controls):
    apart = study(registry={"where": rule}, survey={"where": of_controls})
    expected = fitted(apart, DATA, **FULL, formula="exposed")
    assert_same(fitted(study(), DATA, **FULL, formula="exposed", where=rule), expected)
    assert_same(fitted(study(include={"Rule": rule}), DATA, **FULL, formula="exposed"), expected)


def test_every_case_serves_each_group_of_controls():
    keys = study()
    keys["variables"] = keys["variables"] | {"area": MORE["area"] | {"of": "controls"}}
    data = DATA | {"registry": DATA["registry"].drop("area")}
    result = fitted(keys, data, **FULL, formula="exposed", by="area").subgroups[0]
    alone = fitted(study(survey={"where": "area = 'N'"}), DATA, **FULL, formula="exposed")
    assert_same(result, alone)
    assert_same(fitted(keys, data, **FULL, formula="exposed", where="area = 'N'"), alone)
    included = keys | {"include": {"North": "area = 'N'"}}
    assert_same(fitted(included, data, **FULL, formula="exposed"), alone)


def test_a_variable_of_one_group_is_not_missing_in_the_other():
    keys, data = counts(OUTCOMES, ["kind", "x"], kind=MORE["kind"])
    assert compare_sources(*harmonized(keys, frames(data))) == []
    notes = compare_sources(*harmonized(study(), DATA))
    assert "kind" not in [note.values.get("variable") for note in notes]


def test_a_rule_that_drops_a_cohorts_time_at_risk_is_warned_of():
    source = {"role": "both", "exit": "t", "case": "age > 40"}
    keys = study(include={"A": "kind = 'a'"}) | {"sources": {"all": source}}
    notes = compare_sources(*harmonized(keys, {"all": DATA["registry"]}))
    assert "rule-drops-cohort-cases" in [note.code for note in notes]


@pytest.mark.parametrize("keys", [{"formula": "exposed * sex + age"}, {"match": ["sex"]}])
def test_the_by_variable_may_be_in_the_model(keys):
    plain = FULL | {"formula": "exposed + age"}
    result = fitted(study(), DATA, **plain | keys, by="sex")
    assert_same(result.subgroups[0], fitted(study(), DATA, **plain, where="sex = 'F'"))


def test_the_exposure_stays_first_without_the_by_variable():
    assert without("x:z + w + sex + sex:I(age / 10)", "sex") == "x:z + w + I(age / 10)"


def lacking(area, dose, *sources):
    gone = (pl.col("area") == area) & (pl.col("dose") == dose)
    return DATA | {name: DATA[name].filter(~gone) for name in sources}


def test_a_subgroup_that_cannot_be_fitted_leaves_the_others():
    result = fitted(study(), lacking("S", "high", "registry"), **FULL, formula="dose", by="area")
    assert [each.status for each in result.subgroups] == ["ok", "failed", "ok"]
    assert "'high' of 'dose' is found in controls" in result.subgroups[1].message
    assert only(result.notes, "subgroup-not-fitted").values["subgroups"] == ["area=S"]
    assert across(result).df == 2


@pytest.mark.parametrize(("level", "df", "is_left_out"), [("high", 3, False), ("none", 2, True)])
def test_only_ratios_against_one_reference_are_compared(level, df, is_left_out):
    result = fitted(study(), lacking("S", level, *DATA), **FULL, formula="dose", by="area")
    assert across(result).df == df
    assert ("subgroup-test-incomplete" in codes(result.notes)) == is_left_out
    assert ("empty-reference-level" in codes(result.subgroups[1].notes)) == is_left_out


def test_a_ratio_of_zero_is_not_left_out_of_the_test_in_silence():
    table = {"design": "density", "method": "table", "formula": "dose", "by": "area"}
    result = fitted(study(), lacking("S", "high", "registry"), **table)
    assert across(result).df == 3
    assert only(result.notes, "subgroup-test-incomplete").values == {
        "subgroups": ["area=S"],
        "wholly": False,
    }


def test_python_warns_of_a_subgroups_own_trouble():
    keys = study(analyses={"main": FULL | {"formula": "dose", "by": "area"}})
    with pytest.warns(UserWarning) as caught:
        studybase.fit(keys, lacking("S", "none", *DATA))
    assert any(str(each.message).startswith("main, area=S: Nobody") for each in caught)


def test_people_in_no_subgroup_are_counted():
    registry = DATA["registry"].with_columns(pl.when(pl.col("id") >= 7).then("kind"))
    result = fitted(study(), DATA | {"registry": registry}, **FULL, formula="exposed", by="kind")
    assert result.cases == 600 == 7 + sum(each.cases for each in result.subgroups)
    assert only(result.notes, "in-no-subgroup").counts == {"people": 7}


def test_curves_with_their_own_knots_are_not_compared():
    result = fitted(study(), DATA, **FULL, formula="ns(age, df=2)", by="sex")
    assert not [test for test in result.tests if test.quantity == "heterogeneity"]
    assert all(each.curves for each in result.subgroups)
    assert "subgroup-curves-not-tested" in codes(result.notes)


def test_a_note_says_that_the_subgroups_drawn_controls_are_not_saved():
    result = fitted(study(), DATA, **FULL | {"method": "sample"}, formula="exposed", by="sex")
    assert "subgroup-draws-not-saved" in codes(result.notes)


def test_subgroups_with_psus_of_their_own_have_fewer_degrees_of_freedom():
    area = pl.col("stratum").mod(3).replace_strict({0: "N", 1: "S", 2: "W"})
    nested = DATA | {"survey": DATA["survey"].with_columns(area=area)}
    many = {
        "registry": DATA["registry"].with_columns(n=10**6)
    }  # so the survey has all the variance
    keys, analysis = study(registry={"count": "n"}), LOGISTIC | {"formula": "exposed", "by": "area"}
    left = [across(fitted(keys, data | many, **analysis)).denominator_df for data in (DATA, nested)]
    assert left == pytest.approx([12 - 1, 3 * 4 / (3 * 2 / 4) - 1], rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"by": "aera"}, "not one of the study's variables.*area"),
        ({"by": "age"}, "is a number"),
        ({"by": "dose"}, "is the exposure"),
        ({"formula": "dose + kind"}, "only the cases have 'kind'"),
        ({"match": "kind"}, "only the cases have 'kind'"),
    ],
)
def test_a_mistaken_analysis_is_refused(keys, message):
    with pytest.raises(StudyError, match=message):
        parse_study(study(analyses={"main": FULL | {"formula": "dose"} | keys}))


def test_a_column_for_the_other_group_is_refused():
    with pytest.raises(StudyError, match="this source holds controls"):
        parse_study(study(survey={"columns": {"kind": "area"}}))


def test_a_condition_that_nobody_could_answer_is_refused():
    keys = study()
    keys["variables"] = keys["variables"] | {"area": MORE["area"] | {"of": "controls"}}
    where = "kind || area = 'aN'"
    assert "nobody has both" in failure(keys, DATA, **FULL, formula="exposed", where=where)
