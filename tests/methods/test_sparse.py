"""Warnings that too few respondents or PSUs carry an exposure's level, or its variance."""

import numpy as np
import polars as pl
import pytest

from tests.support import fitted, only, warned

SPARSE, FEW_PSUS, DOMINATED = "sparse-exposure", "exposure-in-few-psus", "few-psus-dominate"
SIZE = 1_500
PERSON = np.arange(SIZE)
UNEQUAL = np.where(PERSON % 10 == 9, 1500.0, 100.0)  # a design effect of 4
EQUAL = np.full(SIZE, 100.0)
CLUSTERED = {"strata": "stratum", "psu": "psu"}
METHODS = {
    "pairs": {"design": "density", "method": "pairs"},
    "small sample": {"design": "density", "method": "full", "small_sample": True},
    "logistic": {"design": "cumulative", "method": "sample-weights"},
    "table": {"design": "cumulative", "method": "mantel-haenszel", "strata": "half"},
    "rates": {"design": "rates", "years": 1},
    "poisson": {"design": "rates", "method": "poisson", "years": 1},
}


def notes(x, weight, design=None, exposed_cases=400, psus=30, keys=METHODS["logistic"]):
    survey = {"x": x * 1, "w": weight, "psu": PERSON % psus, "stratum": PERSON % psus // 2}
    survey |= {"half": PERSON // (SIZE // 2), "area": PERSON % 10}
    cases = pl.DataFrame({"x": [0, 1] * 10, "n": [100, exposed_cases // 10] * 10})
    cases = cases.with_columns(half=np.arange(20) // 10, area=np.arange(20) // 2)
    controls = {"role": "controls", "represents": "population"}
    controls["survey"] = {"weight": "w"} | (design or {})
    study = {
        "variables": {"x": {}, "half": {"levels": [0, 1]}, "area": {}},
        "sources": {"cases": {"role": "cases", "count": "n"}, "survey": controls},
    }
    return fitted(study, {"cases": cases, "survey": survey}, formula="x", **keys)


def raised(*arguments, **keys):
    return {*warned(notes(*arguments, **keys).notes)} & {SPARSE, FEW_PSUS, DOMINATED}


@pytest.mark.parametrize("method", METHODS)
def test_a_rare_level_is_judged_by_the_weights_that_it_could_have_drawn(method):
    rare = PERSON % 30 == 0  # 50 people, none of them heavy
    assert raised(rare, UNEQUAL, keys=METHODS[method]) == {SPARSE}
    assert not raised(rare, EQUAL, keys=METHODS[method])
    assert not raised(PERSON % 7 == 0, UNEQUAL, keys=METHODS[method])


def test_the_reference_level_counts_and_so_does_a_number_that_is_mostly_zero():
    assert raised(PERSON % 30 != 0, UNEQUAL) == {SPARSE}
    assert raised((PERSON % 30 == 0) * PERSON / 1000, UNEQUAL) == {SPARSE}
    assert not raised(PERSON / 1000, UNEQUAL)


def test_few_respondents_do_no_harm_beside_fewer_cases():
    assert not raised(PERSON % 30 == 0, UNEQUAL, exposed_cases=10)


def test_a_level_that_is_a_stratum_could_not_have_drawn_the_others_weights():
    rare = PERSON % 30 == 0
    assert not raised(rare, UNEQUAL, {"strata": "x"})
    assert raised(rare, UNEQUAL, {"strata": "half"}) == {SPARSE}


@pytest.mark.parametrize("method", METHODS)
def test_a_level_in_few_psus(method):
    keys, in_four = METHODS[method], (PERSON % 30 < 4) & (PERSON % 7 < 3)
    assert raised(in_four, EQUAL, CLUSTERED, keys=keys) == {FEW_PSUS}
    assert not raised(in_four, EQUAL, keys=keys)
    assert not raised(PERSON % 17 == 0, EQUAL, CLUSTERED, keys=keys)


def test_a_level_that_is_mostly_in_one_psu():
    assert raised((PERSON % 30 == 0) | (PERSON < 30), EQUAL, CLUSTERED) == {FEW_PSUS}


@pytest.mark.parametrize("method", METHODS)
def test_a_stratum_with_most_of_the_weight(method):
    common, keys = PERSON % 7 < 2, METHODS[method]
    heavy = EQUAL * np.where(PERSON % 12 < 2, 6, 1)
    assert raised(common, heavy, CLUSTERED, psus=12, keys=keys) == {DOMINATED}
    assert not raised(common, EQUAL, CLUSTERED, psus=12, keys=keys)


def test_each_subgroup_is_judged_alone():
    x = PERSON % np.where(PERSON < SIZE // 2, 30, 3) == 0
    result = notes(x, UNEQUAL, keys=METHODS["logistic"] | {"by": "half"})
    assert [SPARSE in warned(each.notes) for each in (result, *result.subgroups)] == [0, 1, 0]


def test_cluster_allows_for_it():
    keys = METHODS["logistic"] | {"cluster": "area"}
    assert not raised(PERSON % 31 == 0, UNEQUAL, keys=keys)
    assert raised(PERSON % 31 == 0, UNEQUAL) == {SPARSE}


def test_a_surveys_own_cases_can_be_too_few():
    source = {"role": "both", "case": "ill", "survey": {"weight": "w"}}
    study = {"variables": {"x": {}}, "sources": {"all": source}}
    data = {"all": {"x": PERSON % 3 // 2, "ill": PERSON % 23 == 0, "w": UNEQUAL}}
    result = fitted(study, data, design="cohort", formula="x")
    assert only(result.notes, SPARSE).values["are_cases"]
