"""What subgroups and pooled copies lose, and are told to have lost."""

import pytest

from tests.methods.rates.studies import RATES, census
from tests.support import codes, fitted, only, warned

VARIABLES = {"x": {"levels": ["a", "b"]}, "area": {"levels": ["N", "S"]}}
TABLE = {"design": "cumulative", "method": "table", "formula": "x"}


def one_file(rows, **keys):
    """From rows of x in each of two copies, area, case status and a count."""
    columns = dict(zip(("x1", "x2", "area", "y", "n"), zip(*rows, strict=True), strict=True))
    source = {"role": "both", "case": "y = 1", "count": "n"} | keys
    return {"variables": VARIABLES, "sources": {"s": source}}, {"s": columns}


def cells(area, exposed_cases=30):
    counts = {("a", 1): 40, ("a", 0): 90, ("b", 1): exposed_cases, ("b", 0): 50}
    return [(x, x, area, y, n) for (x, y), n in counts.items() if n]


@pytest.mark.parametrize(("lacking", "is_warned"), [(2, False), (60, True)])
def test_subgroups_rates_lose_the_cases_who_are_in_none(lacking, is_warned):
    study, data = census()
    more = {"x": "a", "band": None, "n": lacking}
    data["cases"] = {name: [*values, more[name]] for name, values in data["cases"].items()}
    notes = fitted(study, data, **RATES, years=1, by="band").notes
    code = "subgroup-rates-lose-people" if is_warned else "in-no-subgroup"
    assert only(notes, code).counts == {"people": lacking}


def test_one_subgroup_alone_has_no_test_across_subgroups():
    study = one_file(cells("N"), columns={"x": "x1"})
    assert "no-subgroup-test" in codes(fitted(*study, **TABLE, by="area").notes)


IMPUTED = {"columns": {"x": {"imputed": ["x1", "x2"]}}}


@pytest.mark.parametrize(("exposed_cases", "is_warned"), [(0, True), (30, False)])
def test_a_cell_that_is_empty_in_one_copy_loses_its_ratio(exposed_cases, is_warned):
    study = one_file([*cells("N"), *cells("S", exposed_cases), ("a", "b", "S", 1, 3)], **IMPUTED)
    result = fitted(*study, **TABLE, by="area")
    assert ("subgroups-not-compared" in warned(result.notes)) == is_warned
    assert ("ratio-not-pooled" in warned(result.subgroups[1].notes)) == is_warned


def test_a_stratums_ratio_that_one_copy_lacks_is_only_noted():
    study = one_file([*cells("N"), *cells("S", 0), ("a", "b", "S", 1, 3)], **IMPUTED)
    result = fitted(*study, **TABLE | {"method": "mantel-haenszel"}, strata="area")
    assert "estimates-not-pooled" in codes(result.notes)
    assert "ratio-not-pooled" not in codes(result.notes)
