"""Expressions that are easy to misread: each has one reading, a warning or a refusal."""

import datetime as dt

import polars as pl
import pytest

from studybase.errors import StudyError
from studybase.expressions.evaluate import Scope, evaluate
from studybase.expressions.operand import Converter
from studybase.harmonize.variables import recode
from studybase.ingest.table import Description, RawColumn
from studybase.study.source import Column
from studybase.study.variable import Variable
from tests.harmonize.sources import column, harmonize, made, raised
from tests.support import codes, only, warned

ICD10 = ["C33", "C341", "C349", "X700", "X849", "I219"]
ICD9 = [185, 1623, 20280, 4109, 410]
READ = ["H33z.", "H33Z.", "G30..", "H33z0"]
BORN = ["1900-01-01", "1947-09-01", "1940-10-19", "1951-01-01"]
DIED = ["2014-05-16"] * 4


@pytest.mark.parametrize(
    ("values", "expression", "expected"),
    [
        (["C34.1", "C341", "C34.9"], "icd IN ('C341')", [1, 1, 0]),
        (["C341", "c341", "C349"], "icd = 'C34.1'", [1, 1, 0]),
        (READ, "icd = 'H33z.'", [1, 0, 0, 0]),
        (READ, "icd LIKE 'H33z%'", [1, 0, 0, 1]),
        (["Never", "never", "Daily"], "icd = 'Never'", [1, 1, 0]),
        (["428 401", "250 428", "401"], "HAS_CODE(icd, '401')", [1, 0, 1]),
        (["J45", None], "icd = ''", [0, 1]),
        (["J45", "I10", None], "icd IN (' ', 'J45')", [1, 0, 1]),
        (["J45", None], "icd > ''", [1, 0]),
        (["J45", None], 'icd != ""', [1, 0]),
        ([250.0, 250.01, 250.1], "HAS_CODE(icd, '250.0')", [1, 1, 0]),
        (READ, "icd BETWEEN 'H33a.' AND 'H33zz'", [1, 0, 0, 1]),
        (["J45", None], "LENGTH(icd) = 0", [0, 1]),
        (["2012-01-31", None], "icd <> ''", [1, 0]),
        (["C34.1", "C341"], "SUBSTR(icd, 4, 1) = '.'", [1, 0]),
        ([0.5, 1.5, 2.5, -2.5], "ROUND(icd)", [1, 2, 3, -3]),
        ([1.005, 2.344], "ROUND(icd, 2)", [1.01, 2.34]),
        ([1.26, 2.75], "ROUND(icd, 0.5) + ROUND(icd, 0.1)", [2.8, 5.8]),
        ([24, 25], "ROUND(icd, -1)", [20, 30]),
        ([1.26], "CAST(icd AS DECIMAL(3, 1)) + icd::NUMERIC(3)", [2.3]),
        (ICD9, "CAST(icd AS CHAR(3)) = '162'", [0, 1, 0, 0, 0]),
        (ICD9, "SUBSTRING(icd FOR 2) + SUBSTR(icd, -1, 1)", [23, 19, 20, 50, 41]),
        ([8, 32], "LOG(2, icd) + LOG(icd, 2)", [6, 10]),
        ([0, 2], "4 / NULLIF(icd, 0)", [None, 2]),
        (ICD10, "icd >= 'X60' AND icd < 'X85'", [0, 0, 0, 1, 1, 0]),
        (ICD10, "LEFT(icd, 3) BETWEEN 'X60' AND 'X84'", [0, 0, 0, 1, 1, 0]),
        (ICD10, "icd IN ('C33', 'C340', 'C341')", [1, 1, 0, 0, 0, 0]),
        ([5, 30, 100], "icd BETWEEN '20' AND '100'", [0, 1, 1]),
        ({"grams": [600, 5200]}, "grams BETWEEN 500 AND 999", [1, 0]),
        (["02", "10"], "icd = '2'", [1, 0]),
        (BORN, "CASE WHEN YEAR(icd) > 1900 THEN YEAR(icd) END", [None, 1947, 1940, 1951]),
        (BORN, "CASE WHEN icd < '1901-01-01' THEN NULL ELSE MONTH(icd) END", [None, 9, 10, 1]),
        (["1960-01-01", "1960-01-01", "1958-01-01", "1962-01-01"], "MONTH(icd)", [1] * 4),
        (["J45", None], "LENGTH(icd) < 1 AND 0 = CHAR_LENGTH(icd) AND icd LIKE ''", [0, 1]),
        (["J45", None], "LENGTH(icd) >= 1", [1, 0]),
        (["0340", "0410", "1629"], "icd IN (340, 410)", [1, 1, 0]),
        ({"stage": ["T2a", "T2A"]}, "stage = 'T2a'", [1, 1]),
        (["C4A0", "X60XXXA", "C40"], "icd IN ('C4A.0', 'X60.XXXA')", [1, 1, 0]),
        (["2012-05-31", "2012-06-30", "2012-07-01"], "icd <= '2012-06'", [1, 1, 0]),
        (["2012-05-31", "2012-06-30", "2012-07-01"], "icd = '2012-06'", [0, 1, 0]),
        ([1.26], "CAST(icd AS DOUBLE(3, 1))", [1.3]),
        (["C34.1", "C341", "C349"], "icd LIKE 'C34.1%' OR icd LIKE 'C341%'", [1, 1, 0]),
        ([0, 2], "4 / icd > 1 AND icd > 0", [0, 1]),
        (
            [4109, 25000, 41091],
            "icd BETWEEN 4100 AND 4149 OR icd BETWEEN 41000 AND 41499",
            [1, 0, 1],
        ),
        ({"dx_days": [200, 1200]}, "dx_days < 365", [1, 0]),
        ({"county_code": [101, 1011]}, "county_code = 101 OR county_code < 200", [1, 0]),
        ({"dx1": [4109, 1629], "dx_year": [2012] * 2}, "HAS_CODE(\"dx*\", '140-208')", [0, 1]),
        (BORN, "icd IS NULL OR icd = '1900-01-01'", [1, 0, 0, 0]),
        (BORN, "YEAR(icd) < 1905", [1, 0, 0, 0]),
        ([20, 70, None], "CASE WHEN icd < 65 THEN 0 WHEN icd >= 65 THEN 1 END", [0, 1, None]),
        ([7, -6], "icd % 3", [1, 0]),
        (["1.2", "34"], "LENGTH(REGEXP_REPLACE(icd, '[.]', ''))", [2, 2]),
        ({"a": ["2000-01-15"], "b": DIED[:1]}, "DATEDIFF('year', a, b)", [14]),
        ([123456789, 22298006], "icd = 123456789", [1, 0]),
        (DIED, "icd LIKE '2014%'", [1] * 4),
        ({"born": DIED[1:], "b": BORN[1:]}, "YEARS_BETWEEN(born, b) BETWEEN 0 AND 64", [0] * 3),
    ],
)
def test_what_has_one_reading_gets_it_in_silence(values, expression, expected):
    found = made(values, expression)
    assert column(found, "x") == pytest.approx(expected)
    assert set(codes(found.summary.notes)) <= {"dots-ignored"}


