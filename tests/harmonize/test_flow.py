import datetime as dt
from math import inf

import pytest

from studybase.errors import StudyError
from tests.harmonize.sources import changes, column, harmonize, steps

PERIOD = {"period": {"start": 10, "end": 20}}
BOTH = {"role": "both", "case": "case"}


def test_each_person_is_excluded_once_in_order():
    data = {
        "keep": [None, 1, 1, 1, 1, 1, 1, 1, 1],
        "case": [None, None, 1, 1, 0, 0, 0, 1, 0],
        "t": [None, None, None, 5, None, None, None, 15, None],
        "age": [1, 1, 1, 1, None, 30, 30, 30, 30],
        "x": [1, 1, 1, 1, 1, 1, 1, None, 1],
        "w": [None, -1, 0, 0, 0, 0, 2, 3, 4],
        "n": [1, 2, 3, 4, 5, 6, 7, 8, 0],
    }
    study = PERIOD | {"include": {"Adults": "age >= 18"}}
    source = {"where": "keep", "time": "t", "count": "n", "survey": {"weight": "w"}} | BOTH
    found = harmonize(data, {"age": {}, "x": {}}, study, **source)
    assert steps(found) == [
        ("Not selected (keep)", 0, 36),
        ("Not known whether selected (a blank value)", 1, 35),
        ("Missing case status", 2, 33),
        ("Missing event time", 3, 30),
        ("Event before the study period", 4, 26),
        ("Not meeting 'Adults'", 0, 26),
        ("Not known whether meeting 'Adults'", 5, 21),
        ("Zero weight", 6, 15),
    ]
    assert (found.summary.read, found.summary.cases, found.summary.noncases) == (36, 8, 7)
    assert column(found, "_weight") == [0, 0, 0, 0, 0, 0, 2, 3, 4]


def test_the_period_includes_the_whole_of_its_last_day():
    times = ["2011-12-31 23:59", "2012-01-01", "2012-12-31 23:59", "2013-01-01", "31DEC9999"]
    period = {"period": {"start": dt.date(2012, 1, 1), "end": dt.date(2012, 12, 31)}}
    found = harmonize({"t": times}, None, period, time="t")
    assert column(found, "_eligible") == [False, True, True, False, False]
    assert found.summary.time_kind == "date"


def test_a_cohort_with_only_event_times():
    data = {"case": [1, 1, 0, 0, 0], "t": [20, 21, 12, None, 3]}
    found = harmonize(data, None, PERIOD, time="t", **BOTH)
    assert column(found, "_case") == [True, False, False, False, False]
    assert column(found, "_time") == [20, None, None, None, None]
    assert column(found, "_exit") == [20, 21, 12, inf, 3]
    assert changes(found) == {("", "event-after-period"): 1}
    assert steps(found)[-1] == ("Not followed during the study period", 1, 4)


def test_follow_up():
    data = {
        "case": [1, 1, 1, 0, 0, 0],
        "t": [5, 9, 5, None, None, None],
        "entry": [0, 0, 0, 4, 0, None],
        "exit": [8, 8, None, 4, None, 8],
    }
    found = harmonize(data, time="t", entry="entry", exit="exit", **BOTH)
    assert column(found, "_exit")[:3] == [5, 8, 5]
    assert changes(found) == {("", "event-after-follow-up"): 1}
    assert [reason for reason, *_ in steps(found)] == [
        "Missing exit time",
        "Missing entry time",
        "No time at risk (exit equals entry)",
    ]


def test_dates_from_parts_constants_and_placeholders():
    data = {"case": [1, 1, 0], "y": [1970, 1971, 9999], "m": ["Feb", "1", "december"]}
    found = harmonize(data, exit={"year": "y", "month": "m"}, entry="1970-01-02", **BOTH)
    assert (column(found, "_exit"), column(found, "_entry")) == ([31, 365, inf], [1, 1, 1])


