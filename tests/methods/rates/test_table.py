"""role: table, against sums worked by hand and against the same counts as two sources."""

import datetime as dt
import itertools

import numpy as np
import polars as pl
import pytest

from studybase.api import harmonized
from studybase.errors import StudyError
from studybase.load import parse_study
from tests.report.studies import publish
from tests.support import assert_same, failure, find, fitted, warned

PEOPLE = {("F", "North"): 1000.5, ("F", "South"): 3000.25, ("M", "North"): 900, ("M", "South"): 0.4}
DEATHS = {"Fall": 2, "Fire": 3}
VARIABLES = {"sex": {"levels": ["F", "M"]}, "cause": {"levels": list(DEATHS), "of": "cases"}}
RATES = {"design": "rates", "formula": "sex", "per": 1}


def table():
    """The same population in each of three years, repeated for each cause."""
    cells = itertools.product((2010, 2011, 2012), PEOPLE.items(), DEATHS.items())
    return pl.DataFrame(
        [(year, sex, area, cause, n, people) for year, ((sex, area), people), (cause, n) in cells],
        schema=["year", "sex", "area", "cause", "deaths", "people"],
        orient="row",
    ).with_columns(rate=pl.col("deaths") / pl.col("people"))


def study(variables=VARIABLES, source=None, **keys):
    written = {"role": "table", "cases": "deaths", "person_years": "people", "time": "year"}
    return {"variables": variables, "sources": {"t": written | (source or {})}, **keys}


def women(result, quantity="crude_rate"):
    return find(result.estimates, "sex", "F", quantity).estimate


def test_causes_share_a_population_and_the_period_acts_on_both():
    period = {"start": 2011, "end": 2012}
    result = fitted(study(period=period), {"t": table()}, **RATES, by="cause")
    assert women(result, "person_years") == pytest.approx(2 * 4000.75)
    assert find(result.estimates, "sex", "M", "person_years").estimate == pytest.approx(2 * 900.4)
    assert [women(each) for each in result.with_subgroups] == pytest.approx(
        [10 / 4000.75, 4 / 4000.75, 6 / 4000.75]
    )
    assert warned(result.notes) == []


@pytest.mark.parametrize(
    ("keys", "deaths"),
    [
        ({"include": {"Fires": "cause = 'Fire'"}}, 6),
        ({"source": {"where": "cause = 'Fire'"}}, 6),
        ({"source": {"where": "cause = 'Fire'"}, "variables": {"sex": VARIABLES["sex"]}}, 6),
        ({"source": {"time": None}}, 10),
        ({"source": {"columns": {"cause": {"map": {"Fall": "Fall", "Fire": "Fall"}}}}}, 10),
    ],
)
def test_each_way_of_choosing_causes_counts_the_population_once(keys, deaths):
    result = fitted(study(**keys), {"t": table()}, **RATES)
    assert women(result) == pytest.approx(deaths / 4000.75)


def test_a_period_that_cannot_act_is_refused():
    def untimed(start):
        return study(source={"time": None}, period={"start": start, "end": 2012})

    assert women(fitted(untimed(2010), {"t": table()}, **RATES)) == pytest.approx(10 / 4000.75)
    with pytest.raises(StudyError, match="'year' has years outside"):
        harmonized(untimed(2011), {"t": table()})


def test_a_row_with_no_cases_may_be_absent():
    # In the north nobody fell, and in the south nobody burned.
    rows = table().filter(
        (pl.col("sex") == "M") | ((pl.col("area") == "North") == (pl.col("cause") == "Fire"))
    )
    assert women(fitted(study(), {"t": rows}, **RATES)) == pytest.approx(5 / 4000.75)


def test_areas_of_equal_size_are_both_counted():
    rows = table().with_columns(
        people=pl.when(pl.col("sex") == "F").then(500).otherwise("people"), rate=0
    )
    assert women(fitted(study(), {"t": rows}, **RATES), "person_years") == pytest.approx(3000)


@pytest.mark.parametrize("method", ["direct", "poisson"])
@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_two_sources(method, seed):
    rng = np.random.default_rng(seed)
    rows = table().filter(cause="Fall").drop("cause")
    rows = rows.with_columns(deaths=rng.poisson(4, 12), people=rng.integers(500, 900, 12))
    variables = {"sex": VARIABLES["sex"]}
    sources = {
        "a": {"role": "cases", "count": "deaths"},
        "b": {"role": "controls", "represents": "population", "count": "people"},
    }
    two = {"variables": variables, "sources": sources}
    assert_same(
        fitted(study(variables), {"t": rows}, **RATES, method=method),
        fitted(two, {"a": rows, "b": rows}, **RATES, method=method, years=1),
    )


