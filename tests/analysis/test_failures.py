"""An analysis that cannot be fitted names the cause, and shows no estimate."""

import polars as pl
import pytest

from studybase.analysis.run import problems
from studybase.api import harmonized
from studybase.estimate import newton
from studybase.methods.density import fit as density
from studybase.notes.show import step_text
from tests.analysis.registry import DESIGN, make_data, make_study
from tests.support import failure, find, fitted, only, run_one

DATA = make_data(1, cases=400, respondents=480)
METHODS = [
    {"design": "density"},
    {"design": "density", "method": "full"},
    {"design": "cumulative"},
]
FULL = METHODS[1] | {"formula": "exposed"}


def with_variable(in_cases, in_controls, **variable):
    study = make_study(
        registry={"columns": {"z": in_cases}}, survey={"columns": {"z": in_controls}}
    )
    return study | {"variables": study["variables"] | {"z": variable}}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("in_cases", "in_controls", "cause"),
    [
        ("2 * age + 1", "2 * age + 1", "collinear: 'age', 'z'"),
        ("0.1", "0.1", "'z' does not vary"),
        ("age + 100", "age * exposed", "Separation"),
        ("CASE WHEN id < 3 THEN 1 ELSE 0 END", "0", "Separation: 'z'"),
        ("0", "CASE WHEN id < 30 THEN 1 ELSE 0 END", "Separation: 'z'"),
    ],
)
def test_terms_that_cannot_be_estimated(method, in_cases, in_controls, cause):
    study = with_variable(in_cases, in_controls)
    assert cause in failure(study, DATA, **method, formula="exposed + age + z")


@pytest.mark.parametrize("method", METHODS)
def test_extreme_units_are_not_mistaken_for_trouble(method):
    plain = fitted(make_study(), DATA, **method, formula="exposed + age").estimates[0]
    for expression in ("age * 1e9", "age / 1e9", "age + 1e7"):
        study = with_variable(expression, expression)
        row = fitted(study, DATA, **method, formula="exposed + z").estimates[0]
        assert (row.estimate, row.std_error) == pytest.approx((plain.estimate, plain.std_error))


def test_a_matched_variable_in_the_formula():
    message = failure(make_study(), DATA, **FULL | {"formula": "exposed + sex"}, match=["sex"])
    assert "'sex: M' does not vary" in message


def test_a_matched_variable_as_the_exposure():
    message = failure(make_study(), DATA, **FULL | {"formula": "sex * exposed"}, match=["sex"])
    assert "'sex' is collinear with the matching" in message


def test_no_convergence(monkeypatch):
    monkeypatch.setattr(newton, "MAX_ITERATIONS", 1)
    assert "did not converge" in failure(make_study(), DATA, **FULL)


def test_a_fault_of_ours_fails_one_analysis_and_keeps_its_text_private(monkeypatch):
    def broken(*arguments):
        raise ValueError("Jane Doe")

    monkeypatch.setattr(density, "fit_cox", broken)
    result = run_one(make_study(), DATA, **FULL)
    assert result.message == "studybase itself failed (ValueError). Please report this."
    assert "Jane Doe" in result.private_message


def test_a_level_in_cases_but_not_in_controls():
    data = DATA | {"survey": DATA["survey"].filter(sex="F")}
    message = failure(make_study(), data, **FULL | {"formula": "exposed + sex"})
    assert "'M' of 'sex' is found in cases but not in controls" in message


def test_an_absent_reference_level_is_replaced_with_a_warning():
    study = with_variable("sex", "sex", levels=["X", "F", "M"])
    result = fitted(study, DATA, **FULL | {"formula": "z"})
    assert [row.level for row in result.estimates] == ["M"]
    assert only(result.notes, "empty-reference-level").values["reference"] == "F"


def test_an_empty_subgroup_keeps_its_flow():
    result = run_one(make_study(), DATA, **FULL, where="age > 100")
    assert "No cases are left" in result.message
    assert [step.excluded for step in result.flow["registry"]] == [400]


def test_missing_values_are_counted_by_source_and_variable():
    data = DATA | {
        "survey": DATA["survey"].with_columns(age=pl.when(pl.col("id") >= 7).then("age"))
    }
    result = fitted(make_study(), data, **FULL, calipers={"age": 5})
    assert [(step_text(s.reason), s.excluded, s.remaining) for s in result.flow["survey"]] == [
        ("Missing age", 7, 473)
    ]
    assert (result.cases, result.controls) == (400, 473)
    assert find(result.estimates, "exposed").estimate > 1


@pytest.mark.parametrize(
    ("survey", "cause"),
    [
        ({"psu": "CASE WHEN stratum = 3 THEN 0 ELSE psu END"}, "lone PSU"),
        ({"fpc": "psu + 5"}, "fpc varies within a stratum"),
        ({"fpc": "1.5"}, "below the number of PSUs"),
        ({"trim": {"upper": 1}}, "mean is outside the bounds"),
        ({"calibrate": {"sex": {"F": 5}}}, "sex 'M' is in the sample but has no total"),
        ({"calibrate": {"sex": {"F": 5, "M": 5, "m": 1}}}, "'m' is not a level of sex"),
        (
            {"calibrate": {"sex": {"F": 5, "M": 5}, "z": {"F": 5, "M": 6}}},
            "disagree across margins",
        ),
        (
            {"calibrate": {"sex": {"F": 5, "M": 5}, "z": {"F": 2, "M": 8}}},
            "Raking did not converge",
        ),
    ],
)
def test_faults_in_the_survey_design_also_show_without_fitting(survey, cause):
    study = with_variable("sex", "sex", levels=["F", "M"])
    study["sources"]["survey"]["survey"] = DESIGN | survey
    assert cause in failure(study, DATA, **FULL)
    [found], _ = problems(*harmonized(study | {"analyses": {"a": FULL, "b": FULL}}, DATA))
    assert cause in found.message
    assert found.message.startswith("analyses.a, b:")


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("exposed + age^2", "write I(age^2)"),
        ("exposed + age/10", "inside I()"),
        ("exposed - 1", "intercept"),
        ("exposed +", "Join terms"),
        ("log(exposed)", "undefined for some values"),
        ("I(age / exposed > 50)", "undefined for some values"),
        ("exposed + log(sex)", "'sex' is not one"),
        ("exposed + print(age)", "A term may use"),
        ("exposed + I(age.sum())", "A term may use"),
        ("exposed + ns(age, size=2)", "Write it as ns(age, df=3)"),
        ("ns(exposed, df=4)", "knots must differ"),
        ("*".join(["exposed", "sex", "age"] * 10), "limit of 500 terms"),
    ],
)
def test_formulas_that_cannot_be_used(formula, cause):
    assert cause in failure(make_study(), DATA, **FULL | {"formula": formula})
