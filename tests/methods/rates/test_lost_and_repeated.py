"""Person-time that is lost, repeated or not the cases' own, each beside a sound look-alike."""

import itertools

import numpy as np
import polars as pl
import pytest
from pytest import approx

from studybase.api import harmonized
from studybase.cli.commands.check import _flow
from tests.methods.rates import test_denominator as hours
from tests.methods.rates.studies import CENSUS, RATES, THREE_YEARS
from tests.methods.rates.test_ledger import cohort
from tests.methods.rates.test_years import yearly
from tests.support import find, fitted, only, warned

X = {"x": {"levels": ["a", "b"]}}
CAUSE = {"cause": {"levels": ["Fall", "Fire"], "of": "cases"}}
TABLE = {"role": "table", "cases": "deaths", "person_years": "n", "time": "year"}
FIRES = "cause = 'Fire'"


def table():
    """Fires killed nobody in the West."""
    cells = itertools.product(range(2010, 2014), "ab", ("North", "South", "West"))
    rows = [
        (year, x, area, cause, 0 if (cause, area) == ("Fire", "West") else 20, 50_013 + 71 * at)
        for at, (year, x, area) in enumerate(cells)
        for cause in ("Fall", "Fire")
    ]
    return pl.DataFrame(rows, ["year", "x", "area", "cause", "deaths", "n"], orient="row")


def told(study, data, **analysis):
    """The overall rate, and the warnings of the sources and of the analysis."""
    analysis = RATES | {"per": 1} | analysis
    _, sources = harmonized(study | {"analyses": {"main": analysis}}, data)
    result = fitted(study, data, **analysis)
    notes = [*(note for each in sources.values() for note in each.summary.notes), *result.notes]
    return find(result.estimates, "", "", "overall_rate").estimate, set(warned(notes))


def from_table(rows, where=None, variables=X, **keys):
    study = {"variables": variables, "sources": {"t": TABLE | {"where": where}}, **keys}
    return told(study, {"t": rows})


def test_a_cause_chosen_from_a_table_without_its_rows_of_zeros():
    fires, sparse = table().filter(cause="Fire"), table().filter(pl.col("deaths") > 0)
    sound = (approx(fires["deaths"].sum() / fires["n"].sum()), set())
    assert from_table(table(), FIRES) == sound
    assert from_table(sparse, FIRES)[1] == {"cause-lacks-rows"}
    assert from_table(sparse, None, X | CAUSE, include={"Fires": FIRES}) == sound
    assert from_table(sparse, f"{FIRES} AND area <> 'West'")[1] == set()


def test_a_cause_of_one_sex_lacks_no_rows():
    rows = table().filter((pl.col("cause") == "Fall") | (pl.col("x") == "a"))
    study = {"variables": X, "sources": {"t": TABLE | {"where": FIRES}}}
    assert told(study, {"t": rows}, formula="1")[1] == set()


@pytest.mark.parametrize(("least", "expected"), [(0, set()), (1, {"rows-chosen-by-cases"})])
def test_rows_chosen_by_their_number_of_cases(least, expected):
    assert from_table(table(), f"{FIRES} AND deaths >= {least}")[1] == expected


def test_one_revised_figure_does_not_hide_a_repeated_population():
    revised = table().with_columns(pl.col("n") + (pl.int_range(pl.len()) == 0))
    revised = revised.with_columns(deaths=20 + pl.col("n") % 7)
    assert from_table(revised)[1] == {"population-repeated"}


def test_check_calls_a_tables_person_years_by_their_name():
    _, sources = harmonized({"variables": X | CAUSE, "sources": {"t": TABLE}}, {"t": table()})
    assert "person-years remain" in _flow(sources["t_person_years"].summary, {}, None)


def test_the_ledger_leaves_out_each_population_once():
    study = {"variables": X | CAUSE, "sources": {"t": TABLE}}
    result = fitted(study | {"period": {"start": 2011, "end": 2013}}, {"t": table()}, **RATES)
    once = table().filter(cause="Fall")
    assert {each.left_out: each.person_years for each in result.ledger.by_step()} == approx(
        {"outside period": once.filter(year=2010)["n"].sum(), "repeated": once["n"].sum()}
    )