@pytest.mark.parametrize(
    ("values", "expression", "code"),
    [
        (ICD10, "icd BETWEEN 'X60' AND 'X84'", "codes-out-of-order"),
        (ICD10, "icd > 'X84'", "codes-out-of-order"),
        (ICD10, "icd BETWEEN 'C34.0' AND 'C34.9'", "codes-out-of-order"),
        (ICD9, "icd BETWEEN '140' AND '208'", "codes-out-of-order"),
        (ICD9, "icd >= 140 AND icd <= 208", "codes-out-of-order"),
        ([140.1, 208.9], "icd BETWEEN 140 AND 208", "codes-out-of-order"),
        (["1623", "2089", "V10"], "icd BETWEEN '140' AND '208'", "codes-out-of-order"),
        (["5", "30", "90+"], "icd >= '20'", "numbers-as-text"),
        (ICD9, "icd BETWEEN 20 AND 10", "limits-reversed"),
        (["C34", "C34.1"], "icd = 'C34'", "longer-codes-missed"),
        (ICD10, "icd LIKE 'C34.%'", "pattern-never-met"),
        (ICD10, "icd LIKE 'X[6-8]%'", "pattern-never-met"),
        (ICD10, "icd LIKE 'C34'", "pattern-never-met"),
        ([389, 42], "HAS_CODE(icd, '380-389')", "leading-zeros-lost"),
        ([340, 4109], "icd = '0340'", "leading-zeros-lost"),
        ([389, 4109], "icd LIKE '038%'", "pattern-never-met"),
        (["X700", "T401 X700"], "icd = 'X700'", "codes-share-cell"),
        (["X700", "*T71X*X700"], "icd LIKE 'X7%'", "codes-share-cell"),
        (["X700", "x700"], "icd ~ '^X[67]'", "pattern-misses-codes"),
        (["X700", "x700"], "STARTS_WITH(icd, 'X7')", "pattern-misses-codes"),
        (["9999-12-31", *BORN[1:]], "2014 - YEAR(icd)", "far-future-date"),
        (["0340", "3410"], "icd = '340'", "zeros-ignored"),
        (["250.10", "V10"], "icd = '250.1'", "zeros-ignored"),
        ([0, 2], "4 / icd >= 30", "division-by-zero"),
        ([0, 2], "DIV(4, icd) + MOD(4, icd) + POWER(icd, -1)", "division-by-zero"),
        ([-7], "icd % 3", "negative-remainder"),
        ([23.456789], "ROUND(icd, 5)", "round-keeps-decimals"),
        ([23.4], "ROUND(icd, 1)", "round-keeps-decimals"),
        (ICD9, "SUBSTR(icd, 0, 3)", "substring-from-zero"),
        (["1.2.3"], "LENGTH(REGEXP_REPLACE(icd, '[.]', ''))", "first-match-replaced"),
        ({"a": BORN[1:], "b": DIED[1:]}, "DATEDIFF('year', a, b)", "years-not-completed"),
        ({"a": BORN, "b": DIED}, "YEARS_BETWEEN(a, b)", "placeholder-date"),
        ({"a": ["1899-12-30", *BORN[1:]], "b": DIED}, "YEAR(b) - YEAR(a)", "placeholder-date"),
        ({"a": ["1970-01-01", *DIED[1:]], "b": DIED}, "a <= b", "placeholder-date"),
        (["1960-01-01"] * 20 + BORN[1:] + DIED[:1], "icd < '2000-01-01'", "placeholder-date"),
        ({"born": DIED[1:], "b": BORN[1:]}, "YEARS_BETWEEN(born, b)", "impossible-ages"),
        ({"dob": ["1820-03-04"], "b": DIED[:1]}, "(b - dob) / 365.25", "impossible-ages"),
        ({"born": DIED[1:], "b": BORN[1:]}, "YEARS_BETWEEN(born, b) >= 35", "impossible-ages"),
        (ICD10, "'X84' >= icd", "codes-out-of-order"),
        (READ, "LEFT(icd, 4) = 'H33z'", "letter-case-ignored"),
        (["0340", "410"], "icd IN (340, 410)", "zeros-ignored"),
        (ICD9, "icd < 140 OR icd > 208", "codes-out-of-order"),
        (ICD9, "CAST(icd AS INTEGER) BETWEEN 140 AND 208", "codes-out-of-order"),
        (["1623", "2089", "V10"], "icd <= '208'", "codes-out-of-order"),
        (["1629", "162.9"], "icd = '1629'", "longer-codes-missed"),
        (ICD9, "icd = 410", "longer-codes-missed"),
        (["C34", "C34.1"], "icd LIKE 'C34.%'", "pattern-misses-codes"),
        (["C341", "C34.1"], "STARTS_WITH(icd, 'C341')", "pattern-misses-codes"),
        (["C341", "C34.1"], "LEFT(icd, 4) = 'C341'", "dots-counted"),
        (["C341", "C349"], "STRPOS(icd, 'C34.1') > 0", "pattern-misses-codes"),
        (["X700", "x700"], "REGEXP_LIKE(icd, '^X7')", "pattern-misses-codes"),
        ([1001, 36001], "icd LIKE '01%' OR icd LIKE '36%'", "leading-zeros-lost"),
        ([1001, 36001], "icd ~ '^(01|36)'", "leading-zeros-lost"),
        (
            pl.Series([123456789, 22298006], dtype=pl.Float32),
            "icd = 123456789",
            "long-codes-rounded",
        ),
        ({"dx1": [410, 250], "dx2": [250, None]}, "dx1 = 410 OR dx2 = 410", "blank-in-code-search"),
        (
            {"a": ["T40", "I21"], "b": ["T51", None]},
            "a >= 'T36' OR b >= 'T36'",
            "blank-in-code-search",
        ),
        ([0, 2], "LN(icd) < 1", "log-of-zero"),
        (DIED, "icd LIKE '%/2014'", "pattern-on-date"),
        (BORN, "icd IS NOT NULL", "placeholder-date"),
        (["9999-12-31", *BORN[1:]], "icd IS NOT NULL", "placeholder-is-not-null"),
        (BORN, "YEAR(icd) < 1945", "placeholder-date"),
        ({"a": BORN, "b": DIED}, "b - DATE(a)", "placeholder-date"),
        ({"a": BORN, "b": DIED}, "b - LEAST(a, b)", "placeholder-date"),
        ({"a": BORN, "b": DIED}, "b - CASE WHEN b > '2000-01-01' THEN a END", "placeholder-date"),
        ({"a": [2], "b": [8]}, "LOG(a, b)", "log-base-unclear"),
        (["Never", "Daily"], "icd = 'Nevre'", "word-never-found"),
        ([20, 70, None], "CASE WHEN icd < 65 THEN 0 ELSE 1 END", "else-takes-missing"),
    ],
)
def test_what_may_be_misread_is_warned_of(values, expression, code):
    assert code in warned(made(values, expression).summary.notes)


