"""Conditions in words."""

import pytest

from studybase.report.conditions import column_text, condition_text


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("cause_label = 'Injury'", "cause was Injury"),
        ("intent NOT IN ('a', 'b', 'c')", "intent was not a, b or c"),
        ("65 > age AND NOT age < 20", "age was below 65 and age was at least 20"),
        ("died >= DATE '2020-03-01'", "died was on or after 2020-03-01"),
        (
            "LEFT(icd, 3) BETWEEN 'X60' AND 'X84' AND sex <> 0",
            "the first 3 characters of icd were between X60 and X84, and sex was not 0",
        ),
        (
            "HAS_CODE(icd, 'X60-X84, Y87.0') AND NOT HAS_CODE(\"line*\", 'T71')",
            "icd held a code in X60–X84 or Y87.0, and the line columns held no code in T71",
        ),
        ("a = 1 AND (b = 2 OR c IS NULL)", "a was 1, and (b was 2 or c was missing)"),
        ("NOT (a = 1 OR b)", "a was not 1 and b was false"),
        ("icd LIKE 'C5%' OR icd NOT LIKE '%9'", "icd began with C5 or icd did not end with 9"),
        ("Is case", "Is case was true"),
        ("icd LIKE 'C_4%'", "a rule on icd was met"),
        ("a = 1 AND NOT kg / m ^ 2 > 30", "a was 1, and a rule on kg and m was not met"),
        ("CASE WHEN a = 1 THEN b ELSE c END", "a rule on a, b and c was met"),
        ("1 = 2 + 3", "a rule was met"),
    ],
)
def test_a_condition_is_put_in_words_or_named_by_its_columns(expression, words):
    assert condition_text(expression, column_text) == words


def test_a_long_list_is_cut_short_and_says_so():
    text = condition_text(f"a IN {tuple(range(30))}")
    assert text.endswith("8, 9 or one of 20 others")
