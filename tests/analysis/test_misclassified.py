"""The correction for misclassification, against algebra, a jackknife and a known truth."""

import itertools

import numpy as np
import polars as pl
import pytest

from studybase.analysis.run import problems
from studybase.api import harmonized
from studybase.errors import StudyError
from studybase.load import parse_study
from studybase.methods.catalog import METHODS
from tests.analysis.registry import make_data, make_study
from tests.support import codes, failure, find, fitted, warned

ONE_SOURCE = {
    "variables": {"x": {"levels": ["No", "Yes"]}},
    "sources": {"all": {"role": "both", "case": "y = 1", "count": "n"}},
}
TABLE = {"design": "cumulative", "method": "table", "formula": "x"}
COUNTS = {"all": {"x": ["No", "Yes"] * 2, "y": [1, 1, 0, 0], "n": [600, 400, 1500, 500]}}
IN_CASES, IN_CONTROLS = (0.8, 0.95), (0.9, 0.9)


def shares(sensitivity, specificity):
    return {"sensitivity": sensitivity, "specificity": specificity}


def validated(sensitivity, specificity, size, levels=("No", "Yes")):
    no, yes = levels
    return {
        no: {no: round(size * specificity), yes: round(size * (1 - specificity))},
        yes: {no: round(size * (1 - sensitivity)), yes: round(size * sensitivity)},
    }


def logit_of_true_share(recorded, sensitivity, specificity):
    """Its value, and its slopes in the three arguments."""
    above, below = recorded - (1 - specificity), sensitivity - recorded
    return np.log(above / below), np.array([1 / above + 1 / below, -1 / below, 1 / above])


def test_a_table_has_greenlands_ratio_and_variance():
    (cases, by_cases), (controls, by_controls) = (
        logit_of_true_share(0.4, *IN_CASES),
        logit_of_true_share(0.25, *IN_CONTROLS),
    )
    known = by_cases[0] ** 2 * 0.4 * 0.6 / 1000 + by_controls[0] ** 2 * 0.25 * 0.75 / 2000
    known *= 3000 / 2999
    of_validation = by_cases[1:] ** 2 @ [0.8 * 0.2 / 200, 0.95 * 0.05 / 200]
    for in_cases, variance in (
        (shares(*IN_CASES), known),
        (validated(*IN_CASES, 200), known + of_validation),
    ):
        recorded = {"x": {"cases": in_cases, "controls": shares(*IN_CONTROLS)}}
        result = fitted(ONE_SOURCE, COUNTS, **TABLE, misclassified=recorded)
        ratio = find(result.estimates, "x", "Yes")
        assert ratio.estimate == pytest.approx(np.exp(cases - controls))
        assert ratio.std_error == pytest.approx(np.sqrt(variance))
        assert find(result.block("uncorrected"), "x", "Yes").estimate == pytest.approx(2)


def test_the_same_counts_for_both_groups_are_one_validation_study():
    slopes = logit_of_true_share(0.4, 0.8, 0.9)[1] - logit_of_true_share(0.25, 0.8, 0.9)[1]
    variances = [
        find(fitted(ONE_SOURCE, COUNTS, **TABLE, misclassified=m).estimates, "x", "Yes").std_error
        ** 2
        for each in (shares(0.8, 0.9), validated(0.8, 0.9, 100))
        for m in [{"x": {"cases": each, "controls": each}}]
    ]
    assert variances[1] - variances[0] == pytest.approx(slopes[1:] ** 2 @ [0.0016, 0.0009])


def expected_records(errors):
    """A population's cases and people, recorded with exactly the expected errors."""
    rows = {"cases": [], "controls": []}
    for true, old, area, x in itertools.product([0, 1], repeat=4):
        people = 1e6 * [[0.7, 0.3], [0.5, 0.5]][old][true]
        sizes = {"cases": people * 0.002 * 2**true * 3**old, "controls": people / 100}
        for group, size in sizes.items():
            chance = [1 - errors[group][1], errors[group][0]][true]
            rows[group].append((x, old, area, round(size * (chance if x else 1 - chance))))
    names = ["x", "old", "area", "n"]
    return {group: pl.DataFrame(each, names, orient="row") for group, each in rows.items()}