@pytest.mark.parametrize(
    ("values", "expression", "code"),
    [
        (ICD10, "icd IN ('C33', 'C34')", "C34"),
        (ICD9, "icd IN ('162', '185')", "162"),
        (["250.1", "401.9"], "icd = '2501'", "2501"),
        (["C34", "X70"], "icd = 'C34.1'", "C34.1"),
        (ICD10, "icd IN ('X60-X84')", "X60-X84"),
        (ICD10, "icd = 'X70%'", "X70%"),
        ([389, 4109], "LEFT(icd, 3) = '038'", "038"),
        (ICD10, "icd IN ('X7O0', 'X849')", "X7O0"),
        (ICD10, "icd IN ('950', 'X849')", "950"),
        (ICD10, "icd BETWEEN 'Y10' AND 'Y349' OR icd = 'X849'", "Y10-Y349"),
        ([1001, 36001], "LEFT(icd, 2) IN ('01', '36')", "01"),
    ],
)
def test_a_code_that_nobody_has_is_named(values, expression, code):
    assert only(made(values, expression).summary.notes, "codes-not-found").values["codes"] == [code]


def test_a_range_gets_one_warning_for_both_of_its_limits():
    note = only(made(ICD9, "icd BETWEEN 140 AND 208").summary.notes, "codes-out-of-order")
    assert note.values == {"column": "icd", "kind": "numbers", "limits": ["140", "208"]}
    assert note.counts == {"affected": 2}


