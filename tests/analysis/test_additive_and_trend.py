"""What is derived from a fit's log ratios: joint ratios, RERI and the test for trend."""

import numpy as np
import polars as pl
import pytest
from scipy import special

from tests.analysis.registry import VARIABLES, make_data, make_study
from tests.report.studies import counted
from tests.support import find, fitted, only

CELLS = {
    ("no", "no"): (12, 60),
    ("no", "yes"): (25, 50),
    ("yes", "no"): (30, 45),
    ("yes", "yes"): (150, 70),
}
BINARY = {"levels": ["no", "yes"]}
DATA = make_data(6)


def four_by_two(formula="a * b"):
    study, data = counted(CELLS, {}, {"a": BINARY, "b": BINARY})
    return fitted(study, data, design="cumulative", formula=formula)


def by_hand(z):
    """The ratios for both, a alone and b alone; and RERI with its limits, as Zou writes them."""
    cells = np.array([CELLS[key] for key in [("yes", "yes"), ("yes", "no"), ("no", "yes")]])
    ratios, shared = cells[:, 0] / cells[:, 1] / (12 / 60), 1 / 12 + 1 / 60
    errors = np.sqrt((1 / cells).sum(axis=1) + shared)
    r = shared / np.outer(errors, errors)
    below, above = ratios - ratios * np.exp(-z * errors), ratios * np.exp(z * errors) - ratios

    def margin(both, a, b):
        crossed = r[1, 2] * a * b - r[0, 1] * both * a - r[0, 2] * both * b
        return np.sqrt(both**2 + a**2 + b**2 + 2 * crossed)

    reri = ratios[0] - ratios[1] - ratios[2] + 1
    return ratios, reri, reri - margin(below[0], *above[1:]), reri + margin(above[0], *below[1:])


def test_reri_and_the_joint_ratios_of_a_four_by_two_table():
    result, (ratios, *expected) = four_by_two(), by_hand(special.ndtri(0.975))
    cells = ["yes:yes", "yes:no", "no:yes"]
    joint = [find(result.estimates, "a:b", cell, "joint_odds_ratio") for cell in cells]
    assert [each.estimate for each in joint] == pytest.approx(ratios)
    assert joint[0].std_error == pytest.approx(np.sqrt(1 / 12 + 1 / 60 + 1 / 150 + 1 / 70))
    reri = find(result.estimates, "a:b", "yes:yes", "reri")
    assert [reri.estimate, reri.conf_low, reri.conf_high] == pytest.approx(expected)
    assert by_hand(special.ndtri(1 - reri.p_value / 2))[2] == pytest.approx(0, abs=1e-6)


def test_each_cell_of_a_larger_table_has_its_own_reri():
    cases = np.array([[20, 31, 45], [26, 58, 90], [40, 47, 160]])
    cells = {(f"a{i}", f"b{j}"): (n, 100) for (i, j), n in np.ndenumerate(cases)}
    variables = {name: {"levels": [f"{name}{k}" for k in range(3)]} for name in "ab"}
    result = fitted(*counted(cells, {}, variables), design="cumulative", formula="a * b")
    for i, j in [(1, 1), (1, 2), (2, 1), (2, 2)]:
        expected = (cases[i, j] - cases[i, 0] - cases[0, j]) / 20 + 1
        row = find(result.estimates, "a:b", f"a{i}:b{j}", "reri")
        assert row.estimate == pytest.approx(expected)
    keys = [(row.quantity, row.variable, row.level) for row in result.estimates]
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"formula": "exposed * sex", "match": ["sex"]}, "no own ratio"),
        ({"formula": "exposed * sex + exposed * age"}, "other terms"),
    ],
)
def test_there_is_no_reri_without_plain_main_effects(keys, reason):
    result = fitted(make_study(), DATA, design="density", method="full", **keys)
    assert not [row for row in result.estimates if row.kind == "joint"]
    assert only(result.notes, "no-reri").values["obstacle"] == reason


def test_the_trend_is_the_slope_of_ratios_on_a_line():
    cells = {"low": (40, 100), "none": (20, 100), "high": (160, 100), "mid": (80, 100)}
    rank = {"none": 0, "low": 1, "mid": 2, "high": 3}
    study, data = counted(cells, {})
    data = {"all": data["all"].with_columns(rank=pl.col("x").replace_strict(rank))}
    # The reference is not the lowest band, and the order must come from the cuts.
    bands = {"from": "rank", "cuts": [0, 1, 2, 3], "levels": ["1", "0", "3+", "2"]}
    study["variables"] = {"rank": {}, "band": bands}
    banded, line = (fitted(study, data, design="cumulative", formula=f) for f in ("band", "rank"))
    slope = find(line.estimates, "rank")
    test = find(banded.tests, "band", quantity="trend")
    assert (test.statistic, test.df) == (pytest.approx((np.log(2) / slope.std_error) ** 2), 1)


def test_under_a_survey_the_trend_is_close_to_a_refit_on_the_rank():
    rank = {"columns": {"rank": "FLOOR(age / 10)"}}
    variables = VARIABLES | {"rank": {}, "band": {"from": "age", "cuts": [20, 30, 40, 50, 60]}}
    study = make_study(registry=rank, survey=rank, variables=variables)
    banded, line = (
        fitted(study, DATA, design="density", method="full", formula=f"{name} + sex")
        for name in ("band", "rank")
    )
    slope = find(line.estimates, "rank")
    expected = (np.log(slope.estimate) / slope.std_error) ** 2
    assert find(banded.tests, "band", quantity="trend").statistic == pytest.approx(expected, 0.1)