REGISTRY = {
    "variables": {"x": {}, "old": {}, "area": {"levels": [0, 1]}},
    "sources": {
        "cases": {"role": "cases", "count": "n"},
        "controls": {
            "role": "controls",
            "represents": "population",
            "count": "n",
            "survey": {"weight": "100"},
        },
    },
}
ERRORS = {"cases": IN_CASES, "controls": IN_CONTROLS}
KNOWN = {"x": {group: shares(*each) for group, each in ERRORS.items()}}
CORRECTING = [
    method
    for method in METHODS
    if (stance := method.parts.get("misclassified"))
    and stance.serves
    and getattr(method.parts.get("represents: population"), "serves", False)
]


@pytest.mark.parametrize("method", CORRECTING, ids=str)
def test_every_method_that_corrects_gives_what_the_true_levels_would(method):
    keys = {"design": method.design, "method": method.name}
    keys["formula"] = "x" if method.is_table else "x + old"
    keys |= {key: {"strata": ["old"], "ratio": 3}[key] for key in method.needs}
    keys |= {"years": 1} if method.has_rates else {}
    if "strata" in keys and method.conditions_on_strata:
        keys["formula"] = "x"
    truth = fitted(REGISTRY, expected_records(dict.fromkeys(ERRORS, (1, 1))), **keys)
    result = fitted(REGISTRY, expected_records(ERRORS), **keys, misclassified=KNOWN)
    assert [each.estimate for each in result.estimates] == pytest.approx(
        [each.estimate for each in truth.estimates], rel=1e-6
    )
    assert result.block("uncorrected")[0].estimate < 0.8 * truth.estimates[0].estimate


@pytest.mark.parametrize("method", ["full", "pairs"])
def test_the_variance_is_that_of_a_jackknife_of_a_calibrated_survey(method):
    data, study = make_data(3, cases=600, respondents=960, strata=24), make_study()
    study["sources"]["survey"]["survey"] = study["sources"]["survey"]["survey"] | {
        "calibrate": {"totals": {"sex": {"F": 5e4, "M": 5e4}}}
    }
    recorded = {"cases": validated(0.85, 0.95, 100, "01"), "controls": shares(0.9, 0.95)}
    keys = {"design": "density", "method": method, "formula": "exposed + sex"}
    keys["misclassified"] = {"exposed": recorded}
    linearized, refitted = (
        [each.std_error for each in fitted(study, data, **keys, variance=variance).estimates]
        for variance in ("linearized", "refit")
    )
    assert linearized == pytest.approx(refitted, rel=0.02)


def test_subgroups_share_their_validation_study():
    # The two areas are alike but for a few cases, so an error in the table moves both together.
    data = expected_records(ERRORS)
    data["cases"] = data["cases"].with_columns(pl.col("n") + 30 * pl.col("area") * pl.col("x"))
    keys = {"design": "density", "method": "full", "formula": "x + old", "by": "area"}
    counted = {"x": KNOWN["x"] | {"cases": validated(*IN_CASES, 100, "01")}}
    known, uncertain = (fitted(REGISTRY, data, **keys, misclassified=m) for m in (KNOWN, counted))
    tests = [find(each.tests, "x", quantity="heterogeneity") for each in (known, uncertain)]
    assert tests[1].statistic == pytest.approx(tests[0].statistic, rel=0.05)
    errors = [find(each.subgroups[0].estimates, "x").std_error for each in (known, uncertain)]
    assert errors[1] > 2 * errors[0]


def test_imputed_copies_are_each_corrected():
    data = make_data(4, cases=800, respondents=480)
    keys = {"design": "density", "method": "full", "formula": "exposed + sex"}
    keys["misclassified"] = {"exposed": {"cases": shares(0.8, 0.95)}}
    whole = fitted(make_study(), data, **keys)
    gaps = data["registry"].with_columns(sex=pl.when(pl.col("id") % 10 > 0).then("sex"))
    pooled = fitted(make_study(), data | {"registry": gaps}, **keys, impute={"times": 3})
    for part in ("own", "uncorrected"):
        found, wanted = (find(each.block(part), "exposed") for each in (pooled, whole))
        assert found.estimate == pytest.approx(wanted.estimate, rel=0.01)
    assert find(pooled.block("uncorrected"), "exposed").missing_information is not None
    for curve, other in zip(pooled.bias_curves, whole.bias_curves, strict=True):
        at_assumed = curve.estimate[curve.x.index(curve.assumed)]
        assert at_assumed == pytest.approx(find(pooled.estimates, "exposed").estimate)
        assert curve.reaches_one == pytest.approx(other.reaches_one, abs=0.005)


