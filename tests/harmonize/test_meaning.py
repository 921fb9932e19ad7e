"""Studies that cannot mean what they say are warned of, and their sound neighbours are not."""

import numpy as np
import polars as pl
import pytest

from studybase.api import harmonized
from studybase.harmonize.checks.compare import compare_sources
from tests.support import codes, frames

CONTROLS = {"role": "controls", "represents": "population"}


def warned(code, sources, data, variables=None, **study):
    content = {"variables": variables or {"x": {}}, "sources": sources} | study
    notes = compare_sources(*harmonized(content, frames(data)))
    return [note for note in notes if code in codes([note])]


def top_code_warnings(rule="TRUE", cuts=(20, 80), **analysis):
    notes = warned(
        "limit-above-top-code",
        {"s": {"role": "both", "case": "x = 1"}},
        {"s": {"x": [0, 1, 0, 1], "age": [30, 50, 82, 95]}},
        {"x": {}, "age": {"top_code": 80}, "band": {"from": "age", "cuts": list(cuts)}},
        include={"Rule": f"x = 1 OR {rule}"},
        analyses={"main": {"design": "cumulative", "formula": "x"} | analysis},
    )
    return [note.place for note in notes]


@pytest.mark.parametrize(
    "rule", ["age BETWEEN 25 AND 84", "age <= 80", "85 > AGE", "age / 10 < 9", "age IN (70, 90)"]
)
def test_a_rule_above_a_top_code(rule):
    assert top_code_warnings(rule) == ["include.Rule"]
    assert top_code_warnings(where=rule) == ["analyses.main.where"]


@pytest.mark.parametrize("rule", ["age < 80", "age >= 80", "age = 80", "age > 17 AND x < 99"])
def test_a_rule_that_a_top_code_allows(rule):
    assert not top_code_warnings(rule, where=rule, formula="x:I(age >= 80) + ns(age, knots=[50])")


def test_cuts_and_terms_above_a_top_code():
    assert top_code_warnings(cuts=(20, 85)) == ["variables.band.cuts"]
    for formula in ("x + x:I(age > 85)", "x + ns(age, knots=[50, 85])"):
        assert top_code_warnings(formula=formula) == ["analyses.main.formula"]


COHORT = {"x": [0, 1, 0], "born": [1930, 1940, 1950], "died": [2001, None, None]}
COHORT |= {"age_in": [50, 60, 70], "year_in": [1990, 1991, 1992]}


@pytest.mark.parametrize(
    ("keys", "study", "is_endless"),
    [
        ({"origin": "born"}, {}, True),
        ({"origin": "born", "entry": "year_in"}, {}, True),
        ({"entry": "age_in", "time": "died - born"}, {}, True),
        ({"origin": "born", "exit": "2010"}, {}, False),
        ({"origin": "born", "time": "COALESCE(died, 2010)"}, {}, False),
        ({"origin": "born", "covers": {"start": 1990, "end": 2010}}, {}, False),
        ({"origin": "born"}, {"period": {"start": 1990, "end": 2010}}, False),
        ({"entry": "year_in"}, {}, False),
    ],
)
def test_follow_up_with_no_end(keys, study, is_endless):
    source = {"role": "both", "case": "died IS NOT NULL", "time": "died"} | keys
    found = warned("endless-follow-up", {"s": source}, {"s": COHORT}, **study)
    assert [note.counts["people"] for note in found] == ([2] if is_endless else [])


@pytest.mark.parametrize(("known", "lost"), [(9, [1]), (10, [])])
def test_a_time_that_is_often_missing(known, lost):
    data = {"s": {"x": 1, "t": [*range(known), None]}}
    found = warned("times-often-missing", {"s": {"role": "cases", "exit": "t"}}, data)
    assert [note.counts["people"] for note in found] == lost


def census_warnings(table, weight="w", variables=("x",)):
    source = CONTROLS | {"survey": {"weight": weight}}
    return warned("counts-as-weights", {"s": source}, {"s": table}, {v: {} for v in variables})


