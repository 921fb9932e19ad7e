"""A ratio means what it is called, whatever else the study declares."""

import numpy as np
import polars as pl
import pytest

from tests.support import codes, failure, find, fitted, only, warned

FULL = {"design": "density", "method": "full", "formula": "x"}
LOGISTIC = {"design": "cumulative", "formula": "x"}
TABLE = LOGISTIC | {"method": "table"}


def one_source(variables=None, **keys):
    source = {"role": "both", "case": "y = 1"} | keys
    return {"variables": variables or {"x": {}}, "sources": {"all": source}}


def two_sources(variables, represents="population", weighted=True, cases=None, **keys):
    controls = {"role": "controls", "represents": represents, "count": "n"}
    controls |= {"survey": {"weight": "w"}} if weighted else {}
    sources = {"cases": {"role": "cases", "count": "n"} | (cases or {}), "controls": controls}
    return {"variables": variables, "sources": sources, **keys}


def cohort(longer_if_exposed):
    rng = np.random.default_rng(1)
    x = rng.integers(2, size=3000)
    event = rng.exponential(10 / (1 + x))
    end = rng.uniform(1, 2, 3000) * (1 + longer_if_exposed * x)
    return {"all": {"x": x, "y": (event < end).astype(int), "exit": np.minimum(event, end)}}


@pytest.mark.parametrize("keys", [{"exit": "exit"}, {"time": "exit"}])
def test_a_density_table_refuses_a_cohort(keys):
    message = failure(one_source(**keys), cohort(0), **FULL | {"method": "table"})
    assert "follow-up" in message and "method: full" in message


@pytest.mark.parametrize("analysis", [LOGISTIC, TABLE, TABLE | {"design": "cohort"}])
def test_unequal_follow_up_is_told_only_when_it_goes_with_the_exposure(analysis):
    study = one_source(exit="exit")
    assert warned(fitted(study, cohort(1), **analysis).notes) == ["unequal-follow-up"]
    notes = fitted(study, cohort(0), **analysis).notes
    assert "assumes-equal-follow-up" in codes(notes) and not warned(notes)


@pytest.mark.parametrize("analysis", [FULL, TABLE | {"design": "cohort"}])
def test_a_case_cohort_sample_is_not_taken_for_the_cohort(analysis):
    whole = pl.DataFrame(cohort(0)["all"]).with_columns(sub=pl.int_range(pl.len()) % 5 == 0)
    sampled = pl.col("sub") | (pl.col("y") == 1)
    study = one_source(exit="exit", subcohort="sub")
    fitted(study, {"all": whole}, **analysis)
    for rows in (whole.filter(sampled), whole.with_columns(x=pl.when(sampled).then("x"))):
        assert "design: case-cohort" in failure(study, {"all": rows}, **analysis)


@pytest.mark.parametrize("analysis", [LOGISTIC, TABLE])
def test_declared_families_are_the_clusters_of_the_variance(analysis):
    # Three identical relatives say as much as one person: Woolf's variance, times n/(n - 1).
    x, y = np.repeat([[0, 0, 1, 1], [0, 1, 0, 1]], [40, 20, 25, 35], axis=1)
    data = {"all": {"x": x.repeat(3), "y": y.repeat(3), "f": np.arange(120).repeat(3)}}
    result = fitted(one_source(family="f"), data, **analysis)
    woolf = 1 / 40 + 1 / 20 + 1 / 25 + 1 / 35
    assert find(result.estimates, "x").std_error == pytest.approx(np.sqrt(woolf * 120 / 119))
    assert not warned(result.notes)
    textbook = fitted(one_source(family="f"), data, **analysis, variance="model")
    assert only(textbook.notes, "variance-ignores-design").values == {"ignored": "families"}


