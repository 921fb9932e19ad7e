"""Waves count by their share of the period, and are adjusted one by one."""

import numpy as np
import polars as pl
import pytest

from studybase.api import harmonized
from studybase.selection.rows import eligible, for_tables
from studybase.selection.waves import wave_shares
from tests.support import codes, find, fitted, frames, only, warned

# The rate doubles with x. 40% are exposed for nine years, and 10% in the tenth.
CASES = {"year": [2012, 2012, 2019, 2019], "x": [0, 1, 0, 1], "n": [540, 720, 90, 20]}
POOLED = [
    {"design": "cumulative"},
    {"design": "density", "method": "table"},
]


def wave(start, end, **keys):
    covers = {"start": start, "end": end}
    return {"role": "controls", "represents": "population", "covers": covers, **keys}


def two_waves(last_early=2018, **keys):
    return {
        "period": {"start": 2010, "end": 2019},
        "variables": {"x": {}},
        "sources": {
            "cases": {"role": "cases", "time": "year", "count": "n"},
            "early": wave(2010, last_early, count="n", **keys),
            "late": wave(last_early + 1, 2019, count="n", **keys),
        },
    }


def surveyed(early=100, late=100, weights=(1.0, 1.0)):
    return {
        "cases": CASES,
        "early": {"x": [0, 1], "n": [6 * early, 4 * early], "w": [weights[0]] * 2},
        "late": {"x": [0, 1], "n": [9 * late, late], "w": [weights[1]] * 2},
    }


def checked(study, data):
    main = {"design": "cumulative", "formula": "x"}
    return harmonized({**study, "analyses": {"main": main}}, frames(data))


def warnings(study, data):
    return warned(eligible(*checked(study, data)).notes)


@pytest.mark.parametrize("analysis", [*POOLED, {"design": "density", "method": "full"}])
@pytest.mark.parametrize("sizes", [(100, 100), (900, 100), (100, 300)])
def test_unweighted_waves_count_by_their_length_whatever_their_size(analysis, sizes):
    result = fitted(two_waves(), surveyed(*sizes), formula="x", **analysis)
    [ratio] = {round(row.estimate, 6) for row in result.estimates if row.quantity.endswith("ratio")
               and row.quantity != "odds_ratio" and row.variable == "x"}  # fmt: skip
    assert ratio == 2
    assert ("wave-sizes-evened-out" in warned(result.notes)) == (sizes[0] != sizes[1])


def test_unweighted_waves_need_no_period():
    study = two_waves()
    del study["period"]
    result = fitted(study, surveyed(), design="cumulative", formula="x")
    assert find(result.estimates, "x").estimate == pytest.approx(2)


def test_a_census_keeps_its_growth():
    result = fitted(two_waves(), surveyed(100, 110), design="cumulative", formula="x")
    expected = (740 / (9 * 400 + 110)) / (630 / (9 * 600 + 990))
    assert find(result.estimates, "x").estimate == pytest.approx(expected)
    assert not warnings(two_waves(), surveyed(100, 110))


def test_unweighted_waves_of_equal_length_are_left_alone_but_unequal_samples_are_told():
    study = two_waves(2014)
    assert set(wave_shares(checked(study, surveyed())[0]).values()) == {1.0}
    assert not warnings(study, surveyed())
    assert warnings(study, surveyed(100, 300)) == ["wave-sizes-differ"]


def test_only_the_part_of_a_wave_in_the_period_counts():
    study = two_waves() | {"period": {"start": 2016, "end": 2019}}
    shares = wave_shares(checked(study, surveyed())[0])
    assert shares == {"cases": 1, "early": 1.5, "late": 0.5}


def test_a_cohort_counts_once_and_a_cross_section_by_its_share():
    data = dict.fromkeys(["early", "late"], {"x": [0, 1], "ill": [1, 0], "t": [2012, 2019]})
    data["late"] = data["late"] | {"t": [2019, 2019]}
    for keys, early in ({"exit": "t"}, 1), ({}, 1.8):
        sources = {
            name: {"role": "both", "case": "ill = 1", "covers": {"start": a, "end": b}, **keys}
            for name, a, b in [("early", 2010, 2018), ("late", 2019, 2019)]
        }
        study, _ = checked({"variables": {"x": {}}, "sources": sources}, data)
        assert wave_shares(study)["early"] == early