def test_yearly_waves_are_described_as_their_one_source():
    result = fitted(*yearly(None, period=THREE_YEARS), **RATES)
    assert only(result.notes, "years-at-risk").values["sources"] == ["people"]
    assert only(result.notes, "taken-as-census").values == {"source": "people"}


def beside_census(folder, people, of_cases=None, of_people=None):
    falls = table().filter(cause="Fall")
    falls.drop("n").write_csv(folder / "cases.csv")
    people(falls.drop("deaths", "cause")).write_csv(folder / "people.csv")
    cases = {"role": "cases", "count": "deaths", "time": "year", "where": of_cases}
    sources = {"cases": cases, "people": CENSUS | {"where": of_people}}
    sources = {name: each | {"file": str(folder / f"{name}.csv")} for name, each in sources.items()}
    study = {"variables": X, "sources": sources, "period": {"start": 2010, "end": 2013}}
    return told(study, {}, years=1)[1]


@pytest.mark.parametrize("year", [2010, 2012])
def test_two_series_of_estimates_that_share_a_year(tmp_path, year):
    def overlapping(rows):
        return pl.concat([rows, rows.filter(year=year).with_columns(pl.col("n") + 9)])

    assert "year-counted-twice" in beside_census(tmp_path, overlapping)


def test_a_condition_on_the_cases_that_the_census_lacks(tmp_path):
    north = "area = 'North'"
    assert beside_census(tmp_path, pl.DataFrame, f"cause = 'Fall' AND {north}") == {
        "only-cases-narrowed"
    }
    assert beside_census(tmp_path, pl.DataFrame, north, north) == set()
    assert "only-cases-narrowed" not in beside_census(tmp_path, pl.DataFrame, "x = 'a'")
    assert beside_census(tmp_path, lambda rows: rows.filter(area="North"), north) == set()


@pytest.mark.parametrize(
    ("cases_a_year", "is_warned"),
    [
        ([40] * 8, False),
        ([40] * 6 + [0, 0], True),
        ([0, 0, 0, 9] + [40] * 4, True),
        ([0, 0, 0, 1, 3, 9, 27, 81], False),  # a cohort that ages
        ([0, 0, 90, 0, 0, 90, 0, 0], False),  # cases found at visits
    ],
)
def test_follow_up_in_years_when_no_case_was_recorded(cases_a_year, is_warned):
    rows = [(x, 1, 2000, 2000.5 + at, n) for x in "ab" for at, n in enumerate(cases_a_year) if n]
    rows += [(x, 0, 2000, 2007.9, 5000) for x in "ab"]
    found = warned(fitted(*cohort(rows), **RATES).notes)
    assert found == (["follow-up-beyond-cases"] if is_warned else [])


@pytest.mark.parametrize(("most", "expected"), [(24, set()), (90, {"amounts-impossible"})])
def test_more_hours_than_a_day_has(most, expected):
    found = told(hours.STUDY, hours.with_travel(most), **hours.RATES)[1]
    assert found & {"amounts-impossible"} == expected


@pytest.mark.parametrize(
    ("ids", "where", "expected"),
    [
        (np.arange(300), "id < 200", []),
        (np.arange(300), "id >= 200", ["sums-all-zero"]),
        (np.arange(300) % 150, "id < 200", ["sums-shared"]),
    ],
)
def test_a_diary_that_lacks_a_wave_or_whose_ids_repeat(tmp_path, ids, where, expected):
    given = hours.data()
    given["people"] = given["people"].with_columns(id=ids)
    study = hours.with_diary(tmp_path, range(200), [30] * 200, where=where)
    _, sources = harmonized(study | {"analyses": {"main": hours.RATES}}, given)
    assert warned(sources["people"].summary.notes) == expected
