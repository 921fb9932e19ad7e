import datetime as dt
import re

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studybase.errors import StudyError
from studybase.expressions.evaluate import evaluate

SEEDED = settings(max_examples=60, deadline=None, derandomize=True)


def found(cells, listed):
    chosen = evaluate(pl.DataFrame({"c": cells}), f"HAS_CODE(c, '{listed}')", "here")
    assert not chosen.has_nulls()
    return pl.Series(cells).filter(chosen).to_list()


@pytest.mark.parametrize(
    ("listed", "inside", "outside"),
    [
        ("X60-X84, Y87.0", ["X60", "X849", "x84.9", "Y870", "*T71X*X700"], ["X85", "Y87", None]),
        ("X60 \u2013 X84; Y87.0", ["X70 0", "Y87,0", "T401X700"], ["X8", "Y87 1", ""]),
        ("C00 to D48", ["C4A.1", "D48.9", "C34.1 Upper lobe"], ["Cancer", "D50", "I21 Cardiac"]),
        ("C33.0-C61.9", ["C33", "C61X", "C61"], ["C62", "C32X"]),
        ("C34.1-C34.3", ["C341", "C34.39"], ["C34", "C34.0", "C34.8"]),
        ("C34.x, I21.-, E11*", ["C340", "I21.9", "E119"], ["C33", "I22"]),
        ("140-208, E950-E959", ["1623", "20280", "185", "E9550"], ["0140", "2090", "V140", "15"]),
        ("340", ["340", "3400"], ["0340"]),
        ("042, 001-009", [42.0, 8.45, 42.1], [420.1, 84.5]),
        ("250.xx", [250, 25001], [2510, 25]),
        ("8140/3, 8500-8549", ["8140/3", "81403", "M-8520/2"], ["8140/2", "8550/3"]),
        ("N02A, N05BA-N05CF", ["N02AA01", "N05CD08"], ["N02BE01", "N05CH01"]),
        ("H33z.", ["H33z.", "H33z0"], ["H33Z.", "H33.."]),
        ("T40.1", ["T40.1X1A", "I10|T401"], ["T40.2X1A"]),
        ("C77-C80", ["C77", "C80.1"], ["C7A.010", "C7B.1", "C76"]),
        ("C73-C76, C43-C44", ["C7A.010", "C7B.1", "C4A.0"], ["C77", "C45"]),
        ("M1A-M10, D37-D48", ["M1A.00", "M10.9"], ["M08", "M11", "D3A.00"]),
        ("M15-M25, C45-C50", ["M19.0"], ["M1A.00", "C4A.0"]),
        ("(*U01-*U02,*U03.0,X60-X84)", ["U01.4", "*U02", "U030", "X70"], ["U03.9", "U04"]),
        ("X70", [], [None, None]),
    ],
)
def test_codes_as_registries_write_them(listed, inside, outside):
    assert found(inside + outside, listed) == inside


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("HAS_CODE(c, 'X84-X60')", "backwards"),
        ("HAS_CODE(c, 'X60-84')", "in full"),
        ("HAS_CODE(c, '410-14')", "in full"),
        ("HAS_CODE(c, '1-139')", "leading zeros"),
        ("HAS_CODE(c, 'X6_')", "cannot read 'X6_'"),
        ("HAS_CODE(c, 'X60-')", "cannot read 'X60-'"),
        ("HAS_CODE(c, ' ')", "no codes"),
        ("HAS_CODE(c, 410)", "single quotes"),
        ("HAS_CODE('c*', 'X60')", "double quotes"),
        ("HAS_CODE(\"d*\", 'X60')", "'d*' is not one of"),
        ("YEARS_BETWEEN(c)", "two dates"),
    ],
)
def test_a_call_that_cannot_be_followed_is_refused(expression, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        evaluate(pl.DataFrame({"c": ["X70"]}), expression, "here")


# A code is a number here: 1345 is B34.5. So a range is an interval, with no text to compare.
NUMBERS = st.integers(0, 2999)


def spelled(number, digits=4, dot=""):
    code = f"{'ABC'[number // 1000]}{number % 1000:03}"[:digits]
    return code[:3] + dot * (digits > 3) + code[3:]


@SEEDED
@given(
    rows=st.lists(st.tuples(*[st.lists(NUMBERS, max_size=3)] * 2), min_size=1, max_size=20),
    ranges=st.lists(st.tuples(NUMBERS, NUMBERS, st.sampled_from([3, 4])), min_size=1, max_size=3),
    dots=st.tuples(*[st.sampled_from(["", "."])] * 2),
    gap=st.sampled_from(["*", " ", ", ", ";", "/", "|"]),
    case=st.sampled_from([str.upper, str.lower]),
)
def test_ranges_agree_with_intervals_of_numbers(rows, ranges, dots, gap, case):
    ranges = [(min(a, b), max(a, b), digits) for a, b, digits in ranges]
    listed = ", ".join(f"{spelled(a, n, dots[0])}-{spelled(b, n, dots[0])}" for a, b, n in ranges)
    cells = [
        [case(gap.join(spelled(code, 4, dots[1]) for code in cell)) or None for cell in row]
        for row in rows
    ]
    frame = pl.DataFrame(cells, schema={"dx1": pl.String, "DX2": pl.String}, orient="row")
    expected = [
        any(
            a // (unit := 10 ** (4 - n)) <= code // unit <= b // unit
            for code in first + second
            for a, b, n in ranges
        )
        for first, second in rows
    ]
    frame = frame.with_columns(other=pl.lit(spelled(ranges[0][0])))
    for columns in ('"dx*"', "dx1, dx2"):
        assert evaluate(frame, f"HAS_CODE({columns}, '{listed}')", "here").to_list() == expected


@SEEDED
@given(st.lists(st.integers(10, 9999), min_size=1), st.integers(1, 998), st.integers(0, 300))
def test_icd9_matches_alike_as_text_and_as_decimal_numbers(codes, first, length):
    codes, last = [*codes, 2501], min(first + length, 999)
    expected = [first <= code // 10 <= last for code in codes]
    for cells in ([f"{code:04}" for code in codes], [code / 10 for code in codes]):
        call = f"HAS_CODE(c, '{first:03}-{last:03}')"
        assert evaluate(pl.DataFrame({"c": cells}), call, "here").to_list() == expected


@SEEDED
@given(st.dates(dt.date(1901, 1, 1), dt.date(2020, 1, 1)), st.integers(1, 100))
def test_a_year_is_completed_on_the_birthday(born, years):
    birthday = dt.date(born.year + years, born.month, 1) + dt.timedelta(born.day - 1)
    ends = [birthday - dt.timedelta(1), birthday, None, dt.date(9999, 12, 31)]
    frame = pl.DataFrame({"born": [born] * 4, "died": ends})
    ages = evaluate(frame, "YEARS_BETWEEN(born, died)", "here").to_list()
    assert ages == [years - 1, years, None, None]
