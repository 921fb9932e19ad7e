"""Codes, expressions, dates and ages that are easy to misread, each beside its harmless twin."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from studybase.api import harmonized
from studybase.errors import StudyError
from studybase.expressions.evaluate import evaluate
from studybase.harmonize.compare import compare_sources
from tests.harmonize.sources import column, harmonize, warned

ICD10 = ["C33", "C341", "C349", "X700", "X849", "I219"]
ICD9 = [185, 1623, 20280, 4109, 410]
READ = ["H33z.", "H33Z.", "G30..", "H33z0"]
BORN = ["1900-01-01", "1947-09-01", "1940-10-19", "1951-01-01"]
DIED = ["2014-05-16"] * 4


def made(values, expression, name="x", **source):
    data = values if isinstance(values, dict) else {"icd": values}
    return harmonize(data, {name: {}}, columns={name: expression}, **source)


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
        ({"born": DIED[1:], "b": BORN[1:]}, "YEARS_BETWEEN(born, b) BETWEEN 0 AND 64", [0] * 3),
    ],
)
def test_what_has_one_reading_gets_it_in_silence(values, expression, expected):
    found = made(values, expression)
    assert column(found, "x") == pytest.approx(expected)
    assert not warned(found)


@pytest.mark.parametrize(
    ("values", "expression", "words"),
    [
        (ICD10, "icd BETWEEN 'X60' AND 'X84'", "as text"),
        (ICD10, "icd > 'X84'", "as text"),
        (ICD10, "icd BETWEEN 'C34.0' AND 'C34.9'", "dots count"),
        (ICD9, "icd BETWEEN '140' AND '208'", "as numbers"),
        (ICD9, "icd >= 140 AND icd <= 208", "as numbers"),
        ([140.1, 208.9], "icd BETWEEN 140 AND 208", "as numbers"),
        (["1623", "2089", "V10"], "icd BETWEEN '140' AND '208'", "as text"),
        (["5", "30", "90+"], "icd >= '20'", "remove the quotes"),
        (ICD9, "icd BETWEEN 20 AND 10", "lower limit first"),
        (ICD10, "icd IN ('C33', 'C34')", "has 'C34'"),
        (ICD9, "icd IN ('162', '185')", "has '162'"),
        (["250.1", "401.9"], "icd = '2501'", "has '2501'"),
        (["C34", "C34.1"], "icd = 'C34'", "longer codes"),
        (["C34", "X70"], "icd = 'C34.1'", "has 'C34.1'"),
        (ICD10, "icd IN ('X60-X84')", "has 'X60-X84'"),
        (ICD10, "icd = 'X70%'", "has 'X70%'"),
        (ICD10, "icd LIKE 'C34.%'", "never LIKE"),
        (ICD10, "icd LIKE 'X[6-8]%'", "never LIKE"),
        (ICD10, "icd LIKE 'C34'", "never LIKE"),
        ([389, 42], "HAS_CODE(icd, '380-389')", "lost any leading zeros"),
        ([340, 4109], "icd = '0340'", "lost any leading zeros"),
        ([389, 4109], "icd LIKE '038%'", "never LIKE"),
        ([389, 4109], "LEFT(icd, 3) = '038'", "has '038'"),
        (["X700", "T401 X700"], "icd = 'X700'", "several codes"),
        (["X700", "*T71X*X700"], "icd LIKE 'X7%'", "several codes"),
        (["X700", "x700"], "icd ~ '^X[67]'", "letter case"),
        (["X700", "x700"], "STARTS_WITH(icd, 'X7')", "letter case"),
        (["9999-12-31", *BORN[1:]], "2014 - YEAR(icd)", "9999-12-31"),
        (["0340", "3410"], "icd = '340'", "leading zeros"),
        (["250.10", "V10"], "icd = '250.1'", "final zeros"),
        ([0, 2], "4 / icd >= 30", "division by zero"),
        ([0, 2], "DIV(4, icd) + MOD(4, icd) + POWER(icd, -1)", "division by zero"),
        ([-7], "icd % 3", "remainder"),
        ([23.456789], "ROUND(icd, 5)", "5 * ROUND"),
        ([23.4], "ROUND(icd, 1)", "5 * ROUND"),
        (ICD9, "SUBSTR(icd, 0, 3)", "counts from 1"),
        (["1.2.3"], "LENGTH(REGEXP_REPLACE(icd, '[.]', ''))", "only the first"),
        ({"a": BORN[1:], "b": DIED[1:]}, "DATEDIFF('year', a, b)", "YEARS_BETWEEN"),
        ({"a": BORN, "b": DIED}, "YEARS_BETWEEN(a, b)", "placeholder"),
        ({"a": ["1899-12-30", *BORN[1:]], "b": DIED}, "YEAR(b) - YEAR(a)", "placeholder"),
        ({"a": ["1970-01-01", *DIED[1:]], "b": DIED}, "a <= b", "placeholder"),
        (["1960-01-01"] * 20 + BORN[1:] + DIED[:1], "icd < '2000-01-01'", "1960-01-01"),
        ({"born": DIED[1:], "b": BORN[1:]}, "YEARS_BETWEEN(born, b)", "impossible"),
        ({"dob": ["1820-03-04"], "b": DIED[:1]}, "(b - dob) / 365.25", "impossible"),
        ({"born": DIED[1:], "b": BORN[1:]}, "YEARS_BETWEEN(born, b) >= 35", "impossible"),
        (ICD10, "'X84' >= icd", "as text"),
        (READ, "LEFT(icd, 4) = 'H33z'", "only in letter case"),
        (["0340", "410"], "icd IN (340, 410)", "leading zeros"),
        (ICD10, "icd IN ('X7O0', 'X849')", "has 'X7O0'"),
        (ICD10, "icd IN ('950', 'X849')", "has '950'"),
        (ICD10, "icd BETWEEN 'Y10' AND 'Y349' OR icd = 'X849'", "has 'Y10-Y349'"),
        (ICD9, "icd < 140 OR icd > 208", "as numbers"),
        (ICD9, "CAST(icd AS INTEGER) BETWEEN 140 AND 208", "as numbers"),
        (["1623", "2089", "V10"], "icd <= '208'", "as text"),
        (["1629", "162.9"], "icd = '1629'", "with and without a dot"),
        (ICD9, "icd = 410", "longer codes"),
        (["C34", "C34.1"], "icd LIKE 'C34.%'", "without a dot"),
        (["C341", "C34.1"], "STARTS_WITH(icd, 'C341')", "without a dot"),
        (["C341", "C34.1"], "LEFT(icd, 4) = 'C341'", "counts the dot"),
        (["C341", "C349"], "STRPOS(icd, 'C34.1') > 0", "without a dot"),
        (["X700", "x700"], "REGEXP_LIKE(icd, '^X7')", "letter case"),
        ([1001, 36001], "icd LIKE '01%' OR icd LIKE '36%'", "leading zeros"),
        ([1001, 36001], "icd ~ '^(01|36)'", "leading zeros"),
        ([1001, 36001], "LEFT(icd, 2) IN ('01', '36')", "has '01'"),
        (pl.Series([123456789, 22298006], dtype=pl.Float32), "icd = 123456789", "rounded"),
        ({"dx1": [410, 250], "dx2": [250, None]}, "dx1 = 410 OR dx2 = 410", "several columns"),
        ({"a": ["T40", "I21"], "b": ["T51", None]}, "a >= 'T36' OR b >= 'T36'", "several columns"),
        ([0, 2], "LN(icd) < 1", "logarithm of zero"),
        (DIED, "icd LIKE '%/2014'", "read as a date"),
        (BORN, "icd IS NOT NULL", "placeholder"),
        (["9999-12-31", *BORN[1:]], "icd IS NOT NULL", "not NULL"),
        (BORN, "YEAR(icd) < 1945", "placeholder"),
        ({"a": BORN, "b": DIED}, "b - DATE(a)", "placeholder"),
        ({"a": BORN, "b": DIED}, "b - LEAST(a, b)", "placeholder"),
        ({"a": BORN, "b": DIED}, "b - CASE WHEN b > '2000-01-01' THEN a END", "placeholder"),
    ],
)
def test_what_may_be_misread_is_warned_of(values, expression, words):
    assert words in warned(made(values, expression))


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


def test_ages_are_impossible_only_as_years():
    ages = [*range(20, 80), 140]
    assert "affected: 1." in warned(made(ages, "icd", "age"))
    assert not warned(made([*range(30)] * 9 + [*range(30, 365, 9)], "icd", "age"))  # in days
    for name, expression in (("age_months", "icd"), ("age", "icd * 12"), ("age", "icd - 25")):
        assert not warned(made(ages, expression, name))


def test_ages_from_a_placeholder_year_and_on_a_time_scale():
    years = [*range(1920, 1980), *[1900] * 5]
    assert "placeholder" in warned(made(years, "2013 - icd", "age"))
    assert not warned(made([*range(1900, 1980)], "2013 - icd", "age"))
    assert "impossible" in warned(harmonize({"age": [*range(20, 80), 999]}, time="age"))


def notes_of(first, second, variables=None, analysis=None, **keys):
    """The warnings on a registry with these keys, and controls without them."""
    study = {
        "variables": variables or {"age": {}},
        "sources": {
            "a": {"role": "cases"} | keys,
            "b": {"role": "controls", "represents": "noncases"},
        },
        "analyses": {"main": {"design": "cumulative", "formula": "age"} | (analysis or {})},
    }
    frames = {"a": pl.DataFrame(first), "b": pl.DataFrame(second)}
    return " ".join(note.text for note in compare_sources(*harmonized(study, frames)))


@pytest.mark.parametrize(
    ("where", "age", "words"),
    [
        ("age BETWEEN 20 AND 24", "FLOOR(age)", "aged 24.5"),
        ("age >= 20 AND age < 25", "FLOOR(age)", ""),
        ("age < 25", "ROUND(age)", "nearest year"),
    ],
)
def test_exact_ages_within_a_sources_keys(where, age, words):
    ages = np.arange(20, 26)
    found = notes_of({"age": ages + 0.3}, {"age": ages[1:]}, where=where, columns={"age": age})
    assert words in found if words else not found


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


@pytest.mark.parametrize(
    ("oldest", "last", "words"),
    [([99] * 6, "65+", "value like 99"), ([80] * 30, "65-84", "heap"), ([80] * 30, "65+", "")],
)
def test_bands_do_not_hide_codes_in_exact_ages(oldest, last, words):
    levels = {"age": {"levels": ["20-44", "45-64", last]}}
    found = warned(harmonize({"age": [*range(20, 80), *oldest]}, levels))
    assert words in found if words else not found


@pytest.mark.parametrize(
    ("rule", "formula", "is_warned"),
    [("age <= 24", "band", True), ("age < 25", "age", True), ("age < 25", "band", False)],
)
def test_exact_ages_against_whole_ones(rule, formula, is_warned):
    study = {
        "variables": {"age": {}, "band": {"from": "age", "cuts": [20, 22]}},
        "include": {"Young": rule},
        "sources": {
            "a": {"role": "cases"},
            "b": {"role": "controls", "represents": "noncases"},
        },
        "analyses": {"main": {"design": "cumulative", "formula": formula}},
    }
    ages = pl.DataFrame({"age": [20.0, 21, 22, 23, 24]})
    notes = compare_sources(*harmonized(study, {"a": ages + 0.3, "b": ages}))
    assert any("whole years" in note.text for note in notes) == is_warned


CODES = 110_000_001 + np.arange(12) * 1_003


@pytest.mark.parametrize(
    ("codes", "is_warned"),
    [
        (pl.Series(CODES, dtype=pl.Float32), True),
        (CODES.astype("float32").astype("int64"), True),
        ([f"1.2345{digit}E+11" for digit in range(9)], True),
        (CODES * 10**7, True),
        (CODES, False),
        (np.arange(1, 13) * 10**8, False),
        (pl.Series(range(12), dtype=pl.Float32), False),
    ],
)
def test_rounded_groups(codes, is_warned):
    found = harmonize({"g": codes}, survey={"psu": "g"})
    assert ("rounded" in warned(found)) == is_warned


def test_a_month_with_its_year_first():
    keys = {"earliest_year": 1990, "date_order": "ymd"}
    assert days_of(["13-Mar", "14-Apr"], **keys) == [dt.date(2013, 3, 1), dt.date(2014, 4, 1)]


def days_of(texts, **source):
    found = harmonize({"d": texts}, time="d", **source)
    return [dt.date(1970, 1, 1) + dt.timedelta(int(day)) for day in column(found, "_time")]


@pytest.mark.parametrize(
    "text",
    [
        "Mar-13",
        "MAR13",
        "2013-03-01 EST",
        "2013-03-01+01:00",
        "2013-03-01 10:00 MEZ",
        "March '13",
        "2013-Mar",
        "3/2013",
        "2013-03-01 22:30:00 EST",
        "2013-03-01 22:30 CEST",
        "2013-03-01T22:30:00+01:00[Europe/Paris]",
        "1 Mar 2013 10:30 p.m. America/New_York",
        "Fri Mar 01 22:30:00 PST 2013",
        "Fri Mar 01 2013 22:30:00 GMT-0500 (Eastern Standard Time)",
        "2013-03-01 UTC",
    ],
)
def test_spellings_of_a_date(text):
    assert days_of([text], earliest_year=1990) == [dt.date(2013, 3, 1)]


DAYS = [dt.date(2014, 1, 3) + dt.timedelta(11 * step) for step in range(24)]


@pytest.mark.parametrize(
    ("early", "late"),
    [
        ("{0:%m/%d/%Y}", "%d-%m-%Y"),
        ("{0.month}/{0.day}/{0.year}", "%d/%m/%Y"),
        ("{0:%m/%d/%Y} 00:00", "%d/%m/%Y"),
        ("{0:%Y-%d-%m}", "%d.%m.%Y"),
    ],
)
def test_half_swapped_dates_are_refused_and_mixed_spellings_are_not(early, late):
    swapped = [early.format(day) if day.day <= 12 else day.strftime(late) for day in DAYS]
    with pytest.raises(StudyError, match="swapped"):
        days_of(swapped, date_order="dmy")
    mixed = [day.strftime(late if day.month > 4 else "%d/%m/%Y") for day in DAYS]
    assert days_of(mixed) == DAYS


@pytest.mark.parametrize("number", [2936547, 2936549])  # as SAS counts it, and as R does
def test_the_last_day_of_9999(number):
    assert column(made([number, 0], "icd = '9999-12-31'", dates={"icd": "sas"}), "x") == [1, 0]


def test_half_swapped_dates_with_a_correction_and_monthly_dates_with_a_day():
    days = [dt.date(2014, 1, 1) + dt.timedelta(step) for step in range(120)]
    swapped = [f"{day:%Y-%d-%m}" if day.day <= 12 else f"{day:%d/%m/%Y}" for day in days]
    with pytest.raises(StudyError, match="swapped"):
        days_of([*swapped, "2014-05-20"])
    assert days_of(["2014-03-01", "2014-04-01", "25/05/2014"])[2] == dt.date(2014, 5, 25)
