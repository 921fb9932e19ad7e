"""All pairs where respondents come in PSUs or families, and where a correction splits the cases."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special

from tests.analysis.registry import make_data, make_study
from tests.support import assert_same, fitted, warned

PAIRS = {"design": "density", "method": "pairs"}
DATA = make_data(2, cases=150, respondents=240, strata=4)
# The first two strata are one, of four PSUs.
DATA["survey"] = DATA["survey"].with_columns(
    psu=pl.col("id") % 8, stratum=pl.col("stratum").clip(1)
)


def solved(difference, mass):
    """The log ratio at which the listed pairs' scores add up to zero."""
    return optimize.brentq(
        lambda b: (mass * difference * special.expit(-b * difference)).sum(), -5, 5
    )


def listed(caliper):
    """The log ratio and its standard error, matched on sex, from matrices of every pair."""
    cases, survey = ({k: v.to_numpy() for k, v in rows.to_dict().items()} for rows in DATA.values())
    w, psu, stratum = survey["w"], survey["psu"], survey["stratum"]
    in_cell, in_psu, in_stratum = (v == v[:, None] for v in (survey["sex"], psu, stratum))
    n = np.where(stratum == 1, 4, 2)
    elsewhere, beside = in_cell & ~in_psu, in_cell * (in_stratum & ~in_psu) / (n - 1)
    divisor = (elsewhere + beside) @ w + 3 * w.sum() / len(
        set(zip(survey["sex"], psu, strict=True))
    )
    gap = {name: cases[name][:, None] - survey[name] for name in ("exposed", "age")}
    mass = (cases["sex"][:, None] == survey["sex"]) * (abs(gap["age"]) <= caliper) * w / divisor
    beta = solved(gap["exposed"], mass)
    q = special.expit(-beta * gap["exposed"])
    s = mass * q * gap["exposed"] / (mass * q * (1 - q) * gap["exposed"] ** 2).sum()
    of_psus = np.bincount(
        psu, s.sum(axis=0) - w * ((elsewhere - beside) @ (s.sum(axis=0) / divisor))
    )
    of_survey = sum(len(each) * each.var(ddof=1) for each in np.split(of_psus, [4, 6]))
    return beta, np.sqrt(of_survey + len(s) * s.sum(axis=1).var(ddof=1) - (s**2).sum())


@pytest.mark.parametrize(
    ("keys", "caliper"),
    [
        ({"match": "sex"}, np.inf),
        ({"match": "sex", "calipers": {"age": 6}}, 6),
        ({"design": "cumulative", "strata": "sex"}, np.inf),
    ],
)
def test_the_estimate_and_its_error_are_those_of_the_listed_pairs(keys, caliper):
    [found] = fitted(make_study(), DATA, **PAIRS | keys, formula="exposed").estimates
    assert (np.log(found.estimate), found.std_error) == pytest.approx(listed(caliper), rel=1e-4)


def areas_of_two_psus():
    """Each pair of a poor PSU and another occurs as often as the design expects it to.

    A fifth of the PSUs are poor, and they have four times the chance. The true ratio is 2.
    """
    exposed_of_ten, survey = {True: 7, False: 2}, []  # 30% of the population
    for area, kinds in enumerate(4 * list(product([True, False], repeat=2))):
        for psu, is_poor in enumerate(kinds):
            for x, n in enumerate([10 - exposed_of_ten[is_poor], exposed_of_ten[is_poor]]):
                survey.append((area, 2 * area + psu, x, 3 * n, 100.0 if is_poor else 400.0))
    cases = [(area, x, n) for area in range(16) for x, n in enumerate([35, 30])]
    return {
        "cases": pl.DataFrame(cases, ["area", "x", "n"], orient="row"),
        "survey": pl.DataFrame(survey, ["area", "psu", "x", "n", "w"], orient="row"),
    }


def area_study(**survey):
    controls = {"role": "controls", "represents": "population", "count": "n"}
    sources = {"cases": {"role": "cases", "count": "n"}, "survey": controls | survey}
    return {"variables": {"x": {}, "area": {}}, "sources": sources}


AREAS, BY_AREA = areas_of_two_psus(), {"formula": "x", "match": "area"}
STRATIFIED = area_study(survey={"weight": "w", "strata": "area", "psu": "psu"})


def test_two_psus_a_cell_give_the_true_ratio_under_either_variance():
    linear, refit = (
        fitted(STRATIFIED, AREAS, **PAIRS, **BY_AREA, variance=each).estimates[0]
        for each in ("linearized", "refit")
    )
    assert linear.estimate == pytest.approx(2)
    assert refit.std_error == pytest.approx(linear.std_error, rel=0.02)
    undeclared = fitted(area_study(survey={"weight": "w"}), AREAS, **PAIRS, **BY_AREA)
    assert undeclared.estimates[0].estimate < 1.6


