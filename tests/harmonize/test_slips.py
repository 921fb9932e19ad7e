"""Natural slips that would select the wrong people without a word."""

import polars as pl
import pyreadstat
import pytest

from studybase.api import harmonized
from studybase.errors import StudyError
from tests.harmonize.sources import column, harmonize, raised


def from_stata(folder, labels, **source):
    frame, path = pl.DataFrame({"x": [1, 2, 3]}), str(folder / "a.dta")
    pyreadstat.write_dta(frame, path, variable_value_labels={"x": labels})
    study = {"variables": {"x": {}}, "sources": {"s": {"role": "cases", "file": path} | source}}
    return harmonized(study, {})[1]["s"]


def test_labels_that_are_numbers_must_be_told_from_their_codes(tmp_path):
    labels = {1: "0", 2: "1", 3: "2"}
    for source in ({}, {"columns": {"x": "x * 2"}}, {"columns": {"x": "1"}, "where": "x >= 1"}):
        with pytest.raises(StudyError, match="labels that are numbers"):
            from_stata(tmp_path, labels, **source)
    assert column(from_stata(tmp_path, labels, columns={"x": "x_label"}), "x") == [0, 1, 2]
    assert column(from_stata(tmp_path, labels, columns={"x": "x + 0"}), "x") == [1, 2, 3]


def test_a_number_labelled_unknown(tmp_path):
    assert list(raised(from_stata(tmp_path, {3: "Refused"}))) == ["hidden-missing-code"]
    declared = from_stata(tmp_path, {3: "Refused"}, columns={"x": {"missing": [3]}})
    assert not raised(declared)


@pytest.mark.parametrize("where", ["n = 2 OR 1", "sex = 'M' OR 'F'"])
def test_a_bare_value_beside_or(where):
    with pytest.raises(StudyError, match="whole comparison"):
        harmonize({"n": [1, 2], "sex": ["M", "F"]}, where=where)


def test_codes_that_differ_only_by_a_zero():
    data = {"icd": ["0420", "420", "420"]}
    with pytest.raises(StudyError, match="spells one number in two ways"):
        harmonize(data, where="icd = '0420'")
    for where, kept in (("icd LIKE '0420'", 1), ("icd = 420", 3), ("icd IN ('420', '0420')", 3)):
        assert harmonize(data, where=where).summary.cases == kept


@pytest.mark.parametrize(("start", "is_warned"), [("2012-01-01", False), ("2012-07-01", True)])
def test_a_period_finer_than_the_times(start, is_warned):
    period = {"period": {"start": start, "end": "2013-12-31"}}
    found = harmonize({"y": [2012, 2013]}, study=period, time={"year": "y"})
    assert ("period-finer-than-times" in raised(found)) == is_warned


@pytest.mark.parametrize("blank", ["0000-00-00", "00/00/0000"])
def test_a_databases_blank_date_can_be_made_missing(blank):
    data = {"died": ["2012-01-05", "2012-03-24", blank]}
    with pytest.raises(StudyError, match="not a date.*CASE"):
        harmonize(data, time="died")
    found = harmonize(data, time="CASE WHEN died NOT LIKE '00%' THEN died END")
    assert [time is None for time in column(found, "_time")] == [False, False, True]


def test_a_month_and_year_is_a_time():
    assert column(harmonize({"died": ["02/1970"]}, time="died"), "_time") == [31]