@pytest.mark.parametrize("keys", [{}, {"survey": {"weight": "w"}}])
def test_tables_describe_the_periods_person_time(keys):
    study, sources = checked(two_waves(**keys), surveyed())
    rows = for_tables(study, eligible(study, sources).rows).filter(~pl.col("_case"))
    assert np.average(rows["x"], weights=rows["_weight"] * rows["_count"]) == pytest.approx(0.37)


@pytest.mark.parametrize(
    ("sizes", "weights", "told"),
    [
        ((100, 100), (1000, 1), True),
        ((100, 100), (1000, 500), True),
        ((100, 500), (1, 1), True),
        ((100, 100), (1000, 1300), False),  # growth
        ((100, 500), (1000, 200), False),  # a larger sample
        ((1, 2), (1000, 1000), False),  # chance, among 10 and 20 people
    ],
)
def test_weights_on_different_scales_are_told(sizes, weights, told):
    found = warnings(two_waves(survey={"weight": "w"}), surveyed(*sizes, weights))
    assert found == (["wave-weights-differ"] if told else [])


def test_declared_totals_settle_the_scale():
    study = two_waves(survey={"weight": "w", "total": 1e6})
    study["sources"]["late"]["survey"] = {"weight": "w", "total": 2e6}
    assert not warnings(study, surveyed())


def test_waves_of_one_time_that_hold_different_people_are_pooled_with_a_warning():
    study = two_waves() | {"variables": {"x": {}, "region": {}}}
    study["sources"] |= dict.fromkeys(["early", "late"], wave(2010, 2019, count="n"))
    regions = {"cases": [1, 1, 2, 2], "early": [1, 1], "late": [2, 2]}
    data = {name: rows | {"region": regions[name]} for name, rows in surveyed().items()}
    note = only(fitted(study, data, **POOLED[0], formula="x").notes, "waves-overlap")
    assert note.values == {"one": "early", "other": "late", "variable": "region"}


def test_cases_with_no_time_are_said_to_be_taken_as_in_the_period():
    study = two_waves()
    timed = fitted(study, surveyed(), **POOLED[0], formula="x")
    assert "cases-without-time" not in codes(timed.notes)
    del study["sources"]["cases"]["time"]
    assert "cases-without-time" in codes(fitted(study, surveyed(), **POOLED[0], formula="x").notes)


def stacked_survey():
    rng = np.random.default_rng(1)
    cycle = np.repeat([1, 2, 3], 80)
    return pl.DataFrame({
        "id": np.tile(np.arange(80), 3),
        "cycle": cycle,
        "year": 2012 + cycle,
        "sex": np.where(rng.random(240) < 0.25 * cycle, "F", "M"),
        "x": rng.integers(0, 2, 240),
        "age": rng.integers(10, 60, 240),
        "w": rng.uniform(50, 150, 240) * (1 + cycle / 10),
    })  # fmt: skip


def by_year(survey, wheres):
    sources = {"cases": {"role": "cases", "time": "year", "count": "n"}}
    for name, (year, where) in wheres.items():
        sources[name] = wave(year, year, id="id", survey=survey) | (
            {"where": where} if where else {}
        )
    years = [year for year, _ in wheres.values()]
    return {
        "period": {"start": min(years), "end": max(years)},
        "variables": {"x": {}, "sex": {"levels": ["F", "M"]}},
        "sources": sources,
    }


def estimates(study, surveys):
    cases = {
        "year": [2013, 2013, 2014, 2014],
        "x": [0, 1, 1, 0],
        "sex": [*"FMFM"],
        "n": [9, 8, 7, 5],
    }
    data = {name: table.to_dict() for name, table in surveys.items()} | {"cases": cases}
    result = fitted(study, data, design="cumulative", method="population-weights", formula="x")
    return np.array([[row.estimate, row.std_error] for row in result.estimates])