COHORT = {
    "variables": {"x": {}, "kind": {"of": "cases", "levels": ["A", "B"]}},
    "sources": {"all": {"role": "both", "case": "y", "exit": "t", "count": "n"}},
}


def cohort(sensitivity):
    """Two common outcomes. Only the cases' records can miss the exposure."""
    rows = [(0, None, False, 1.0, 6000), (1, None, False, 1.0, 2000)]
    for kind, time in itertools.product("AB", (0.2, 0.6)):
        found = round(500 * sensitivity)
        rows += [(1, kind, True, time, found), (0, kind, True, time, 1000 - found)]
    return {"all": pl.DataFrame(rows, ["x", "kind", "y", "t", "n"], orient="row")}


def test_a_case_with_another_outcome_is_still_recorded_as_a_case():
    keys = {"design": "rates", "formula": "x", "by": "kind"}
    truth = fitted(COHORT, cohort(1), **keys)
    result = fitted(COHORT, cohort(0.7), **keys, misclassified={"x": {"cases": shares(0.7, 1)}})
    for found, wanted in zip(result.with_subgroups, truth.with_subgroups, strict=True):
        assert found.estimates[0].estimate == pytest.approx(wanted.estimates[0].estimate)


@pytest.mark.parametrize("method", ["direct", "poisson"])
def test_a_cohorts_corrected_rates_vary_with_each_persons_event_and_time(method):
    x, _, y, t, n = (each.to_numpy() for each in cohort(0.7)["all"])
    exposed = np.where(y, x / 0.7, x)
    influence = sum(
        sign * share * (y / (n @ (share * y)) - t / (n @ (share * t)))
        for sign, share in ((1, exposed), (-1, 1 - exposed))
    )
    for recording in (shares(0.7, 1), validated(0.7, 1, 10**10, "01")):
        keys = {"design": "rates", "method": method, "misclassified": {"x": {"cases": recording}}}
        ratio = fitted(COHORT, cohort(0.7), **keys, formula="x").estimates[0]
        assert ratio.std_error == pytest.approx(np.sqrt(n @ influence**2), rel=1e-5)


def test_a_stratum_with_two_negative_cells_has_no_ratio():
    study = ONE_SOURCE | {"variables": ONE_SOURCE["variables"] | {"s": {"levels": ["a", "b"]}}}
    small = COUNTS["all"] | {"n": [200, 6, 500, 5], "s": "b"}
    data = {"all": pl.concat([pl.DataFrame(COUNTS["all"] | {"s": "a"}), pl.DataFrame(small)])}
    recorded = {"x": dict.fromkeys(ERRORS, shares(*IN_CASES))}
    keys = TABLE | {"method": "mantel-haenszel", "strata": "s", "misclassified": recorded}
    result = fitted(study, data, **keys)
    assert find(result.estimates, "x|s", "Yes|a").estimate > 2
    assert find(result.estimates, "x|s", "Yes|b").estimate is None
    assert "negative-cell-in-stratum" in codes(result.notes)


def test_the_variance_holds_where_the_inverse_has_a_zero_by_chance():
    study = ONE_SOURCE | {"variables": {"x": {"levels": list("ABC")}}}
    people = np.array([5000, 3000, 2000])
    data = {"all": {"x": list("ABC") * 2, "y": [1] * 3 + [0] * 3, "n": [*people, 500, 200, 100]}}
    counts = np.array([[89, 10, 1], [10, 50, 5], [3, 9, 60]])  # 10 * 5 = 1 * 50

    def variance(table):
        rows = {a: dict(zip("ABC", row, strict=True)) for a, row in zip("ABC", table, strict=True)}
        result = fitted(study, data, **TABLE, misclassified={"x": {"cases": rows}})
        return find(result.estimates, "x", "C").std_error ** 2

    def log_odds(table):
        true = people @ np.linalg.inv(table / table.sum(axis=1, keepdims=True))
        return np.log(true[2] / true[0])

    slopes = [
        (log_odds(counts + 1e-6 * e) - log_odds(counts)) / 1e-6 for e in np.eye(9).reshape(9, 3, 3)
    ]
    known = variance((counts / counts.sum(axis=1, keepdims=True)).tolist())
    assert variance(counts.tolist()) - known == pytest.approx(
        counts.ravel() @ np.square(slopes), rel=1e-4
    )


