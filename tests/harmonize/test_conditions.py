"""Unknown conditions, and the people whom each code finds."""

import pytest

from tests.harmonize.sources import changes, column, harmonize, notes_of, steps, warned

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
    assert "HAS_CODE" in warned(found) and "People affected: 3." in warned(found)


def test_an_exposure_from_such_a_search_is_warned_of():
    columns = {"x": "c1 IN ('T405') OR c2 IN ('T405')"}
    assert "affected: 3." in warned(harmonize(CAUSES, {"x": {}}, columns=columns))


@pytest.mark.parametrize(
    ("values", "where", "advice"),
    [
        ([1, 2, None] * 9, "v <> 2", "OR column IS NULL"),
        (["a", "b", None] * 9, "v || 'x' LIKE '%x'", "OR column IS NULL"),
        ([30, 40, None] * 9, "v >= 20", "may bias"),
        ([1, 2, 2, None] * 9, "v = 1", "may bias"),
        ([1, 2, None] * 9, "v <> 2 AND v IS NOT NULL", None),
        ([1, 2] * 200 + [None], "v <> 2", None),
        ([30, 10] * 20 + [None], "v >= 20", None),
        (["Y", "Y", None] * 9, "v = 'Y'", None),
        ([1, 2, None, None, None] * 9, "v = 1", None),
    ],
)
def test_unknowns_are_warned_of_only_when_they_matter(values, where, advice):
    said = warned(harmonize({"v": values}, where=where))
    assert advice in said if advice else not said


@pytest.mark.parametrize(("test", "is_warned"), [("v >= 65", True), ("v = 70", False)])
def test_else_counts_the_unknowns_that_it_takes(test, is_warned):
    columns = {"x": f"CASE WHEN {test} THEN 1 ELSE 0 END"}
    found = harmonize({"v": [70, 30, None]}, {"x": {}}, columns=columns)
    assert column(found, "x") == [1, 0, 0]
    assert changes(found) == {("x", "Condition unknown, so given the value of ELSE"): 1}
    assert ("ELSE" in warned(found)) == is_warned


def test_each_code_counts_a_person_once_and_an_unfound_one_is_named():
    found = harmonize(CAUSES, count="n", where="HAS_CODE(\"c*\", 'T40.5, F10-F19, E950-E959')")
    counts = {(each.key, each.code): each.people for each in found.summary.codes}
    assert counts == {("where", "T40.5"): 12, ("where", "F10-F19"): 2, ("where", "E950-E959"): 0}
    assert found.summary.cases == 14
    assert "has 'E950-E959'." in warned(found)


def test_a_code_that_another_column_or_a_long_list_lacks_is_only_counted():
    many = ", ".join(f"T4{number:02}" for number in range(12))
    for where in (f"HAS_CODE(c1, '{many}')", "HAS_CODE(c1, 'F19') OR HAS_CODE(c2, 'F19')"):
        assert not warned(harmonize(CAUSES, where=where))


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("HAS_CODE(icd, 'X60-X84, Y870')", "nobody in the study has 'Y870'"),
        ("drinks <> 2", "SAS and Stata would keep"),
        ("age / drinks > 1", "division by zero"),
        ("HAS_CODE(icd, 'X60-X84') AND age > 20", ""),
    ],
)
def test_an_analysiss_where_is_checked_as_a_sources_is(where, words):
    people = {"age": [20, 30, 40], "drinks": [0, None, 2], "icd": ["X700", "X849", "I219"]}
    variables = {"age": {}, "drinks": {}, "icd": {"levels": people["icd"]}}
    found = notes_of(people, people, variables, {"where": where})
    assert words in found if words else not found