@pytest.mark.parametrize(("people", "day"), [(19, None), (20, "1960-01-01")])
def test_a_placeholder_is_named_only_if_many_share_it(people, day):
    found = made(["1960-01-01"] * people + BORN[1:] + DIED[:1], "icd < '2000-01-01'")
    note = only(found.summary.notes, "placeholder-date")
    assert (note.values["day"], note.counts) == (day, {"affected": people})


@pytest.mark.parametrize(("unlabelled", "expected"), [([], []), ([3], ["unlabelled-codes"])])
def test_codes_that_have_no_label(unlabelled, expected):
    values = pl.Series([1, 2, *unlabelled])
    coded = RawColumn(values, description=Description(labels={"1": "Yes", "2": "No"}))
    convert = Converter("here", values.is_not_null())
    Scope(["smoke"], lambda _: coded).evaluate("smoke_label = 'Yes'", convert)
    assert warned(convert.notes) == expected


@pytest.mark.parametrize(
    ("expression", "code"),
    [
        ("SQRT(icd)", "result-undefined"),
        ("icd ^ 0.5", "result-undefined"),
        ("CASE WHEN icd = 4 THEN 1 ELSE 0 END", "unknown-given-else"),
    ],
)
def test_a_value_that_the_data_did_not_give_is_counted(expression, code):
    [change] = made([4, -4, None], expression).summary.changes
    assert (codes([change.reason]), change.people) == ([code], 1)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("FLOOR(n, 5)", "takes one value"),
        ("LOG(n)", "LN"),
        ("n IN (1-9)", "no ranges"),
        ("n = .", "IS NULL"),
        ("CAST(n * 1e30 AS INT)", "18 digits"),
        ("SUBSTR(d, 7, 4)", "use YEAR"),
        ("RIGHT(d, 4)", "use YEAR"),
        ("STRFTIME(d, 'YYYY')", "%Y"),
        ("d + INTERVAL '6m'", "unit in full"),
        ("LTRIM('0' FROM n)", "found 'FROM'"),
    ],
)
def test_what_cannot_mean_what_it_seems_is_refused(expression, message):
    with pytest.raises(StudyError, match=message):
        evaluate(pl.DataFrame({"n": [7], "d": [dt.date(2012, 1, 31)]}), expression, "here")


