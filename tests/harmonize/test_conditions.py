"""Unknown conditions, and the people whom each code finds."""

import datetime as dt

import pytest

from studybase.api import harmonized
from studybase.harmonize.checks.compare import compare_sources
from tests.harmonize.sources import changes, column, harmonize, notes_of, raised, steps
from tests.support import codes, frames, only

CAUSES = {
    "c1": ["T401"] * 6 + ["T405"] * 2,
    "c2": ["T405", "F191", "F191", None, None, None, None, "T405"],
    "n": [1, 1, 1, 1, 1, 1, 1, 10],
}


@pytest.mark.parametrize(
    "source",
    [
        {"where": "NOT (c1 = 'T405' OR c2 = 'T405')"},
        {"where": "c1 NOT LIKE 'T405%' AND c2 NOT LIKE 'T405%'"},
        {"role": "both", "case": "c1 = 'T405' OR c2 = 'T405'"},
    ],
)
def test_a_search_of_columns_with_blanks_is_counted_apart_and_warned_of(source):
    found = harmonize(CAUSES, **source)
    assert steps(found)[-1][1] == 3
    assert raised(found) == {"blank-in-code-search": 3}


def test_an_exposure_from_such_a_search_is_warned_of():
    columns = {"x": "c1 IN ('T405') OR c2 IN ('T405')"}
    assert raised(harmonize(CAUSES, {"x": {}}, columns=columns)) == {"blank-in-code-search": 3}


@pytest.mark.parametrize(
    ("values", "where", "code"),
    [
        ([1, 2, None] * 9, "v <> 2", "blanks-left-out"),
        (["a", "b", None] * 9, "v || 'x' LIKE '%x'", "blanks-left-out"),
        ([30, 40, None] * 9, "v >= 20", "condition-often-unknown"),
        ([1, 2, 2, None] * 9, "v = 1", "condition-often-unknown"),
        ([1, 2, None] * 9, "v <> 2 AND v IS NOT NULL", None),
        ([1, 2] * 200 + [None], "v <> 2", None),
        ([30, 10] * 20 + [None], "v >= 20", None),
        (["Y", "Y", None] * 9, "v = 'Y'", None),
        ([1, 2, None, None, None] * 9, "v = 1", None),
    ],
)
def test_unknowns_are_warned_of_only_when_they_matter(values, where, code):
    assert raised(harmonize({"v": values}, where=where)) == ({code: 9} if code else {})


@pytest.mark.parametrize(("known", "expected"), [(4, {"case-status-unknown": 1}), (20, {})])
def test_a_case_status_that_is_often_unknown(known, expected):
    found = harmonize({"v": [0, 1] * known + [None]}, role="both", case="v")
    assert raised(found) == expected


@pytest.mark.parametrize(
    ("died", "expected"),
    [("died", {"placeholder-is-not-null": 1}), ("NULLIF(died, '9999-12-31')", {})],
)
def test_a_placeholder_is_not_null(died, expected):
    data = {"died": [dt.date(2012, 3, 4), dt.date(9999, 12, 31), None]}
    assert raised(harmonize(data, role="both", case=f"{died} IS NOT NULL")) == expected


@pytest.mark.parametrize(
    ("analyses", "values"),
    [
        ([{}], {}),
        ([{"impute": {"times": 2}}], {"some_impute": True, "unimputed": ["age"]}),
        ([{"impute": {"using": ["age"]}}, {}], {"some_impute": True, "unimputed": []}),
        ([{"impute": {"using": ["age"]}}], None),
    ],
)
def test_an_unknown_rule_is_no_fault_where_every_analysis_imputes_it(analyses, values):
    plain = {"design": "cumulative", "formula": "x"}
    study = {
        "variables": {"x": {}, "age": {}},
        "include": {"Adults": "age >= 18"},
        "sources": {"s": {"role": "both", "case": "x = 1"}},
        "analyses": {f"a{at}": plain | keys for at, keys in enumerate(analyses)},
    }
    data = {"s": {"x": [0, 1] * 6, "age": [10, 30, 40, None] * 3}}
    notes = compare_sources(*harmonized(study, frames(data)))
    assert codes(notes) == ([] if values is None else ["condition-often-unknown"])
    for note in notes:
        assert (note.place, note.values, note.counts) == ("include.Adults", values, {"affected": 3})


@pytest.mark.parametrize(
    ("times", "expected"), [({"exit": "t"}, ["rule-drops-cohort-cases"]), ({}, [])]
)
def test_a_rule_on_the_cases_of_a_cohort(times, expected):
    data = {"case": [1, 1, 0], "stage": [1, 2, None], "t": [3, 4, 5]}
    study, variables = {"include": {"Early": "stage = 1"}}, {"stage": {"of": "cases"}}
    found = harmonize(data, variables, study, role="both", case="case", **times)
    assert list(raised(found)) == expected


@pytest.mark.parametrize(("test", "is_warned"), [("v >= 65", True), ("v = 70", False)])
def test_else_counts_the_unknowns_that_it_takes(test, is_warned):
    columns = {"x": f"CASE WHEN {test} THEN 1 ELSE 0 END"}
    found = harmonize({"v": [70, 30, None]}, {"x": {}}, columns=columns)
    assert column(found, "x") == [1, 0, 0]
    assert list(changes(found).values()) == [1]
    assert bool(raised(found)) == is_warned


def test_each_code_counts_a_person_once_and_an_unfound_one_is_named():
    found = harmonize(CAUSES, count="n", where="HAS_CODE(\"c*\", 'T40.5, F10-F19, E950-E959')")
    counts = {(each.key, each.code): each.people for each in found.summary.codes}
    assert counts == {("where", "T40.5"): 12, ("where", "F10-F19"): 2, ("where", "E950-E959"): 0}
    assert found.summary.cases == 14
    assert only(found.summary.notes, "codes-not-found").values["codes"] == ["E950-E959"]


def test_a_code_that_another_column_or_a_long_list_lacks_is_only_counted():
    many = ", ".join(f"T4{number:02}" for number in range(12))
    for where in (f"HAS_CODE(c1, '{many}')", "HAS_CODE(c1, 'F19') OR HAS_CODE(c2, 'F19')"):
        assert not raised(harmonize(CAUSES, where=where))


@pytest.mark.parametrize(
    ("where", "code"),
    [
        ("HAS_CODE(icd, 'X60-X84, Y870')", "codes-not-found"),
        ("drinks <> 2", "blanks-left-out"),
        ("age / drinks > 1", "division-by-zero"),
        ("HAS_CODE(icd, 'X60-X84') AND age > 20", ""),
    ],
)
def test_an_analysiss_where_is_checked_as_a_sources_is(where, code):
    people = {"age": [20, 30, 40], "drinks": [0, None, 2], "icd": ["X700", "X849", "I219"]}
    variables = {"age": {}, "drinks": {}, "icd": {"levels": people["icd"]}}
    found = notes_of(people, people, variables, {"where": where})
    assert code in codes(found) if code else not found
    assert all(note.place == "analyses.main.where" and not note.counts for note in found)
