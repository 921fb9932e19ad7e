"""Cases whose date is coarse or unknown."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.support import assert_same, fitted, only, warned

SURVEY = {"role": "controls", "represents": "population", "count": "n", "survey": {"weight": "w"}}
RESPONDENTS = {"x": [1, 0], "n": [500, 4500], "w": [500.0, 500.0]}
PAIRS = {"design": "density", "method": "pairs", "formula": "x"}
DAYS = pl.date_range(dt.date(2011, 1, 1), dt.date(2012, 12, 31), eager=True)


def in_waves(died, change):
    """The warnings when the second of two waves starts on the day `change`."""
    start = dt.date.fromisoformat(change)
    spans = {"a": (DAYS[0], start - dt.timedelta(1)), "b": (start, DAYS[-1])}
    sources = {k: SURVEY | {"covers": {"start": a, "end": b}} for k, (a, b) in spans.items()}
    study = {"variables": {"x": {}}, "sources": sources | {"d": {"role": "cases", "time": "died"}}}
    cases = {"died": died, "x": np.arange(len(died)) % 2}
    return warned(fitted(study, {"d": cases} | dict.fromkeys(spans, RESPONDENTS), **PAIRS).notes)


@pytest.mark.parametrize(
    ("died", "inside", "between"),
    [
        (DAYS.dt.truncate("1y"), "2011-07-01", "2012-01-01"),
        (DAYS.dt.truncate("1y").dt.offset_by("6mo"), "2011-07-01", "2012-01-01"),
        (DAYS.dt.truncate("1q"), "2011-08-01", "2011-07-01"),
        (DAYS.dt.truncate("1mo"), "2011-08-10", "2011-08-01"),
        (DAYS.dt.truncate("1mo").dt.offset_by("14d"), "2011-08-10", "2011-08-01"),
        (pl.concat([DAYS, DAYS.dt.truncate("1y")[::4]]), "2011-07-01", "2012-01-01"),
    ],
)
def test_a_coarse_date_is_warned_of_only_if_waves_divide_it(died, inside, between):
    assert "times-coarser-than-waves" in in_waves(died, inside)
    assert "times-coarser-than-waves" not in in_waves(died, between)


def test_exact_dates_meet_any_wave():
    assert in_waves(DAYS, "2011-08-10") == []


def undated(lost, survey=SURVEY, **more):
    """A study and its data, where `lost` of the 1,000 exposed and 4,000 others have no date."""
    cases = {
        "x": [1, 0, 1, 0],
        "died": [DAYS[40], DAYS[50], None, None],
        "n": [1000 - lost[0], 4000 - lost[1], *lost],
    }
    sources = {"d": {"role": "cases", "time": "died", "count": "n"}, "s": survey}
    return {"variables": {"x": {}}, "sources": sources} | more, {"d": cases, "s": RESPONDENTS}


@pytest.mark.parametrize(
    "analysis",
    [
        PAIRS,
        PAIRS | {"method": "full"},
        {"design": "cumulative", "formula": "x"},
        {"design": "rates", "formula": "x", "years": 1},
    ],
)
def test_a_case_with_no_date_is_kept_where_none_is_needed(analysis):
    found = fitted(*undated((350, 400)), **analysis)
    assert_same(found, fitted(*undated((0, 0)), **analysis))
    assert warned(found.notes) == []


SPAN = {"start": DAYS[0], "end": DAYS[-1]}


@pytest.mark.parametrize("keys", [{"period": SPAN}, {"survey": SURVEY | {"covers": SPAN}}])
def test_a_loss_that_goes_with_the_exposure_is_warned_of(keys):
    found = fitted(*undated((350, 120), **keys), **PAIRS)
    assert found.cases == 4530
    assert only(found.notes, "undated-cases-differ").counts == {"cases": 470}
    assert warned(fitted(*undated((80, 320), **keys), **PAIRS).notes) == []


def test_later_cases_need_their_dates_to_serve_as_controls():
    study, data = undated((200, 800), SURVEY | {"represents": "noncases"})
    found = fitted(study, data, **PAIRS | {"method": "full"})
    assert found.cases == 4000
    assert only(found.notes, "times-often-missing").counts == {"people": 1000}
    assert fitted(study, data, design="cumulative", formula="x").cases == 5000