@pytest.mark.parametrize(
    ("values", "listed", "is_unsure"),
    [
        (["E8500", "E860", "4019", "25000", "I10"], "E800-E999", True),
        (["E86.0", "I10"], "E800-E999", True),
        (["V103", "V435", "4019", "25000", "I10"], "V01-V99", True),
        (["E850.0", "E86.0"], "E70-E88", True),
        (["E8500", "E860", "4019", "V103"], "E800-E999", False),
        (["E9554", "E860", "X70", "4019"], "E950-E959, X60-X84", False),
        (["E119", "E8500", "4019", "25000"], "E10-E14", False),
        (["V435", "E8351", "I10", "999", "9999"], "V01-V99, E70-E88", False),
    ],
)
def test_codes_that_both_revisions_of_icd_have(values, listed, is_unsure):
    notes = made(values, f"HAS_CODE(icd, '{listed}')").summary.notes
    assert ("icd-revisions-mixed" in warned(notes)) == is_unsure


def test_a_list_for_each_revision_needs_no_warning():
    expression = "CASE WHEN LENGTH(icd) = 5 THEN HAS_CODE(icd, 'E800-E999') ELSE FALSE END"
    assert not warned(made(["E8500", "E8120", "E860", "I10"], expression).summary.notes)


def test_a_starred_code_may_find_nobody():
    assert not warned(made(["X70", "I10"], "HAS_CODE(icd, '*U03, X60-X84')").summary.notes)


@pytest.mark.parametrize(
    ("values", "is_refused", "expected"),
    [
        (["389", "0389", "4019"], True, []),
        (["0389", "4019", "V10"], False, ["map-ignores-zeros"]),
        (["0389", "4019"], False, []),
        (["389", "4019", "01", "1"], False, []),
    ],
)
def test_a_map_and_leading_zeros(values, is_refused, expected):
    values = pl.Series(values)
    convert = Converter("here", values.is_not_null())
    raw = Scope(["icd"], lambda _: RawColumn(values)).evaluate("icd", convert)
    recode(convert, raw, Column(map={"389": "1", "4019": "0", "V10": "0", "1": "0"}), Variable())
    assert bool(convert.faults) == is_refused
    assert warned(each.note for each in convert.row_notes) == expected


BOTH = {
    "icd": ["1623", "4019", "25000", "C341", "I10", "X70"],
    "year": [1998, 1998, 1998, 1999, 1999, 1999],
}


@pytest.mark.parametrize(
    ("where", "keys", "missed"),
    [
        ("HAS_CODE(icd, 'C33-C34')", {}, 3),
        ("HAS_CODE(icd, '162')", {}, 3),
        ("icd LIKE 'C34%'", {}, 3),
        ("icd LIKE 'C34%' OR LEFT(icd, 3) = '162'", {}, None),
        ("HAS_CODE(icd, '162, C33-C34')", {}, None),
        ("HAS_CODE(icd, '162') OR HAS_CODE(icd, 'C34')", {}, None),
        ("HAS_CODE(icd, 'C34') AND year > 1998", {}, None),
        ("HAS_CODE(icd, 'C34')", {"period": {"start": 1999, "end": 1999}}, None),
        ("HAS_CODE(icd, 'C34')", {"period": {"start": 1998, "end": 1999}}, 3),
    ],
)
def test_a_list_in_one_revision_misses_the_years_of_the_other(where, keys, missed):
    found = harmonize(BOTH, study=keys, where=where, time="year")
    assert raised(found).get("icd-revision-not-listed") == missed


@pytest.mark.parametrize(
    "data",
    [
        {"icd": ["C341", "I10", "X70", "7797", "9999", "000"]},
        {"icd1": ["C341", "C50", "C61"], "icd2": ["8140/3", "8500/3", "8010/3"]},
    ],
)
def test_other_digits_are_not_taken_for_icd9(data):
    assert not warned(made(data, "HAS_CODE(\"icd*\", 'C34')").summary.notes)


@pytest.mark.parametrize(
    "test",
    [
        "HAS_CODE(icd, 'E800-E999')",
        "icd BETWEEN 'E800' AND 'E9999'",
        "icd LIKE 'E8%'",
        "LEFT(icd, 1) IN ('E')",
        "HAS_CODE(icd, 'S00-Y98')",
    ],
)
def test_shared_codes_get_a_warning_unless_the_study_keeps_to_one_revision(test):
    def is_warned(**keys):
        early, late = ["E8500", "V103", "4019", "25000"], ["E860", "V435", "I10", "J189"]
        data = {"icd": early + late, "year": [1998] * 4 + [1999] * 4}
        return "icd-revisions-mixed" in raised(harmonize(data, time="year", **keys))

    year = 1999 if "S00" in test else 1998
    assert is_warned(where=test)
    assert not is_warned(where=f"{test} AND year = {year}")
    assert not is_warned(where=test, study={"period": {"start": year, "end": year}})
    assert not is_warned(where=f"year = {year}", variables={"x": {}}, columns={"x": test})
