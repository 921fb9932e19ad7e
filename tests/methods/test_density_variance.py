"""The variance of drawn sets and of whole risk sets, against routes that don't use its formula."""

from itertools import combinations_with_replacement

import numpy as np
import polars as pl
import pytest
from scipy.special import factorial

from studybase.estimate.drawn_sets import fit_sets
from tests.analysis.registry import RATIO, make_data, make_study
from tests.support import find, fitted

TERMS = ["exposed", "age"]


def jackknife_of_drawn_sets(data, per_case, width, later_cases):
    """The survey's standard errors, from a jackknife of the estimator averaged over all draws.

    With few kinds of people, every possible set can be listed and weighted by its chance.
    """
    registry, survey = data["registry"], data["survey"]
    x, kind = np.unique(np.vstack([registry[TERMS], survey[TERMS]]), axis=0, return_inverse=True)
    of_case, of_control = kind[: registry.height], kind[registry.height :]
    events = np.zeros((2, len(x)))  # by time and kind
    np.add.at(events, (registry["t"].to_numpy().astype(int), of_case), 1)
    later = later_cases * events[::-1].cumsum(axis=0)[::-1]
    near = np.abs(x[:, 1] - x[:, 1:]) <= width
    draws = np.array(list(combinations_with_replacement(range(len(x)), per_case)))
    tally = (draws[:, :, None] == np.arange(len(x))).sum(axis=1)
    cases, controls = np.repeat(np.arange(len(x)), len(draws)), np.tile(draws.T, len(x))

    def solve(weight):
        pools = near * (np.bincount(of_control, weight) + later[:, None])  # time, case, control
        shares = (pools / pools.sum(axis=2, keepdims=True))[:, :, None]
        chance = (shares**tally / factorial(tally)).prod(axis=3) * factorial(per_case)
        sets = (events[:, :, None] * chance).sum(axis=0).ravel()
        return fit_sets(x * 1.0, TERMS, cases, controls, sets).maximum.coefficients

    full, squares = solve(survey["w"]), 0
    for stratum, psu in survey.select("stratum", "psu").unique().rows():
        factor = np.where(survey["stratum"] == stratum, 2.0 * (survey["psu"] != psu), 1)
        squares += (solve(survey["w"] * factor) - full) ** 2 / 2
    return np.sqrt(squares)


@pytest.mark.parametrize("represents", ["population", "noncases"])
@pytest.mark.parametrize("calipers", [{}, {"age": 10}])
@pytest.mark.parametrize("per_case", [1, 4])
def test_drawn_sets_against_a_jackknife_of_the_whole_estimator(per_case, calipers, represents):
    data = make_data(1, cases=50_000, respondents=2400, strata=24)
    data = {name: frame.with_columns(pl.col("age") // 10 * 10) for name, frame in data.items()}
    data["registry"] = data["registry"].with_columns(pl.col("t") // 5)
    analysis = {"formula": "exposed + age", "controls_per_case": per_case, "calipers": calipers}
    result = fitted(make_study(represents), data, design="density", **analysis)
    rows = [find(result.estimates, term) for term in TERMS]
    ours = [row.std_error * np.sqrt(row.survey_share) for row in rows]
    width = calipers.get("age", np.inf)
    expected = jackknife_of_drawn_sets(data, per_case, width, represents == "noncases")
    np.testing.assert_allclose(ours, expected, rtol=0.02)
    assert rows[0].std_error > 4 * rows[0].naive_std_error


@pytest.mark.parametrize("represents", ["population", "noncases"])
@pytest.mark.parametrize("matching", [{}, {"match": ["sex"], "calipers": {"age": 8}}])
def test_whole_risk_sets_against_a_jackknife(represents, matching):
    analysis = {"design": "density", "method": "full", "formula": "exposed + age", **matching}
    study, data = make_study(represents), make_data(2, respondents=2400)
    linear, refit = (
        fitted(study, data, **analysis, variance=kind, attributable=["exposed"]).estimates
        for kind in ("linearized", "refit")
    )
    assert [row.std_error for row in linear] == pytest.approx(
        [row.std_error for row in refit], rel=0.02
    )


@pytest.mark.parametrize("method", ["sample", "full"])
def test_replicate_weights_give_the_variance_of_the_psus_that_they_encode(method):
    data = make_data(3)
    sign = 2 * pl.col("psu") - 1
    data["survey"] = data["survey"].with_columns(
        (pl.col("w") * (1 + sign * (pl.col("stratum") == h))).alias(f"r{h + 1}") for h in range(12)
    )
    replicates = {"type": "jackknife", "prefix": "r", "count": 12, "scale": 1, "df": 12}
    published = make_study(survey={"survey": {"weight": "w", "replicates": replicates}})
    analysis = {"design": "density", "method": method, "formula": "exposed + age"}
    one, other = (fitted(each, data, **analysis).estimates[0] for each in (make_study(), published))
    assert (one.std_error, one.df) == pytest.approx((other.std_error, other.df), rel=1e-9)


@pytest.mark.parametrize(
    "analysis",
    [{"method": "sample"}, {"method": "sample", "controls_per_case": 4}, {"method": "full"}],
)
def test_intervals_cover_where_the_naive_ones_do_not(analysis):
    repeats, study = 200, make_study()
    rows = [
        fitted(study, make_data(seed, 3000, 480), design="density", formula="exposed", **analysis)
        for seed in range(repeats)
    ]
    rows = [result.estimates[0] for result in rows]
    ours = np.mean([row.conf_low < RATIO < row.conf_high for row in rows])
    naive = np.mean([row.naive_conf_low < RATIO < row.naive_conf_high for row in rows])
    assert ours == pytest.approx(0.95, abs=2.58 * np.sqrt(0.95 * 0.05 / repeats))
    assert naive < 0.75