def test_an_unmatched_analysis_of_matched_data_keeps_its_values_and_warns():
    rng = np.random.default_rng(2)
    data = {"all": {"x": rng.integers(2, size=80), "y": [0, 1] * 40, "s": np.arange(80) // 2}}
    variables = {"x": {}, "s": {}}
    result = fitted(one_source(variables, set="s"), data, **TABLE)
    assert result.estimates == fitted(one_source(variables), data, **TABLE).estimates
    assert warned(result.notes) == ["matching-ignored"]
    by_set = TABLE | {"method": "mantel-haenszel", "strata": ["s"]}
    assert not warned(fitted(one_source(variables, set="s"), data, **by_set).notes)


@pytest.mark.parametrize("method", ["population-weights", "sample-weights"])
def test_a_registrys_count_is_random_in_the_intercept(method):
    data = {
        "cases": {"x": [0, 1], "n": [180, 20]},
        "controls": {"x": [0, 1], "n": [19_000, 1_000], "w": [100, 100]},
    }
    result = fitted(two_sources({"x": {}}), data, **LOGISTIC, method=method)
    poisson, share = 1 / 180, 1_000 / (19_000 * 20_000)
    intercept = find(result.estimates, "", quantity="intercept")
    assert intercept.std_error == pytest.approx(np.sqrt(poisson + share), rel=1e-3)


@pytest.mark.parametrize(("cases", "is_common"), [(30_000, True), (300, False)])
def test_a_common_outcome_against_surveys_within_the_period_is_told(cases, is_common):
    data = {
        "cases": {"x": [0, 1], "n": [cases, 2 * cases], "t": [1, 1]},
        "controls": {"x": [0, 1], "n": [800, 700], "w": [100, 100]},
    }
    study = two_sources({"x": {}}, cases={"time": "t"}, period={"start": 0, "end": 9})
    assert ("not-a-risk-ratio" in warned(fitted(study, data, **TABLE).notes)) == is_common


@pytest.mark.parametrize("method", ["sample-weights", "population-weights"])
@pytest.mark.parametrize("term", ["I(minutes < 150)", "I(minutes == 0)", "I(1 - minutes / 200)"])
def test_the_unexposed_are_those_whose_term_is_at_its_reference(term, method):
    data = {
        "cases": {"minutes": [0, 200], "n": [1000, 500]},
        "controls": {"minutes": [0, 200], "n": [5000, 5000]},
    }
    study = two_sources({"minutes": {}}, weighted=False)
    analysis = {"design": "cumulative", "method": method, "attributable": ["minutes"]}
    result = fitted(study, data, formula=term, **analysis)
    fraction = find(result.estimates, "minutes", quantity="attributable_fraction")
    assert fraction.estimate == pytest.approx(1 - (500 / 5000) / (1500 / 10_000))


def test_terms_with_no_common_reference_have_no_fraction():
    data = {
        "cases": {"m": [0, 100, 200, 300], "n": [90, 70, 50, 60]},
        "controls": {"m": [0, 100, 200, 300], "n": [500] * 4},
    }
    analysis = {"design": "cumulative", "formula": "m + I(m < 150)", "attributable": ["m"]}
    assert "unexposed" in failure(two_sources({"m": {}}, weighted=False), data, **analysis)


def test_a_trend_follows_the_cuts_whichever_band_is_the_reference():
    data = {"all": {"v": [5, 15, 25] * 2, "y": [1] * 3 + [0] * 3, "n": [10, 20, 40, 90, 80, 60]}}
    statistics = []
    for levels in (["0-9", "10-19", "20+"], ["10-19", "0-9", "20+"]):
        variables = {"v": {}, "x": {"from": "v", "cuts": [0, 10, 20], "levels": levels}}
        result = fitted(one_source(variables, count="n"), data, **TABLE)
        statistics.append(find(result.tests, "x", quantity="trend").statistic)
    assert statistics == pytest.approx([30**2 / (200 * 70 / 300 * 230 / 300)] * 2)


CONFOUNDED = {
    "cases": {"g": list("aabb"), "x": [0, 1, 0, 1], "n": [900, 200, 1000, 6000]},
    "controls": {
        "g": list("aabb"),
        "x": [0, 1, 0, 1],
        "n": [900, 100, 250, 750],
        "w": [1000, 1000, 100, 100],
    },
}


def test_offsets_are_used_only_where_the_model_holds_their_strata():
    study = two_sources({"x": {}, "g": {"levels": ["a", "b"]}})
    offset = {"design": "cumulative", "method": "offset", "strata": ["g"]}
    crude = (6200 / 1900) / (175_000 / 925_000)
    lacking = fitted(study, CONFOUNDED, formula="x", **offset)
    assert find(lacking.estimates, "x").estimate == pytest.approx(crude)
    assert only(lacking.notes, "strata-not-in-formula").values == {"strata": ["g"]}
    holding = fitted(study, CONFOUNDED, formula="x + g", **offset)
    assert find(holding.estimates, "x").estimate == pytest.approx(2)
    assert find(holding.block("crude"), "x").estimate == pytest.approx(crude)
    assert not warned(holding.notes)


def test_weights_too_small_to_round_are_refused():
    data = {
        "cases": {"x": [0, 1], "n": [70, 60]},
        "controls": {"x": [0, 1], "n": [200, 200], "w": [1.4, 0.6]},
    }
    analysis = {"design": "density", "method": "replicate", "formula": "x"}
    assert "method: sample" in failure(two_sources({"x": {}}), data, **analysis)


def test_ignoring_the_weights_keeps_the_waves_shares():
    def wave(start, end):
        covers = {"start": start, "end": end}
        return {"role": "controls", "represents": "population", "count": "n", "covers": covers}

    sources = {"cases": {"role": "cases", "count": "n", "time": "t"}}
    sources |= {"early": wave(1, 9), "late": wave(10, 10)}
    study = {"variables": {"x": {}}, "period": {"start": 1, "end": 10}, "sources": sources}
    data = {
        "cases": {"x": [0, 0, 1, 1], "t": [2, 10, 2, 10], "n": [5400, 900, 7200, 200]},
        "early": {"x": [0, 1], "n": [600, 400]},
        "late": {"x": [0, 1], "n": [900, 100]},
    }
    for analysis in (LOGISTIC | {"method": "unweighted"}, TABLE, FULL):
        result = fitted(study, data, **analysis)
        assert find(result.estimates, "x").estimate == pytest.approx(2)
        unexposed, exposed = (each.weighted_controls for each in result.counts)
        assert exposed / (unexposed + exposed) == pytest.approx(0.37)
