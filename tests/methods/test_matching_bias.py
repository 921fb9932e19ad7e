"""A method warns where the matching biases it, and nowhere else."""

from math import log

import numpy as np
import polars as pl
import pytest

from studybase.analysis.run import problems
from studybase.api import harmonized
from tests.analysis.registry import DESIGN, RATIO, VARIABLES, make_data, make_study
from tests.support import codes, failure, find, fitted, only, warned

DATA = make_data(1, cases=3000, respondents=1200)
FINE, COARSE = ["sex", "age"], ["sex"]
THIN, CALIPER = "thin-risk-sets", "caliper-biases-terms"
HEAVY, NESTED = "heavy-weights", "cells-within-psus"
PLAIN = {"formula": "exposed", "match": COARSE}
KEYS = {
    "sample": ("density", "match", "exposed"),
    "full": ("density", "match", "exposed"),
    "mantel-haenszel": ("cumulative", "strata", "exposed"),
    "stratified-weights": ("cumulative", "strata", "exposed"),
    "offset": ("cumulative", "strata", "exposed + sex + age"),
}


def analysis(method, cells):
    design, key, formula = KEYS[method]
    return {"design": design, "method": method, key: cells, "formula": formula}


def has(result, code):
    return code in warned(result.notes)


@pytest.mark.parametrize("method", KEYS)
def test_thin_sets_get_a_warning_and_the_estimate_from_pairs(method):
    keys = analysis(method, FINE)
    result = fitted(make_study(), DATA, **keys)
    assert has(result, THIN)
    pairs = fitted(make_study(), DATA, **keys | {"method": "pairs", "formula": "exposed"})
    assert not has(pairs, THIN) and not pairs.block("unbiased")
    [beside], own = result.block("unbiased"), pairs.estimates[0]
    assert (beside.estimate, beside.std_error) == pytest.approx((own.estimate, own.std_error))

    coarse = fitted(make_study(), DATA, **analysis(method, COARSE))
    assert not has(coarse, THIN) and not coarse.block("unbiased")


def test_a_check_warns_without_fitting():
    analyses = {method: analysis(method, FINE) for method in ("sample", "full")}
    _, results = problems(*harmonized(make_study(analyses=analyses), DATA))
    warnings = {name: [n for n in each.notes if n.warning] for name, each in results.items()}
    assert [codes(own).count(THIN) for own in warnings.values()] == [1, 1]


def test_equal_weights_bias_only_the_methods_that_use_a_respondent_twice():
    data = DATA | {"survey": DATA["survey"].with_columns(w=100.0)}
    for method, controls, is_biased in (
        ("sample", {}, False),
        ("mantel-haenszel", {}, False),
        ("sample", {"controls_per_case": 4}, True),
        ("full", {}, True),
    ):
        result = fitted(make_study(), data, **analysis(method, FINE), **controls)
        assert has(result, THIN) == is_biased


@pytest.mark.parametrize("method", ["sample", "full", "mantel-haenszel"])
def test_a_cohort_or_a_census_is_never_too_thin(method):
    people = DATA["survey"].with_columns(ill=pl.col("id") % 7 == 0, t=pl.col("id") % 9 + 1)
    cohort = {"all": {"role": "both", "id": "id", "case": "ill", "exit": "t"}}
    census = {
        "cases": {"role": "cases", "id": "id"},
        "all": {"role": "controls", "represents": "population", "id": "id"},
    }
    data = {"all": people, "cases": people.filter("ill")}
    for sources in (cohort, census):
        study = {"variables": VARIABLES, "sources": sources}
        result = fitted(study, {name: data[name] for name in sources}, **analysis(method, FINE))
        assert not has(result, THIN)


def test_an_unweighted_sample_is_not_taken_for_a_census():
    result = fitted(make_study(survey={"survey": None}), DATA, **analysis("full", FINE))
    assert has(result, THIN)


@pytest.mark.parametrize(
    ("formula", "is_biased"),
    [("exposed", False), ("exposed + age", True), ("exposed + band", True)],
)
def test_a_caliper_warns_only_if_its_variable_is_in_the_model(formula, is_biased):
    study = make_study() | {"variables": VARIABLES | {"band": {"from": "age", "cuts": [20, 45]}}}
    keys = {"design": "density", "calipers": {"age": 8}, "formula": formula}
    result = fitted(study, DATA, method="full", **keys)
    assert has(result, CALIPER) == bool(result.block("unbiased")) == is_biased
    assert not has(fitted(study, DATA, method="pairs", **keys), CALIPER)