@pytest.mark.parametrize(
    ("values", "source", "message"),
    [
        ([1, 1], {"id": "v"}, "an id is repeated"),
        ([1, None], {"id": "v"}, "id: 'v' is missing"),
        ([1.0, 1.2345678901234568e17], {"id": "v"}, "digits are lost"),
        ([1, None], {"survey": {"weight": "v"}}, "a weight is missing"),
        ([1, -1], {"survey": {"weight": "v"}}, "negative or infinite"),
        ([1.0, inf], {"survey": {"weight": "v"}}, "negative or infinite"),
        (["1", "heavy"], {"survey": {"weight": "v"}}, "not a number"),
        ([1, None], {"survey": {"strata": "v"}}, "strata: 'v' is missing"),
        (["a", "A"], {"survey": {"psu": "v"}}, "letter case"),
        ([1, None], {"set": "v"}, "set: 'v' is missing"),
        ([1, None], {"family": "v"}, "family: 'v' is missing"),
        ([1, 2], {"subcohort": "v"}, "true or false"),
        ([1, 2], {"role": "both", "case": "v"}, "true or false"),
        ([1.0, 0.5], {"count": "v"}, "whole number"),
        ([5, 1], {"exit": "v", "entry": "2"}, "before 'entry'"),
        ([5, 1], {"time": "v", "origin": "2"}, "before 'origin'"),
        (["2012-01-01", "2012-02-30"], {"time": "v"}, "not a date"),
        ([1, 99], {"time": {"year": "2012", "month": "v"}}, "not a date"),
    ],
)
def test_a_bad_value_blocks_the_study_unless_its_row_is_left_out(values, source, message):
    data = {"v": values, "keep": [True, False]}
    with pytest.raises(StudyError, match=message):
        harmonize(data, **source)
    records = harmonize(data, where="keep", **source).records.collect()
    assert (records.height, records["_id"].n_unique(), records["_eligible"].sum()) == (2, 2, 1)


def test_dates_and_numbers_are_not_mixed():
    data = {"day": [dt.date(2012, 1, 1)], "n": [20_120_101]}
    with pytest.raises(StudyError, match="'time' is in dates and 'period' is in numbers"):
        harmonize(data, None, PERIOD, time="day")
    with pytest.raises(StudyError, match="'exit' is in dates and 'entry' is in numbers"):
        harmonize(data, exit="day", entry="n")
    with pytest.raises(StudyError, match="yyyymmdd"):
        harmonize(data, exit="n", origin="n")
    found = harmonize(data, exit="day", origin="n", dates={"n": "yyyymmdd"})
    assert column(found, "_origin") == column(found, "_exit")


def test_ids_keep_their_zeros_and_digits_and_sort_as_numbers():
    ids = ["007", "10", "99999999999999998", "99999999999999999", "100000000000000001", "A1"]
    assert column(harmonize({"id": ids[::-1]}, id="id"), "_id") == ids
    assert column(harmonize({"id": [5] * 11}), "_id") == [str(n) for n in range(1, 12)]


def test_replicate_weights():
    data = {"id": [2, 1], "w": [1, 1], "W1": [-1, 2], "w2": ["0.50", "3"], "w03": [None, 4]}

    def survey(count):
        return {"weight": "w", "replicates": {"type": "brr", "prefix": "w", "count": count}}

    found = harmonize(data, id="id", where="id = 1", survey=survey(3))
    weights = found.replicates.select(found.summary.replicates).collect()
    assert weights[column(found, "_replicate_row")].rows() == [(2, 3, 4), (-1, 0.5, 0)]
    for count, message in ((2, "has 3 such columns"), (4, "no 'w4'"), (3, "weight is missing")):
        with pytest.raises(StudyError, match=message):
            harmonize(data, survey=survey(count))


def test_a_source_with_nobody_left_names_the_step():
    with pytest.raises(StudyError, match=r"nobody is left after the step 'Not selected \(x = 3"):
        harmonize({"x": [1, 2]}, where="x = 3")
