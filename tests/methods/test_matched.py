import itertools

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special

from studybase.estimate.conditional import ConditionalModel
from studybase.estimate.exact import exact_ratio
from studybase.notes.show import step_text
from tests.methods.classic_studies import counted, from_r, limits, people, study_of
from tests.support import codes, failure, find, fitted, only

CONDITIONAL = {"design": "matched", "method": "conditional", "formula": "x"}
POOLED = CONDITIONAL | {"method": "mantel-haenszel"}
# Nuamah's Tables 3.4, 3.6 and 3.8: sets by the exposure of the case and then of each control.
PAIRS = {"11": 12, "10": 43, "01": 7, "00": 121}
TRIPLES = {"111": 31, "110": 42, "100": 17, "011": 11, "010": 23, "000": 12}
VARYING = {"111": 4, "110": 8, "100": 17, "011": 9, "010": 21, "000": 18}
VARYING |= {"11": 3, "10": 5, "01": 6, "00": 13}


def sets(patterns):
    listed = [pattern for pattern, repeats in patterns.items() for _ in range(repeats)]
    rows = [
        (number, int(place == 0), int(exposed))
        for number, pattern in enumerate(listed)
        for place, exposed in enumerate(pattern)
    ]
    return pl.DataFrame(rows, ["matched", "y", "x"], orient="row")


def matched(frame, **source):
    return study_of(frame, set="matched", **source)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.5, 3.0, 20.0]))
def test_likelihood_is_the_sum_over_every_choice_of_cases(seed, strength):
    random = np.random.default_rng(seed)
    sizes, weight = random.integers(2, 10, 4), random.uniform(1, 3, 4)
    y = np.concatenate([np.arange(size) < random.integers(1, size) for size in sizes])
    order = random.permutation(len(y))
    y, group = y[order], np.repeat(np.arange(4), sizes)[order]
    x, beta = random.normal(size=(len(y), 2)), strength * random.normal(size=2)
    value, score, information = 0, 0, 0
    for number in range(4):
        own, cases = x[group == number], y[group == number]
        sums = np.array([sum(chosen) for chosen in itertools.combinations(own, cases.sum())])
        chance = special.softmax(sums @ beta)
        value += weight[number] * (cases @ own @ beta - special.logsumexp(sums @ beta))
        score += weight[number] * (cases @ own - chance @ sums)
        information += weight[number] * np.cov(sums.T, aweights=chance, ddof=0)
    found = ConditionalModel(x, y, group, weight).likelihood(beta)
    assert found.value == approx(value, abs=1e-9)
    assert found.score == approx(score, abs=1e-10)
    assert found.information == approx(information, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "size", "key"), [("sets", 600, "matched"), ("large_sets", 2400, "psu")]
)
def test_conditional_agrees_with_r(name, size, key):
    result = fitted(*study_of(people(size), set=key), **CONDITIONAL | {"formula": "dose + z"})
    found = [np.log(row.estimate) for row in result.estimates]
    found += [row.std_error for row in result.estimates]
    found += [
        find(result.tests, "", "", t).statistic for t in ("likelihood_ratio", "wald", "score")
    ]
    assert found == approx(from_r(name))


def test_one_huge_set_gives_the_tables_conditional_estimate_and_fraction():
    cells = (900, 4000, 1100, 14_000)
    study = counted(cells, set="band")
    result = fitted(*study, **CONDITIONAL, attributable=["x"])
    expected = exact_ratio(np.array(cells, dtype=float), mid_p=False).estimate
    assert result.estimates[0].estimate == approx(expected, rel=1e-8)
    table = fitted(*study, design="cumulative", method="table", formula="x", attributable=["x"])
    assert limits(result.estimates[1]) == approx(limits(table.estimates[1]), rel=1e-3)


@pytest.mark.parametrize(
    ("patterns", "estimates", "variances"),
    [
        (PAIRS, [6.143, 0.252, 0.837], [1 / 43 + 1 / 7, 0.0016505, 0.0044021]),
        (TRIPLES, [1.689, 0.270, 0.408], [0.05213074, 0.01062808, 0.01827645]),
        (VARYING, [1.03125, 0.0108, 0.0303], [0.06620757, 0.0080828, 0.0622558]),
    ],
)
def test_nuamahs_examples(patterns, estimates, variances):
    result = fitted(*matched(sets(patterns)), **POOLED, attributable=["x"])
    assert [row.estimate for row in result.estimates] == approx(estimates, abs=5e-4)
    assert [row.std_error**2 for row in result.estimates] == approx(variances, abs=1e-7)


def test_pairs_have_mcnemars_test_and_the_unmatched_ratio_beside_them():
    result = fitted(*matched(sets(PAIRS)), **POOLED)
    [test], [crude] = result.tests, result.block("crude")
    assert test.statistic == approx((43 - 7 - 1) ** 2 / 50)
    assert (crude.estimate, crude.std_error**2) == approx((55 * 164 / (19 * 128), 0.0847235))


def test_protective_exposure_in_pairs():
    frame = sets(PAIRS).with_columns(x=1 - pl.col("x"))
    result = fitted(*matched(frame), **POOLED, attributable=["x"])
    found = {row.quantity: row.estimate for row in result.estimates}
    assert found["prevented_fraction_exposed"] == approx(1 - 7 / 43)
    assert found["prevented_fraction"] == approx(1 - 183 / (55 + 128 * 43 / 7))


