"""Spellings of a date, and columns whose days and months are partly swapped."""

import datetime as dt

import pytest

from studybase.errors import StudyError
from tests.harmonize.sources import column, harmonize, made

DAYS = [dt.date(2014, 1, 3) + dt.timedelta(11 * step) for step in range(24)]


def days_of(texts, **source):
    found = harmonize({"d": texts}, time="d", **source)
    return [dt.date(1970, 1, 1) + dt.timedelta(int(day)) for day in column(found, "_time")]


def test_a_month_with_its_year_first():
    keys = {"earliest_year": 1990, "date_order": "ymd"}
    assert days_of(["13-Mar", "14-Apr"], **keys) == [dt.date(2013, 3, 1), dt.date(2014, 4, 1)]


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


@pytest.mark.parametrize("number", [2936547, 2936549])  # as SAS counts it, and as R does
def test_the_last_day_of_9999(number):
    assert column(made([number, 0], "icd = '9999-12-31'", dates={"icd": "sas"}), "x") == [1, 0]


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


def test_half_swapped_dates_with_a_correction_and_monthly_dates_with_a_day():
    days = [dt.date(2014, 1, 1) + dt.timedelta(step) for step in range(120)]
    swapped = [f"{day:%Y-%d-%m}" if day.day <= 12 else f"{day:%d/%m/%Y}" for day in days]
    with pytest.raises(StudyError, match="swapped"):
        days_of([*swapped, "2014-05-20"])
    assert days_of(["2014-03-01", "2014-04-01", "25/05/2014"])[2] == dt.date(2014, 5, 25)