@pytest.mark.parametrize("declared", [{}, {"cause": {"levels": list(DEATHS)}}])
def test_a_repeated_population_is_refused_by_its_column(declared):
    with pytest.raises(StudyError, match=r"sources.t.person_years.*every value of 'cause'"):
        harmonized(study({"sex": VARIABLES["sex"], **declared}), {"t": table()})


def test_a_population_repeated_for_each_month_must_be_divided():
    rows = pl.DataFrame({"month": [dt.date(2012, m, 1) for m in range(1, 13)]})
    data = {"t": rows.with_columns(sex=pl.lit("F"), deaths=1, people=600)}
    variables = {"sex": VARIABLES["sex"]}
    with pytest.raises(StudyError, match="every value of 'month'"):
        harmonized(study(variables, {"time": "month"}), data)
    divided = study(variables, {"time": "month", "person_years": "people / 12"})
    assert women(fitted(divided, data, **RATES)) == pytest.approx(12 / 600)


def test_causes_with_different_populations_are_refused():
    rows = table().with_columns(pl.col("people") + pl.col("deaths"))
    with pytest.raises(StudyError, match="differ only in 'cause'"):
        harmonized(study(), {"t": rows})


@pytest.mark.parametrize("column", ["deaths", "people"])
@pytest.mark.parametrize("value", ["Suppressed", None, "-1"])
def test_an_unusable_number_is_an_error_only_in_the_study(column, value):
    is_first = pl.col("year") == 2010
    spoilt = pl.when(is_first).then(pl.lit(value)).otherwise(pl.col(column).cast(pl.String))
    data = {"t": table().with_columns(spoilt.alias(column))}
    with pytest.raises(StudyError, match=r"sources\.t\.(cases|person_years)"):
        harmonized(study(), data)
    later = study(period={"start": 2011, "end": 2012})
    assert women(fitted(later, data, **RATES)) == pytest.approx(10 / 4000.75)


def test_tables_of_other_years_add_up_and_those_of_the_same_are_refused():
    def two(first, second):
        sources = {
            name: study(source={"where": where})["sources"]["t"]
            for name, where in (("a", first), ("b", second))
        }
        return {"variables": VARIABLES, "sources": sources}, {"a": table(), "b": table()}

    result = fitted(*two("year < 2011", "year >= 2011"), **RATES)
    assert women(result, "person_years") == pytest.approx(3 * 4000.75)
    assert "counted twice" in failure(*two("year <= 2011", "year >= 2011"), **RATES)
    assert "counted twice" in failure(*two("cause = 'Fall'", "cause = 'Fire'"), **RATES)


def test_the_report_counts_person_years_and_not_people(tmp_path):
    published = publish(study(analyses={"main": RATES}), {"t": table()}, tmp_path)
    [flow] = published.tables("The flow of records")
    assert "people" not in flow.caption + flow.footnote
    repeated = published.csv("flow", source="t_person_years")[-1]
    assert int(repeated["excluded"]) == int(repeated["remaining"]) == 3 * (1000 + 3000 + 900 + 1)


@pytest.mark.parametrize(("deaths", "is_shown"), [(1, False), (20, True)])
def test_disclosure_control_hides_the_rate_of_a_small_count(tmp_path, deaths, is_shown):
    rows = table().filter(year=2010, cause="Fall").with_columns(deaths=deaths)
    keys = {"analyses": {"main": RATES}, "disclosure": {"suppress_below": 5}}
    published = publish(study(**keys), {"t": rows}, tmp_path)
    found = published.one("estimates", quantity="crude_rate", level="F")
    assert bool(found["estimate"]) == is_shown


def test_other_designs_refuse_a_table():
    message = failure(study(), {"t": table()}, design="cumulative", formula="sex")
    assert "sources.t." in message and "rates design" in message


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": {"cases": None}}, "needs 'cases' and 'person_years'"),
        ({"source": {"count": "deaths"}}, "'count' is not for role: table"),
        ({"source": {"role": "cases"}}, "are for role: table"),
        ({"analyses": {"main": RATES | {"years": 1}}}, "its own person-years"),
        ({"variables": {"sex": {"of": "controls"}}}, "share their rows"),
    ],
)
def test_mistakes_in_the_study_file(keys, message):
    with pytest.raises(StudyError, match=message):
        parse_study(study(**keys))