@pytest.mark.parametrize(
    ("term", "is_biased"), [("decade", True), ("square", True), ("born", True), ("sex", False)]
)
def test_a_caliper_warns_of_a_files_own_columns_that_follow_from_it(term, is_biased):
    age = pl.col("age")
    columns = {"decade": age // 10, "square": (age - 45) ** 2, "born": pl.col("id") % 3 - age}
    data = {name: rows.with_columns(**columns).sort("sex") for name, rows in DATA.items()}
    variables = VARIABLES | {"decade": {"levels": [2, 3, 4, 5, 6]}, "square": {}, "born": {}}
    keys = {"design": "density", "calipers": {"age": 8}, "formula": f"exposed + {term}"}
    result = fitted(make_study() | {"variables": variables}, data, **keys)
    assert has(result, CALIPER) == bool(result.block("unbiased")) == is_biased


@pytest.mark.parametrize(("stay", "is_thin"), [(0.05, True), (5, False)])
def test_follow_up_alone_can_make_sets_thin(stay, is_thin):
    start = pl.col("id") / 1200 * (10 + stay) - stay
    data = DATA | {"survey": DATA["survey"].with_columns(start=start, end=start + stay)}
    study = make_study(survey={"entry": "start", "exit": "end"})
    result = fitted(study, data, design="density", formula="exposed")
    assert has(result, THIN) == bool(result.block("unbiased")) == is_thin


@pytest.mark.parametrize(("method", "is_biased"), [("full", True), ("sample", False)])
def test_small_waves_whose_weights_differ_only_between_them(method, is_biased):
    study, data = make_study(), {"registry": DATA["registry"].with_columns(pl.col("t").floor())}
    wave = study["sources"].pop("survey") | {"survey": {"weight": "w"}}
    for year in range(10):
        study["sources"][f"wave{year}"] = wave | {"covers": {"start": year, "end": year}}
        data[f"wave{year}"] = DATA["survey"].slice(12 * year, 12).with_columns(w=100.0 + 50 * year)
    result = fitted(study, data, design="density", method=method, formula="exposed")
    assert has(result, THIN) == is_biased


@pytest.mark.parametrize(("formula", "is_biased"), [("exposed + area", True), ("exposed", False)])
def test_an_offset_is_judged_by_the_strata_that_its_formula_holds(formula, is_biased):
    """With equal weights, only an intercept for each of many strata biases it."""
    data = {
        name: rows.head(240).with_columns(area=pl.col("id") % 40) for name, rows in DATA.items()
    }
    if is_biased:
        data["survey"] = data["survey"].with_columns(w=100.0)
    study = make_study() | {"variables": VARIABLES | {"area": {"levels": list(range(40))}}}
    keys = {"design": "cumulative", "method": "offset", "strata": "area", "formula": formula}
    result = fitted(study, data, **keys)
    assert has(result, THIN) == bool(result.block("unbiased")) == is_biased


@pytest.mark.parametrize("by_outcome", [True, False])
def test_thin_strata_bias_a_risk_ratio_only_if_sampling_bears_on_the_outcome(by_outcome):
    rng, size = np.random.default_rng(6), 60_000
    exposed = rng.random(size) < 0.4
    ill = rng.random(size) < 0.15 * RATIO**exposed
    chance = np.where(exposed & (ill | (not by_outcome)), 0.5, 0.1)
    people = pl.DataFrame(
        {"exposed": exposed * 1, "ill": ill, "w": 1 / chance, "age": np.arange(size) // 20}
    ).filter(rng.random(size) < chance)
    study = {
        "variables": {"exposed": {}, "age": {}},
        "sources": {"all": {"role": "both", "case": "ill", "survey": {"weight": "w"}}},
    }
    keys = {"design": "cohort", "method": "mantel-haenszel", "strata": "age", "formula": "exposed"}
    result = fitted(study, {"all": people}, **keys)
    ratio = result.estimates[0]
    assert has(result, THIN) == by_outcome and not result.block("unbiased")
    assert (ratio.conf_low < RATIO < ratio.conf_high) != by_outcome


def test_the_sizes_of_the_sets_are_those_of_the_cases_cells():
    sizes = DATA["registry"].join(DATA["survey"].group_by(FINE).len(), on=FINE)["len"]
    result = fitted(make_study(), DATA, **analysis("full", FINE))
    assert result.set_sizes == np.quantile(sizes, [0.1, 0.5, 0.9]).round().tolist()


@pytest.mark.parametrize(
    "keys", [{"method": "full"}, {"method": "pairs"}, {"design": "cumulative", "method": "pairs"}]
)
def test_small_sample_is_advised_only_for_heavy_weights(keys):
    study = make_study(survey={"survey": {"weight": "w"}})
    keys = {"design": "density", "formula": "exposed + age"} | keys
    assert not has(fitted(study, DATA, **keys), HEAVY)
    heavy = DATA["survey"].with_columns(
        pl.col("w") * pl.when(pl.col("id") < 3).then(150).otherwise(1)
    )
    data = DATA | {"survey": heavy}
    plain, wider = (fitted(study, data, **keys, small_sample=each) for each in (False, True))
    assert has(plain, HEAVY) and not has(wider, HEAVY)
    assert ("small-sample-variance" in codes(wider.notes)) == (keys["design"] == "density")
    assert wider.estimates[0].std_error > 1.05 * plain.estimates[0].std_error


def test_pairs_find_the_ratio_where_drawn_controls_miss_it():
    """About two respondents a cell, with the exposed at half the weight of the others."""
    rng = np.random.default_rng(3)
    data = {
        name: rows.with_columns(age=rng.integers(0, 1500, rows.height))
        for name, rows in make_data(4, cases=8000, respondents=6000, strata=100).items()
    }
    result = fitted(make_study(), data, **analysis("sample", FINE))
    own, [pairs] = result.estimates[0], result.block("unbiased")
    assert own.conf_high < 0.85 * RATIO
    assert abs(log(pairs.estimate / RATIO)) < 2.5 * pairs.std_error


def test_pairs_serve_a_whole_analysis_under_each_variance():
    keys = {"design": "density", "method": "pairs", "match": "sex", "attributable": "exposed"}
    keys["formula"] = "exposed * sex + bs(age, df=4)"
    study, data = make_study("noncases", survey={"survey": DESIGN}), make_data(5, 400, 600)
    linear, refit = (fitted(study, data, **keys, variance=v) for v in ("linearized", "refit"))
    assert linear.curves and find(linear.tests, "bs(age, df=4)", quantity="wald")
    for quantity in ("rate_ratio", "attributable_fraction"):
        first, second = (find(each.estimates, "exposed", "", quantity) for each in (linear, refit))
        assert first.estimate == second.estimate
        assert first.std_error == pytest.approx(second.std_error, rel=0.04)


def test_a_crude_ratio_from_pairs_is_that_of_its_variable_alone():
    keys = {"design": "density", "method": "pairs", "match": "age"}
    crude = fitted(make_study(), DATA, **keys, formula="exposed + sex").block("crude")[0]
    alone = fitted(make_study(), DATA, **keys, formula="exposed").estimates[0]
    assert (crude.estimate, crude.std_error) == pytest.approx((alone.estimate, alone.std_error))


@pytest.mark.parametrize("method", ["pairs", "full"])
def test_matching_on_the_psu_gets_a_warning_unless_pairs_see_its_chance(method):
    data = {name: rows.with_columns(age=pl.col("id") % 24) for name, rows in DATA.items()}
    keys = {"design": "density", "method": method, "match": "age", "formula": "exposed"}
    clustered = fitted(make_study(), data, **keys)
    by_person = fitted(make_study(survey={"survey": {"weight": "w"}}), data, **keys)
    is_too_narrow = clustered.estimates[0].std_error < 0.7 * by_person.estimates[0].std_error
    assert has(clustered, NESTED) == is_too_narrow == (method == "full")
    assert not has(by_person, NESTED)
    assert not has(fitted(make_study(), DATA, **keys), NESTED)


@pytest.mark.parametrize("method", ["sample", "full", "pairs", "replicate"])
def test_a_sound_study_has_no_warning(method):
    assert not warned(fitted(make_study(), DATA, design="density", method=method, **PLAIN).notes)


@pytest.mark.parametrize(
    ("method", "code"), [("unweighted", "weights-ignored"), ("model", "weights-in-model")]
)
def test_a_method_that_is_known_to_be_biased_says_so(method, code):
    result = fitted(make_study(), DATA, design="density", method=method, **PLAIN)
    assert warned(result.notes) == [code]


def test_cases_whose_cell_has_no_respondent_are_counted():
    data = DATA | {"survey": DATA["survey"].filter(pl.col("age") != 40)}
    lacking = (DATA["registry"]["age"] == 40).sum()
    keys = {"design": "density", "method": "pairs", "match": "age", "formula": "exposed"}
    notes = fitted(make_study("population"), data, **keys).notes
    assert only(notes, "cases-without-controls").counts == {"cases": lacking}
    # Among non-cases the later cases join the sets, so only the last case is alone.
    notes = fitted(make_study("noncases"), data, **keys).notes
    assert only(notes, "cases-without-controls").counts == {"cases": 1}
    assert only(notes, "only-later-cases").counts == {"cases": lacking - 1}


def test_weights_that_rounding_changes_are_warned_of_and_then_refused():
    def with_weight(weight):
        weights = pl.when(pl.col("id") < 5).then(0.2).otherwise(weight)
        return DATA | {"survey": DATA["survey"].with_columns(w=weights)}

    keys = {"design": "density", "method": "replicate", **PLAIN}
    notes = fitted(make_study(), with_weight(100.3), **keys).notes
    assert only(notes, "weights-round-to-zero").counts == {"people": 5}
    assert "rounding-changes-weights" not in warned(notes)
    assert has(fitted(make_study(), with_weight(8.4), **keys), "rounding-changes-weights")
    assert "too small to round" in failure(make_study(), with_weight(2.4), **keys)
