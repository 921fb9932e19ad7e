import datetime as dt
import math
import sqlite3

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studybase.errors import StudyError
from studybase.expressions.evaluate import condition, evaluate

FRAME = pl.DataFrame(
    {
        "Age": [25, 50, None],
        "in.subcohort": [True, False, None],
        "case": [1, 0, 1],
        "end": [dt.date(2012, 3, 1), dt.date(9999, 12, 31), None],
        "seen": [dt.datetime(2012, 1, 31, 12), dt.datetime(2012, 2, 1), None],
        "code": ["02", "10", None],
        "icd": ["X72", "y10", None],
        "big": [123456789012345678, 123456789012345679, 1],
        "odd": ["7", "unknown", None],
        "a b": [1.5, 2.5, None],
        "stage": pl.Series(["II", "I", None], dtype=pl.Enum(["I", "II", "III"])),
    }
)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("AGE / 12", [25 / 12, 50 / 12, None]),
        ("age / 12.0 * 0.123456789012345", [n / 12 * 0.123456789012345 for n in (25, 50)] + [None]),
        ("-age ^ 2 + 2 ** 3", [-617, -2492, None]),
        ("in.subcohort", [True, False, None]),
        ("in.subcohort = 1 AND case = 1", [True, False, None]),
        ("a b", [1.5, 2.5, None]),
        ('"a b" * 2', [3, 5, None]),
        ("code = 2", [True, False, None]),
        ("code IN ('2', 3)", [True, False, None]),
        ("age = '025'", [True, False, None]),
        ("code + 1", [3, 11, None]),
        ("code < age", [True, True, None]),
        ("GREATEST(code, 9)", [9, 10, 9]),
        ("big = 123456789012345678", [True, False, False]),
        ("big + 1", [123456789012345679, 123456789012345680, 2]),
        ("icd BETWEEN 'X60' AND 'Y10'", [True, True, None]),
        ("icd NOT LIKE 'x7_'", [False, True, None]),
        ("icd ~ '^X[67]'", [True, False, None]),
        ("LEFT(icd, 1) || age", ["X25", "y50", None]),
        ("SUBSTRING(age FROM 2 FOR 1)", ["5", "0", None]),
        ("CAST(code AS INT) + '1'::DOUBLE", [3, 11, None]),
        ("TRY_CAST(odd AS DOUBLE)", [7, None, None]),
        ("CASE WHEN odd = 'unknown' THEN NULL ELSE odd / 2 END", [3.5, None, None]),
        ("odd <> 'Unknown' AND odd > 5", [True, False, None]),
        ("NULLIF(odd, 'unknown') * 2", [14, None, None]),
        ("CASE code WHEN 2 THEN 'a' END", ["a", None, None]),
        ("IF(age > 30, 0.5, 1)", [1, 0.5, 1]),
        ("COALESCE(age, 0) IS DISTINCT FROM age", [False, False, True]),
        ("ROUND(LN(age), 2)", [3.22, 3.91, None]),
        ("SQRT(-age) > 1", [None, None, None]),
        ("end - DATE '2012-01-01'", [60, math.inf, None]),
        ("seen - 2012-01-31", [0.5, 1, None]),
        ("seen <= '2012-01-31'", [True, False, None]),
        ("YEAR(seen + 335) + EXTRACT(MONTH FROM seen)", [2013, 2015, None]),
        ("DATE(seen) + INTERVAL '1 month'", [dt.date(2012, 2, 29), dt.date(2012, 3, 1), None]),
        ("DATEDIFF('day', DATE '2012-01-01', DATE(seen))", [30, 31, None]),
        ("MAKE_DATE(2012, code, 1) > '2012-06-01'", [False, True, None]),
        ("stage = 'ii'", [True, False, None]),
        ("stage >= 'II'", [True, False, None]),
        ("stage NOT IN ('I', 'III')", [True, False, None]),
        ("'it''s'", ["it's"] * 3),
    ],
)
def test_values(expression, expected):
    assert evaluate(FRAME, expression, "here").to_list() == expected


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("agee > 1", "Did you mean 'Age'"),
        ("stage = 'IV'", "not one of the levels"),
        ("stage IN ('I', 'IV')", "not one of the levels"),
        ("stage = 2", "not one of the levels"),
        ('stage = "II"', "single quotes"),
        ("age code", "found 'code'"),
        ("20 < age < 30", "chained"),
        ("age > 20 & case", "Write AND"),
        ("age -- 1", "found '--'"),
        ("age = NULL", "IS NULL"),
        ("age > AVG(age)", "summarizes"),
        ("age IN (SELECT 1)", "no queries"),
        ("read_csv('data.csv')", "READ_CSV is not a known function"),
        ("RANDOM() < 0.5", "RANDOM"),
        ("age = 'old'", "holds numbers"),
        ("odd > 5", "not a number.*record 2: 'unknown'"),
        ("end > 2012", "a date is needed"),
        ("end > '01/02/2012'", "2012-01-31"),
        ("age", "true or false"),
        ("icd = 'X72", "not closed"),
        ("(" * 500 + "1" + ")" * 500, "limit of 100"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes(expression, message):
    with pytest.raises(StudyError, match=f"here: .*{message}"):
        condition(FRAME, expression, "here")


def test_a_persons_value_is_never_in_the_shareable_message():
    for expression in ("odd + 1", "CAST(odd AS DATE)", "STRPTIME(odd, '%Y')"):
        with pytest.raises(StudyError) as caught:
            evaluate(FRAME, expression, "here")
        assert "unknown" not in caught.value.message


def joined(*parts):
    return st.tuples(*(st.just(p) if isinstance(p, str) else p for p in parts)).map(" ".join)


numbers = st.recursive(
    st.sampled_from(["a", "b", "1", "2.5", "-3"]),
    lambda inner: (
        joined(inner, st.sampled_from("+-*"), inner)
        | joined("(", inner, ")")
        | joined("COALESCE(", inner, ",", inner, ")")
        | joined("CASE WHEN a > b THEN", inner, "END")
    ),
    max_leaves=4,
)
truths = st.recursive(
    joined(numbers, st.sampled_from(["=", "<>", "<", ">="]), numbers)
    | joined(numbers, st.sampled_from(["IS NULL", "IN (1, b)", "NOT BETWEEN 0 AND b"])),
    lambda inner: (
        joined(inner, st.sampled_from(["AND", "OR"]), inner)
        | joined("NOT", inner)
        | joined("(", inner, ")")
    ),
    max_leaves=4,
)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(truths)
def test_precedence_and_unknowns_agree_with_sqlite(expression):
    rows = [(a, b) for a in (-1, 1, 2, None) for b in (0, 1, 2.5, None)]
    database = sqlite3.connect(":memory:")
    query = f"SELECT {expression} FROM (SELECT ? AS a, ? AS b)"
    expected = [database.execute(query, row).fetchone()[0] for row in rows]
    database.close()
    frame = pl.DataFrame(rows, {"a": pl.Int64, "b": pl.Float64}, orient="row")
    assert condition(frame, expression, "here").to_list() == expected


WORDS = [
    *FRAME.columns,
    *"(),+-/%=<1",
    "||",
    "::",
    "'x'",
    "'2012-01-01'",
    "NULL",
    "IN",
    "IS",
    "AND",
]
WORDS += ["COALESCE(", "GREATEST(", "YEAR(", "ABS(", "LEFT(", "NULLIF(", "DATE", "TRUE", "1e999"]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.sampled_from(WORDS), min_size=1, max_size=5), st.sampled_from([0, 1, 3]))
def test_any_text_gives_values_or_a_message(words, height):
    try:
        values = evaluate(FRAME.head(height), " ".join(words), "here")
    except StudyError as error:
        assert error.message.startswith("here: ")
    else:
        assert len(values) == height
