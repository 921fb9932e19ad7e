"""Properties of the date, number and fixed-width parsing."""

import datetime as dt
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from studybase.errors import StudyError
from studybase.ingest.codes import as_text, keys_of
from studybase.ingest.date_text import iso_dates, looks_like_dates
from studybase.ingest.dates import from_numbers
from studybase.ingest.fixed_width import read_fixed_width
from studybase.ingest.numbers import parse_numbers, plain_numbers
from studybase.ingest.table import Request
from studybase.ingest.tidy import narrowed
from studybase.ingest.wanted import Wanted
from studybase.study.source import DataFile

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
days = st.lists(st.dates(dt.date(1850, 1, 1), dt.date(2100, 1, 1)), min_size=1, max_size=8)
amounts = st.lists(
    st.builds(
        lambda n, places: Decimal(n).scaleb(-places),
        st.integers(-(10**9), 10**9),
        st.integers(0, 4),
    ),
    min_size=1,
    max_size=6,
)


def iso(texts, order=None, earliest_year=None):
    return iso_dates(pl.Series(texts), order, earliest_year).to_list()


@seeded
@given(days)
def test_spellings_that_need_no_order(dates):
    spellings = ("%Y-%m-%d", "%Y/%m/%d", "%d%b%Y", "%d %B %Y", "%b %d, %Y", "%a, %d-%b-%Y")
    texts = [date.strftime(spelling) for spelling in spellings for date in dates]
    assert looks_like_dates(pl.Series(texts))
    assert iso([text.upper() for text in texts]) == [str(date) for date in dates] * len(spellings)


@seeded
@given(days, st.sampled_from("/.-"), st.sampled_from(["dmy", "mdy"]))
def test_day_and_month_are_right_or_refused(dates, mark, order):
    parts = [
        (d.day, d.month, d.year) if order == "dmy" else (d.month, d.day, d.year) for d in dates
    ]
    texts, expected = [mark.join(map(str, each)) for each in parts], [str(d) for d in dates]
    assert iso(texts, order) == expected
    if all(d.day <= 12 for d in dates) and any(d.day != d.month for d in dates):
        with pytest.raises(StudyError, match="date_order"):
            iso(texts)
    else:
        assert iso(texts) == expected


@seeded
@given(st.datetimes(dt.datetime(1930, 1, 1), dt.datetime(2029, 12, 31)))
def test_times_of_day_and_two_digit_years(moment):
    moment = moment.replace(microsecond=0)
    spellings = ("%d%b%y:%H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%S+02:00")
    expected = moment.isoformat().removesuffix("T00:00:00")
    assert iso([moment.strftime(each) for each in spellings], "mdy", 1930) == [expected] * 3


@pytest.mark.parametrize(
    ("texts", "advice"),
    [
        (["01JAN45"], "earliest_year"),
        (["24/03/12"], "date_order"),
        (["24/03/2012", "03/24/2012"], "day first and others"),
        (["01/02/2012", "31/12/9999"], "date_order"),
    ],
)
def test_doubtful_dates_are_refused(texts, advice):
    with pytest.raises(StudyError, match=advice):
        iso(texts)


def test_impossible_dates_are_left_as_written():
    texts = ["30/02/2012", "2012-13-01", "2012-01-01 25:00", "unknown"]
    assert iso(texts, "dmy") == texts


@seeded
@given(days)
def test_counted_dates(dates):
    def count(start):
        return pl.Series([(date - start).days for date in dates])

    assert from_numbers(count(dt.date(1960, 1, 1)), "sas").to_list() == dates
    for kind, numbers in (
        ("excel", count(dt.date(1899, 12, 30))),
        ("spss", count(dt.date(1582, 10, 14)) * 86_400),
        ("stata-datetime", count(dt.date(1960, 1, 1)) * 86_400_000),
    ):
        assert from_numbers(numbers, kind).dt.date().to_list() == dates
    months = pl.Series([(date.year - 1960) * 12 + date.month - 1 for date in dates])
    assert from_numbers(months, "stata-month").to_list() == [d.replace(day=1) for d in dates]
    for kind, spelling in (("yyyymmdd", "%Y%m%d"), ("ddmmyyyy", "%d%m%Y"), ("mmddyyyy", "%m%d%Y")):
        digits = pl.Series([int(date.strftime(spelling)) for date in dates])
        assert from_numbers(digits, kind).to_list() == dates


@seeded
@given(amounts, st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")]))
def test_numbers_are_right_or_refused(numbers, marks):
    decimal, thousands = marks
    table = {ord("."): decimal, ord(","): thousands}
    text = pl.Series([f"{number:,f}".translate(table) for number in numbers])
    expected = [float(number) for number in numbers]
    declared = plain_numbers(text, "point" if decimal == "." else "comma")
    assert parse_numbers(declared).to_list() == expected
    try:
        inferred = plain_numbers(text, None, commas_likely=True)
    except StudyError as error:
        assert "'decimal: comma'" in error.message
        assert any(each[-4:-3] in (".", ",") for each in text)
    else:
        assert parse_numbers(inferred).to_list() == expected


@seeded
@given(st.lists(st.text("0123456789.-+e", min_size=1, max_size=21), min_size=1, max_size=4))
def test_typing_a_column_never_changes_its_text(texts):
    assert as_text(narrowed(pl.Series(texts))).to_list() == texts


@seeded
@given(st.integers(0, 10**18), st.integers(0, 10**18))
def test_codes_match_in_any_spelling_and_keep_every_digit(code, other):
    assume(code != other)
    *same, different = keys_of([f"{code}", f"{code}.0", f"00{code}", f" {code} ", f"{other}"])
    assert len(set(same)) == 1
    assert different not in same


@seeded
@given(st.data(), st.lists(st.integers(1, 6), min_size=1, max_size=5), st.booleans())
def test_fixed_width_fields_come_back(data, widths, trimmed):
    fields = [st.none() | st.text("0123xyé", min_size=1, max_size=width) for width in widths]
    rows = data.draw(st.lists(st.tuples(*fields), max_size=5))
    rows = [tuple("7" * width for width in widths)] * 2 + [row for row in rows if any(row)]
    lines = ["".join((v or "").rjust(w) for v, w in zip(row, widths, strict=True)) for row in rows]
    assume(all(line.isascii() or not trimmed for line in lines))
    layout = {f"f{i}": (sum(widths[:i]) + 1, sum(widths[: i + 1])) for i in range(len(widths))}
    request = Request("f.dat", DataFile(layout=layout, encoding="utf-8"), Wanted())
    text = iter((line.rstrip() if trimmed else line) + "\n" for line in lines)
    columns = read_fixed_width(text, request, False, "utf-8", None).columns.values()
    assert list(zip(*(as_text(column.values) for column in columns), strict=True)) == rows
