"""Studies of rates that are small enough to work out by hand."""

import numpy as np
import polars as pl

from tests.support import find, warned

VARIABLES = {"x": {"levels": ["a", "b"]}, "band": {"levels": ["young", "old"]}}
CELLS = {"x": ["a", "a", "b", "b"], "band": ["young", "old"] * 2}
STANDARD = {"band": {"young": 3, "old": 1}}
RATES = {"design": "rates", "formula": "x"}
CENSUS = {"role": "controls", "represents": "population", "count": "n"}
THREE_YEARS = {"start": "2012-01-01", "end": "2014-12-31"}


def census(cases=(30, 50, 40, 120), people=(60_000, 20_000, 40_000, 30_000), **keys):
    """Cases and people for each of `CELLS`."""
    sources = {"cases": {"role": "cases", "count": "n"}, "people": CENSUS}
    data = {"cases": CELLS | {"n": list(cases)}, "people": CELLS | {"n": list(people)}}
    return {"variables": VARIABLES, "sources": sources, **keys}, data


def with_source(study, name, **keys):
    return study | {"sources": study["sources"] | {name: study["sources"].get(name, {}) | keys}}


def by_age(cuts, ages=range(101), **keys):
    """At each age, 10,000 people of each level, and as many cases as their years of age plus 1."""
    rows = pl.DataFrame({"age": np.repeat(ages, 2), "x": ["a", "b"] * len(ages)})
    study, _ = census(**keys)
    study["variables"] = {"x": VARIABLES["x"], "age": {}, "band": {"from": "age", "cuts": cuts}}
    data = {"cases": rows.with_columns(n=pl.col("age") + 1), "people": rows.with_columns(n=10_000)}
    return study, data


def rate(result, level="a", quantity="crude_rate"):
    return find(result.estimates, result.exposure, level, quantity)


def warnings(result):
    return warned(result.notes)
