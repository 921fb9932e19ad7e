"""A number of cases is random, however their design is declared."""

import numpy as np
import polars as pl
import pytest

from tests.support import find, fitted, warned

VARIABLES = {"x": {"levels": ["No", "Yes"]}}
CASES = pl.DataFrame({"id": np.arange(300), "x": ["No"] * 270 + ["Yes"] * 30, "w": 1, "y": 1})
CENSUS = {"role": "controls", "represents": "population", "count": "n"}


def relative_error(sources, data):
    study = {"variables": VARIABLES, "sources": sources}
    result = fitted(study, data, design="rates", formula="x", years=1)
    rate = find(result.estimates, "x", "No", "crude_rate")
    return rate.std_error / rate.estimate


def against_census(cases, **keys):
    sources = {"cases": {"role": "cases", **keys}, "census": CENSUS}
    census = {"x": ["No", "Yes"], "n": [900_000, 100_000]}
    return relative_error(sources, {"cases": cases, "census": census})


@pytest.mark.parametrize(
    "keys",
    [
        {"survey": {"psu": "id"}},
        {"survey": {"psu": "id", "weight": "5 * w"}},
        {"survey": {"psu": "id", "strata": "x"}},
        {"survey": {"weight": "5 * w"}, "family": "id"},
    ],
)
def test_cases_that_are_their_own_psus(keys):
    assert against_census(CASES, **keys) == pytest.approx(270**-0.5, rel=0.01)


def test_people_with_a_second_event_vary_as_one():
    visits = pl.concat([CASES, CASES.head(60)])
    expected = np.sqrt(210 + 60 * 4) / 330
    assert against_census(visits, survey={"psu": "id"}) == pytest.approx(expected, rel=0.01)


def test_psus_of_one_size_do_not_fix_the_count():
    cases = CASES.with_columns(hospital=pl.col("id") % 10)
    assert against_census(cases, survey={"psu": "hospital"}) == pytest.approx(300**-0.5, rel=0.01)


def test_psus_that_show_the_variation_get_no_more():
    sizes = np.array([10, 20, 30, 90, 120])
    cases = CASES.head(270).with_columns(hospital=np.repeat(np.arange(5), sizes))
    expected = np.sqrt(5 * sizes.var(ddof=1)) / 270
    assert against_census(cases, survey={"psu": "hospital"}) == pytest.approx(expected)


@pytest.mark.parametrize("more", [{}, {"psu": "id"}, {"fpc": "size"}])
def test_cases_that_are_a_stratum_of_the_survey(more):
    others = pl.DataFrame({"id": np.arange(300, 5300), "x": ["No"] * 4500 + ["Yes"] * 500})
    rows = pl.concat([CASES, others.with_columns(w=200, y=0)])
    rows = rows.with_columns(size=pl.col("w").sum().over("y"))
    source = {"role": "both", "case": "y = 1", "survey": {"weight": "w", "strata": "y", **more}}
    expected = np.sqrt(1 / 270 + 0.1 / 4500)
    assert relative_error({"all": source}, {"all": rows}) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("heaviest", "expected"), [(20, []), (150, ["few-psus-dominate"])])
def test_the_overall_rate_of_cases_from_one_heavy_hospital(heaviest, expected):
    hospital = np.arange(2_000) % 40
    weight = np.where(hospital == 0, heaviest, 15 + hospital / 4)
    study = {
        "variables": {"x": {}},
        "sources": {
            "cases": {"role": "cases", "survey": {"weight": "w", "psu": "hospital"}},
            "people": {"role": "controls", "represents": "population", "count": "n"},
        },
    }
    data = {"cases": {"x": [0] * 2_000, "w": weight, "hospital": hospital}}
    data["people"] = {"x": [0], "n": [5_000_000]}
    assert warned(fitted(study, data, design="rates", formula="1", years=1).notes) == expected
