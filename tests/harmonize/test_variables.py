import pandas as pd
import polars as pl
import pyreadstat
import pytest

from studybase.errors import Problems, StudyError
from studybase.harmonize.source import harmonize_source
from studybase.ingest.source import ingest_source
from studybase.load import parse_study
from tests.harmonize.sources import changes, column, harmonize, raised

YES_NO = {"x": {"levels": ["No", "Yes"]}}


@pytest.mark.parametrize(
    "codes", [[1, 2, 9, None], [1.0, 2.0, 9.0, float("nan")], ["01", "2.0", " 9", "NA"]]
)
def test_codes_match_in_any_form(codes):
    entry = {"map": {"1": "Yes", "02": "no"}, "missing": ["9.0"]}
    found = harmonize({"X": codes}, YES_NO, columns={"x": entry})
    assert column(found, "x") == ["Yes", "No", None, None]
    assert changes(found) == {("x", "declared-missing"): 1}
    assert found.records.collect_schema()["x"] == pl.Enum(["No", "Yes"])


def test_text_matches_levels_exactly_first_and_then_loosely():
    levels = {"x": {"levels": ["m", "M", "Female", "NA", "250.1", "250.10"]}}
    values = ["M", "m", "FEMALE.", "NA", "250.10", "250.1"]
    assert column(harmonize({"x": values}, levels), "x") == [*"Mm", "Female", *values[3:]]
    assert column(harmonize({"x": [True, False]}, YES_NO), "x") == ["Yes", "No"]


def test_top_code_comes_after_missing_codes_and_before_cuts():
    variables = {"group": {"from": "age", "cuts": [18.5, 40, 85]}, "age": {"top_code": 80}}
    ages = {"age": ["18", "18.5", "40", "80", "95", "999", "unknown"]}
    found = harmonize(ages, variables, columns={"age": {"missing": [999, "Unknown"]}})
    assert column(found, "age") == [18, 18.5, 40, 80, 80, None, None]
    assert column(found, "group") == [None, "18.5-<40", *["40-<85"] * 3, None, None]
    assert changes(found) == {
        ("age", "declared-missing"): 2,
        ("age", "top-coded"): 1,
        ("group", "below-first-cut"): 1,
    }


def from_stata(folder, values, labels, levels, entry=None, **source):
    pyreadstat.write_dta(
        pd.DataFrame({"x": values}),
        folder / "a.dta",
        variable_value_labels={"x": labels},
        missing_user_values={"x": ["a", "b"]},
    )
    source |= {"role": "cases", "file": "a.dta", "columns": {"x": entry or "x"}}
    study = parse_study({"variables": {"x": {"levels": levels}}, "sources": {"s": source}})
    return harmonize_source(study, "s", ingest_source(study, "s", folder))


def test_labels_and_reasons_for_missing_values(tmp_path):
    values = [1.0, 2.0, 3.0, "a", "b", None]
    data = (tmp_path, values, {1: "Yes", 2: "No", 3: "No", "a": "Not asked"}, ["No", "Yes"])
    found = from_stata(*data)
    assert column(found, "x") == ["Yes", "No", "No", None, None, None]
    assert changes(found) == {("x", "marked-missing"): 2}
    entries = {"Yes": "Yes", "No": "No", "3": "Yes", "Not asked": "No", ".b": "Yes", ".": "No"}
    assert column(from_stata(*data, {"map": entries}), "x") == [
        "Yes",
        "No",
        "Yes",
        "No",
        "Yes",
        "No",
    ]
    selected = from_stata(*data, where="x_label IN ('no', 'Not asked') OR x = '.b'")
    assert column(selected, "_eligible") == [False, True, True, True, True, False]
    with pytest.raises(StudyError, match="not one of the labels.*Did you mean 'Yes'"):
        from_stata(*data, where="x_label = 'Yess'")
    with pytest.raises(StudyError, match="add _label"):
        from_stata(*data, where="x = 'Yes'")


def test_a_factor_saved_by_r_is_read_by_its_labels(tmp_path):
    found = from_stata(tmp_path, [1.0, 2.0], {1: "0", 2: "1"}, ["0", "1"])
    assert column(found, "x") == ["0", "1"]


def test_an_unmapped_code_matters_only_on_a_row_of_the_study():
    data = {"x": [1, 2, 77], "keep": [1, 0, 0]}
    columns = {"x": {"map": {"1": "Yes", "2": "No"}}}
    assert column(harmonize(data, YES_NO, columns=columns, where="keep"), "x") == [
        "Yes",
        "No",
        None,
    ]
    with pytest.raises(
        StudyError, match="columns.x: 'x' has a code that is not in 'map'"
    ) as caught:
        harmonize(data, YES_NO, columns=columns)
    assert "77" in str(caught.value)
    assert "77" not in caught.value.message


def test_calibration_needs_the_codes_of_excluded_rows_too():
    data, survey = {"x": ["No", "Maybe"], "keep": [1, 0]}, {"calibrate": "x"}
    with pytest.raises(StudyError, match="'Maybe'"):
        harmonize(data, YES_NO, where="keep", survey=survey)


def test_an_unreadable_value_does_not_pass_for_one_that_fails_a_rule():
    with pytest.raises(StudyError, match="not a number.*'90\\+'"):
        harmonize({"x": ["30", "90+"]}, {"x": {}}, {"include": {"Adults": "x >= 18"}})


def test_every_problem_is_listed_at_once():
    variables = {name: {"levels": ["No", "Yes"]} for name in "abc"} | {"d": {}, "e": {}}
    columns = {"b": {"map": {"1": "Yess"}}, "c": "smokes", "d": "LN(z)", "e": {"map": {"1": "Yes"}}}
    data = {"a": ["Maybe"], "b": [1], "smoke": [1], "z": [0], "e": [1]}
    with pytest.raises(Problems) as caught:
        harmonize(data, variables, columns=columns, survey={"weight": "z - 1"})
    assert len(caught.value.errors) == 6
    for text in ("'Maybe'", "mean 'Yes'", "mean 'smoke'", "infinite, as", "'levels'", "negative"):
        assert text in str(caught.value)


def test_a_top_code_does_not_hide_a_missing_code():
    ages, variables = [*range(20, 96)] * 5, {"age": {"top_code": 80}}
    assert not raised(harmonize({"age": ages}, variables))
    assert list(raised(harmonize({"age": ages + [999] * 9}, variables))) == ["hidden-missing-code"]


def test_a_missing_code_that_arithmetic_has_changed_is_noticed():
    def codes_of(expression):
        columns = {"age": {"from": expression, "missing": [999]}}
        return list(raised(harmonize({"months": [24, 999]}, {"age": {}}, columns=columns)))

    assert codes_of("months / 12") == ["missing-code-in-expression"]
    assert codes_of("months") == codes_of("ABS(months)") == []