def test_fraction_over_several_levels_has_the_multinomial_variance():
    counts = np.array([[30, 9, 5], [21, 8, 4], [26, 7, 6]])  # pairs by case's and control's dose
    frame = sets({f"{i}{j}": n for (i, j), n in np.ndenumerate(counts)})
    frame = frame.with_columns(dose=pl.col("x").replace_strict({0: "none", 1: "low", 2: "high"}))

    def fraction(n):
        return sum(n[k].sum() / n.sum() * (1 - n[0, k] / n[k, 0]) for k in (1, 2))

    steps = 1e-5 * np.eye(9).reshape(9, 3, 3)
    slopes = np.array([fraction(counts + h) - fraction(counts - h) for h in steps]) / 2e-5
    result = fitted(*matched(frame), **POOLED | {"formula": "dose"}, attributable=["dose"])
    row = find(result.estimates, "dose", "", "attributable_fraction")
    assert (row.estimate, row.std_error**2) == approx(
        (fraction(counts), counts.ravel() @ slopes**2)
    )


def test_sets_with_several_cases_are_strata():
    study = counted((12, 30, 7, 51), (3, 4, 5, 9), set="band")
    as_sets = fitted(*study, **POOLED, attributable=["x"])
    as_strata = fitted(
        *study, **POOLED | {"design": "cumulative"}, strata=["band"], attributable=["x"]
    )
    for row in as_sets.estimates:
        assert limits(row) == approx(limits(find(as_strata.estimates, "x", "", row.quantity)))


@pytest.mark.parametrize("analysis", [CONDITIONAL, POOLED])
def test_incomplete_sets_are_counted_and_change_nothing(analysis):
    extra = {"matched": [-1, -2, -2, -3, -3], "y": [1, 0, 0, 1, 0], "x": [1, 1, 0, None, 1]}
    frame = pl.concat([sets(PAIRS), pl.DataFrame(extra)])
    result, base = (
        fitted(*matched(f), **analysis, attributable=["x"]) for f in (frame, sets(PAIRS))
    )
    for row, expected in zip(result.estimates, base.estimates, strict=True):
        assert limits(row) == approx(limits(expected))
    steps = {step_text(step.reason): step.excluded for step in result.flow["people"]}
    assert steps == {"Missing x": 1, "Set has no case": 3, "Set has no control": 1}
    assert codes(result.notes).count("sets-left-out") == 2
    lost = {n.values["lacking"]: n.counts for n in result.notes if n.code == "sets-left-out"}
    assert lost == {"case": {"sets": 2, "members": 3}, "control": {"sets": 1, "members": 1}}
    assert "sets-left-out" not in codes(base.notes)


@pytest.mark.parametrize("analysis", [CONDITIONAL, POOLED])
def test_the_members_of_incomplete_sets_are_people_and_not_rows(analysis):
    extra = pl.DataFrame({"matched": [-1], "y": [0], "x": [1], "n": [5]})
    frame = pl.concat([sets(PAIRS).with_columns(n=1), extra], how="vertical_relaxed")
    result = fitted(*matched(frame, count="n"), **analysis)
    assert only(result.notes, "sets-left-out").counts == {"sets": 1, "members": 5}


def test_matching_variable_can_modify_but_has_no_effect_of_its_own():
    second = sets(TRIPLES).with_columns(pl.col("matched") + 1000, band=1)
    study = matched(pl.concat([sets(PAIRS).with_columns(band=0), second]))
    result = fitted(*study, **CONDITIONAL | {"formula": "x * band"})
    assert find(result.estimates, "x|band", "|0").estimate == approx(43 / 7)
    assert "does not vary" in failure(*study, **CONDITIONAL | {"formula": "x + band"})


@pytest.mark.parametrize("repeats", [1, 3])
def test_separation_is_an_error(repeats):
    frame = sets({"10": 9, "11": 4}).with_columns(pl.col("matched") // repeats)
    assert "Separation" in failure(*matched(frame), **CONDITIONAL)


def test_weighted_sets_agree_with_r():
    size, cases = pl.len().over("matched"), pl.col("y").sum().over("matched")
    frame = people().filter(cases == 1, size > 1).with_columns(w=1 + pl.col("matched") % 4)
    [row] = fitted(
        *matched(frame, survey={"weight": "w"}), **CONDITIONAL | {"formula": "z"}
    ).estimates
    log, error, count = from_r("weighted_sets")
    expected = [log, error * np.sqrt(count / (count - 1)), count - 1]
    assert [np.log(row.estimate), row.std_error, row.df] == approx(expected)


@pytest.mark.parametrize("variance", ["linearized", "refit"])
def test_a_pairs_weight_may_stand_on_its_case_alone(variance):
    frame = sets(PAIRS).with_columns(w=1 + pl.col("matched") % 3, psu=pl.col("matched") % 20)
    survey = {"weight": "w", "psu": "psu"}
    together, _ = matched(frame, survey=survey)
    apart = together | {
        "sources": {
            "cases": {"role": "cases", "set": "matched", "survey": survey},
            "controls": {"role": "controls", "represents": "noncases", "set": "matched"},
        }
    }
    files = {"cases": frame.filter(y=1), "controls": frame.filter(y=0)}
    results = [
        fitted(study, data, **analysis, variance=variance, attributable=["x"]).estimates
        for study, data in ((together, {"people": frame}), (apart, files))
        for analysis in (CONDITIONAL, POOLED)
    ]
    for rows in results[1:]:
        assert np.array([*map(limits, rows)]) == approx(np.array([*map(limits, results[0])]))


@pytest.mark.parametrize(
    ("survey", "cause"),
    [({"weight": "w"}, "Weights differ"), ({"psu": "psu"}, "parts the members")],
)
def test_designs_that_part_a_set_are_refused(survey, cause):
    assert cause in failure(*matched(people(), survey=survey), **CONDITIONAL | {"formula": "z"})


def test_no_usable_set_is_an_error():
    assert "No matched set" in failure(*study_of(sets(PAIRS), set="y"), **CONDITIONAL)