def test_a_rule_may_ask_that_the_corrected_variable_be_present():
    keys = TABLE | {"misclassified": {"x": {"cases": shares(*IN_CASES)}}}
    asked = fitted(ONE_SOURCE | {"include": {"Known": "x is not null"}}, COUNTS, **keys)
    assert asked.estimates == fitted(ONE_SOURCE, COUNTS, **keys).estimates


def test_the_curves_reach_one_where_the_cases_are_exposed_as_the_controls_are():
    result = fitted(ONE_SOURCE, COUNTS, **TABLE, misclassified={"x": {"cases": shares(0.8, 0.95)}})
    by_sensitivity, by_specificity = result.bias_curves
    assert by_sensitivity.reaches_one is None
    assert by_specificity.reaches_one == pytest.approx(1 - (0.4 - 0.25 * 0.8) / 0.75, abs=1e-4)
    odds = [np.exp(logit_of_true_share(0.4, each, 0.95)[0]) for each in by_sensitivity.x]
    assert by_sensitivity.estimate == pytest.approx(3 * np.array(odds))


@pytest.mark.parametrize(
    ("recording", "cause"),
    [
        (shares(0.9, 0.55), "contradict misclassified.x.cases"),
        ({"No": {"No": 50, "Yes": 50}, "Yes": {"No": 0.5, "Yes": 0.5}}, "cannot be inverted"),
        ({"No": {"No": 5, "Yes": 95}, "Yes": {"No": 80, "Yes": 20}}, "swapped"),
    ],
)
def test_a_table_that_does_not_fit_gives_no_estimate(recording, cause):
    assert cause in failure(ONE_SOURCE, COUNTS, **TABLE, misclassified={"x": {"cases": recording}})


@pytest.mark.parametrize(
    ("keys", "recording", "cause"),
    [
        ({"design": "density", "method": "sample"}, shares(0.9, 0.9), "pairs or full"),
        ({"design": "matched", "method": "conditional"}, shares(0.9, 0.9), "does not use this key"),
        ({"interval": "exact"}, shares(0.9, 0.9), "whole people"),
        ({"where": "x = 'No'"}, shares(0.9, 0.9), "as it was recorded"),
        ({}, shares(0.5, 0.5), "cannot be inverted"),
        ({}, {"sensitivity": 0.9}, "give both"),
        ({}, {"No": {"No": 0.9, "Yes": 0.2}, "Yes": {"Yes": 1}}, "add up to 1"),
        ({}, {"No": {"No": 1}}, "add a row for the true level 'Yes'"),
        ({}, {"No": {"No": 1}, "Yes": {"yes": 1}}, "Did you mean 'Yes'"),
    ],
)
def test_a_mistake_in_the_study_file_is_named(keys, recording, cause):
    analysis = TABLE | keys | {"misclassified": {"x": {"cases": recording}}}
    with pytest.raises(StudyError, match=cause):
        parse_study(ONE_SOURCE | {"analyses": {"main": analysis}})


def test_correcting_the_controls_makes_risk_sets_thin_sooner():
    # At 50 respondents a set, this correction biases `full` by several percent.
    data, study = make_data(5, cases=1500, respondents=2500), make_study()
    for group, is_warned in (("cases", False), ("controls", True)):
        recorded = {"exposed": {group: shares(0.8, 0.8)}}
        keys = {"design": "density", "method": "full", "match": "age", "formula": "exposed"}
        checked = harmonized(
            study | {"analyses": {"main": keys | {"misclassified": recorded}}}, data
        )
        [unfitted] = problems(*checked)[1].values()
        warnings = [note for note in unfitted.notes if note.warning]
        assert ("thin-risk-sets" in warned(warnings)) == is_warned