@pytest.mark.parametrize(
    "adjustment",
    [
        {"total": 1e5},
        {"calibrate": {"variables": ["sex"]}},
        {"trim": {"quantile": 0.8}},
        {"calibrate": {"totals": {"sex": {"F": 5e4, "M": 5e4}}}},
    ],
)
@pytest.mark.parametrize(
    ("first", "second", "subgroup"),
    [
        ("year = 2013", "year = 2014", None),
        ("cycle < 2", "cycle > 1 AND cycle < 3", None),
        ("cycle = 1 AND age >= 18", "age >= 18 AND cycle = 2", "age >= 18"),
    ],
)
def test_waves_in_one_file_are_adjusted_as_in_files_of_their_own(
    adjustment, first, second, subgroup
):
    survey, file = {"weight": "w", "strata": "cycle", **adjustment}, stacked_survey()
    one = estimates(
        by_year(survey, {"a": (2013, first), "b": (2014, second)}), {"a": file, "b": file}
    )
    several = estimates(
        by_year(survey, {"a": (2013, subgroup), "b": (2014, subgroup)}),
        {"a": file.filter(cycle=1), "b": file.filter(cycle=2)},
    )
    assert one == pytest.approx(several)


@pytest.mark.parametrize(
    ("wheres", "population", "kept"),
    [
        (["year = 2013"], "year = 2013", "TRUE"),
        (["year = 2013 AND sex = 'F'"], "year = 2013", "sex = 'F'"),
        (["year = 2013 AND sex = 'F'", "year = 2013 AND sex = 'M'"], "year = 2013", "TRUE"),
        (["cycle = 1"], "TRUE", "cycle = 1"),
    ],
)
def test_a_total_is_that_of_the_wave_and_not_of_a_subgroup(wheres, population, kept):
    file, names = stacked_survey(), "ab"[: len(wheres)]
    survey = {"name": "health", "weight": "w", "total": 1e5}
    study = by_year(survey, {name: (2013, w) for name, w in zip(names, wheres, strict=True)})
    data = {name: file.to_dict() for name in names}
    data["cases"] = {"year": [2013], "x": [1], "sex": ["F"], "n": [1]}
    rows = eligible(*checked(study, data)).rows.filter(~pl.col("_case"))
    whole = file.filter(pl.sql_expr(population))
    share = whole.filter(pl.sql_expr(kept))["w"].sum() / whole["w"].sum()
    assert rows["_weight"].sum() == pytest.approx(1e5 * share)


@pytest.mark.parametrize("origin", [{}, {"origin": "born"}])
def test_later_cases_join_only_their_own_waves_risk_sets(origin):
    """Each wave lists everyone who is no case by its end, so the fit must equal the cohort's."""
    rng = np.random.default_rng(2)
    x = rng.integers(0, 2, 400)
    time = np.ceil(rng.exponential(8 / 2.0**x))
    people = pl.DataFrame({"x": x, "t": time, "born": np.zeros(400)})
    study = {"period": {"start": 1, "end": 6}, "variables": {"x": {}}}
    analysis = {"design": "density", "method": "full", "formula": "x"}
    cohort = {"all": {"role": "both", "case": "t <= 6", "exit": "t"}}
    truth = fitted(study | {"sources": cohort}, {"all": people.to_dict()}, **analysis)
    sources = {"cases": {"role": "cases", "time": "t", **origin}}
    data = {"cases": people.filter(pl.col("t") <= 6).to_dict()}
    for end in (2, 4, 6):
        sources[f"to{end}"] = wave(end - 1, end, **origin) | {"represents": "noncases"}
        data[f"to{end}"] = people.filter(pl.col("t") > end).to_dict()
    result = fitted(study | {"sources": sources}, data, **analysis)
    assert "noncases-include-later-cases" in codes(result.notes)
    assert find(result.estimates, "x").estimate == pytest.approx(
        find(truth.estimates, "x").estimate
    )