def test_a_family_is_a_psu():
    as_psu = area_study(survey={"weight": "w", "psu": "psu"})
    as_family = area_study(survey={"weight": "w"}, family="psu")
    assert_same(*(fitted(each, AREAS, **PAIRS, **BY_AREA) for each in (as_psu, as_family)))


def test_replicate_weights_do_not_hide_a_family():
    replicates = {f"r{k + 1}": pl.col("w") * (1 + (pl.col("psu") % 4 == k) / 2) for k in range(4)}
    data = AREAS | {"survey": AREAS["survey"].with_columns(**replicates)}
    design = {"weight": "w", "replicates": {"prefix": "r", "count": 4, "type": "sdr"}}
    found, plain = (
        fitted(area_study(survey=each, family="psu"), data, **PAIRS, **BY_AREA).estimates[0]
        for each in (design, {"weight": "w"})
    )
    assert found.estimate == pytest.approx(plain.estimate)


def test_psus_of_one_person_change_nothing():
    designs = {"weight": "w", "strata": "stratum"}, {"weight": "w"}
    found = [
        fitted(make_study(survey={"survey": each}), DATA, **PAIRS, formula="exposed", match="sex")
        for each in (*designs, designs[0] | {"psu": "id"})
    ]
    assert np.ptp([each.estimates[0].estimate for each in found]) < 1e-12


def test_a_subgroup_leaves_out_the_same_psus_as_where():
    keys = PAIRS | {"formula": "exposed", "calipers": {"age": 10}}
    women, _ = fitted(make_study("noncases"), DATA, **keys, by="sex").subgroups
    assert_same(women, fitted(make_study("noncases"), DATA, **keys, where="sex = 'F'"))


@pytest.mark.parametrize("method", ["sample", "full"])
def test_thinness_counts_psus(method):
    """Sixty respondents a cell are enough, unless they come in twos of thirty."""
    keys = {"design": "density", "method": method, **BY_AREA}
    result = fitted(STRATIFIED, AREAS, **keys)
    assert "thin-risk-sets" in warned(result.notes)
    assert result.block("unbiased")[0].estimate == pytest.approx(2)
    by_person = fitted(area_study(survey={"weight": "w"}), AREAS, **keys)
    assert "thin-risk-sets" not in warned(by_person.notes)


def test_a_survey_with_few_psus_in_all_is_not_thin():
    keys = {"design": "density", "method": "full", "formula": "exposed", "match": "sex"}
    assert not warned(fitted(make_study(), make_data(2, strata=4), **keys).notes)


def test_a_few_large_cells_are_not_thin_though_each_has_ten_psus():
    data = make_data(2, strata=20)
    data["survey"] = data["survey"].with_columns(age=pl.col("stratum") // 5)
    data["registry"] = data["registry"].with_columns(pl.col("age") % 4)
    keys = {"design": "density", "method": "full", "formula": "exposed", "match": "age"}
    assert not warned(fitted(make_study(), data, **keys).notes)


def cohort(**source):
    rng = np.random.default_rng(5)
    x = rng.integers(2, size=240)
    time = rng.exponential(1 / (1 + x))
    people = {"x": x, "t": time.clip(max=0.6), "died": time < 0.6, "group": np.arange(240) // 6}
    people["home"] = np.arange(240) // 3
    sources = {"all": {"role": "both", "case": "died", "exit": "t"} | source}
    return {"variables": {"x": {}, "group": {}}, "sources": sources}, {"all": people}


def test_a_cohorts_families_hold_its_cases_too_and_so_stay_in_the_divisors():
    plain, by_family = (
        fitted(*cohort(**source), **PAIRS, formula="x", match="group").estimates[0]
        for source in ({}, {"family": "home"})
    )
    assert by_family.estimate == pytest.approx(plain.estimate)


def test_a_corrected_case_is_not_its_own_control():
    study, data = cohort()
    x, t, died, group = (data["all"][name] for name in ("x", "t", "died", "group"))
    in_cell = group == group[:, None]
    mass = died[:, None] * in_cell * (t >= t[:, None]) / (in_cell @ (1.0 * ~died) - ~died + 3)
    np.fill_diagonal(mass, 0)
    unexposed, exposed = np.linalg.inv([[0.9, 0.1], [0.15, 0.85]])[x].T
    expected = (exposed @ mass @ unexposed) / (unexposed @ mass @ exposed)
    errors = {"sensitivity": 0.85, "specificity": 0.9}
    corrected = {"x": {"cases": errors, "controls": errors}}
    result = fitted(study, data, **PAIRS, formula="x", match="group", misclassified=corrected)
    assert result.estimates[0].estimate == pytest.approx(expected)