def test_a_census_given_as_a_weight():
    assert census_warnings({"x": [0, 0, 1, 1], "w": [9000, 31000, 12000, 7000]})
    grid = {"x": [0, 1] * 18, "age": np.arange(36) // 2, "w": 5000 + 7 * np.arange(36)}
    assert census_warnings(grid, variables=("x", "age"))
    assert census_warnings(grid | {"Population": grid["w"]}, "Population")
    sources = {"a": {"role": "cases", "count": "age"}, "b": CONTROLS | {"survey": {"weight": "w"}}}
    assert warned("counts-as-weights", sources, {"a": grid, "b": grid})


@pytest.mark.parametrize("size", [12, 20, 50])
def test_a_small_survey_is_not_a_census(size):
    rng = np.random.default_rng(size)
    survey = {"x": [0, 1] * (size // 2), "age": rng.permutation(size)}
    survey["w"] = rng.integers(10_000, 900_000, size)
    for variables in (["x"], ["age"], ["x", "age"]):
        assert not census_warnings(survey, variables=variables)


PEOPLE = pl.DataFrame({"id": range(40), "x": np.random.default_rng(1).normal(size=40), "t": 1})


def repeats(one, other, **keys):
    source = {"role": "cases", "id": "id", "time": "t"}
    sources = {"a": source, "b": source | keys}
    notes = warned("people-counted-twice", sources, {"a": one, "b": other})
    return [note.counts["people"] for note in notes]


def test_a_case_in_two_sources():
    assert repeats(PEOPLE[:25], PEOPLE[20:]) == [5]
    assert repeats(PEOPLE, PEOPLE, id=None, where="id < 7") == [7]
    assert not repeats(PEOPLE[:25], PEOPLE[20:], where="id >= 25")
    assert not repeats(PEOPLE[:25], PEOPLE[20:], time="t + 1")
    assert not repeats(PEOPLE[:20], PEOPLE[20:], id="id - 20")


def test_cases_who_are_also_controls():
    cases, data = {"role": "cases", "where": "id < 9"}, {"a": PEOPLE, "b": PEOPLE}
    assert warned("cases-also-controls", {"a": cases, "b": CONTROLS}, data)
    noncases = CONTROLS | {"represents": "noncases"}
    assert warned("cases-among-noncases", {"a": cases, "b": noncases}, data)
    for code in ("cases-also-controls", "cases-among-noncases"):
        assert not warned(code, {"a": cases, "b": noncases | {"where": "id >= 9"}}, data)


@pytest.mark.parametrize(("psu", "is_warned"), [("id % 5", True), ("id % 4", False)])
def test_one_survey_declared_as_two(psu, is_warned):
    cases = {"role": "cases", "where": "id < 9", "survey": {"psu": "id % 4"}}
    controls = CONTROLS | {"where": "id >= 9", "survey": {"psu": psu}}
    people = PEOPLE.with_columns(id=pl.col("id") // 20 * 20)  # so both give the same PSUs
    found = warned("one-survey-as-two", {"a": cases, "b": controls}, {"a": people, "b": people})
    assert bool(found) == is_warned


@pytest.mark.parametrize(
    ("weights", "ratios"), [([60, 140], [None]), ([80, 80], [1.25]), ([100, 100], [])]
)
def test_replicates_of_another_weight(weights, ratios):
    base = np.full(40, 100.0)
    table = {"x": base, "w": np.tile(weights, 20)}
    table |= {f"r{r}": base * (0.5 + (r + np.arange(40)) % 2) for r in range(1, 41)}
    survey = {"weight": "w", "replicates": {"type": "sdr", "prefix": "r", "count": 40}}
    found = warned("replicates-unlike-weight", {"s": CONTROLS | {"survey": survey}}, {"s": table})
    assert [note.values["ratio"] for note in found] == ratios
