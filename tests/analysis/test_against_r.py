"""Whole analyses against R's survey and survival packages (tests/reference/survey.R)."""

import math
from pathlib import Path

import polars as pl
import pytest

from studybase import StudyError
from tests.support import find, fitted

REFERENCE = Path(__file__).parents[1] / "reference"
PEOPLE = pl.read_csv(REFERENCE / "survey_people.csv")
VALUES = pl.read_csv(REFERENCE / "survey_values.csv")
VARIABLES = {
    "dose": {"levels": ["none", "low", "high"]},
    "sex": {"levels": ["F", "M"]},
    "region": {"levels": ["N", "S", "W"]},
    "age": {},
}
TERMS = {
    "doselow": ("dose", "low"),
    "dosehigh": ("dose", "high"),
    "sexM": ("sex", "M"),
    "age": ("age", ""),
    "doselow:sexM": ("dose:sex", "low:M"),
    "dosehigh:sexM": ("dose:sex", "high:M"),
    "log(age)": ("log(age)", ""),
    "I((age/10)^2)": ("I((age / 10) ** 2)", ""),
}
CLUSTERED = {"weight": "w", "strata": "stratum", "psu": "psu"}
LOGISTIC = {"design": "cumulative", "method": "population-weights"}
COX = {"design": "density", "method": "full"}
FOLLOWED = {"entry": "entry", "exit": "exit"}
CELLS = {"F:N": 2000, "M:N": 3000, "F:S": 4000, "M:S": 5000, "F:W": 6000, "M:W": 7000}
MARGINS = {"sex": {"F": 14000, "M": 10000}, "region": {"N": 6000, "S": 8000, "W": 10000}}


def run(source, people=PEOPLE, **analysis):
    study = {"variables": VARIABLES, "sources": {"s": {"role": "both", "case": "y", **source}}}
    return fitted(study, {"s": people}, **{"formula": "dose + sex + age", **analysis})


def assert_agrees(rows, name, terms=TERMS, close=1e-6, close_se=1e-5):
    expected = VALUES.filter(pl.col("name") == name, pl.col("term").is_in(list(terms)))
    assert expected.height >= 2
    for _, term, beta, se in expected.iter_rows():
        row = find(rows, *terms[term])
        assert math.log(row.estimate) == pytest.approx(beta, abs=close), term
        assert row.std_error == pytest.approx(se, rel=close_se), term


@pytest.mark.parametrize(
    ("name", "survey"),
    [
        ("clustered", CLUSTERED),
        ("weights_only", {"weight": "w"}),
        ("strata_only", {"weight": "w", "strata": "stratum"}),
        ("fpc_size", CLUSTERED | {"fpc": "psus"}),
        ("fpc_fraction", CLUSTERED | {"fpc": "stratum / 10"}),
        *[
            (f"lonely_{policy}", CLUSTERED | {"psu": "lone_psu", "lonely_psu": policy})
            for policy in ("adjust", "average", "certainty", "remove")
        ],
        ("poststratified", CLUSTERED | {"calibrate": {"totals": {"sex:region": CELLS}}}),
        ("raked", CLUSTERED | {"calibrate": {"totals": MARGINS}}),
        ("declared", CLUSTERED | {"calibrate": ["sex", "region", "age"]}),
        ("trimmed", CLUSTERED | {"trim": {"upper": 120}}),
    ],
)
def test_survey_designs(name, survey):
    result = run({"survey": survey}, **LOGISTIC)
    assert_agrees(result.estimates, name)
    intercept = find(result.estimates, "", quantity="intercept")
    expected = VALUES.filter(name=name, term="(Intercept)").row(0)[2:]
    assert (intercept.estimate, intercept.std_error) == pytest.approx(expected, rel=1e-5)


def test_a_subgroup_keeps_the_psus_that_it_empties():
    where = "age >= 40 AND NOT (stratum = 1 AND psu = 1)"
    result = run({"survey": CLUSTERED, "where": where}, **LOGISTIC)
    assert_agrees(result.estimates, "subgroup")
    assert result.estimates[0].df == 17 - 6


@pytest.mark.parametrize(
    ("name", "extra"),
    [
        ("jackknife", {}),
        ("jackknife_fpc", {"fpc": "psus"}),
        ("poststratified_jackknife", {"calibrate": {"sex:region": CELLS}}),
    ],
)
def test_delete_one_psu_jackknife(name, extra):
    assert_agrees(run({"survey": CLUSTERED | extra}, **LOGISTIC, variance="refit").estimates, name)


@pytest.mark.parametrize("variance", ["linearized", "refit"])
@pytest.mark.parametrize(
    ("kind", "extra"),
    [
        ("brr", {}),
        ("fay", {"rho": 0.3}),
        ("jackknife", {"scale": 7 / 8}),
        ("bootstrap", {"scale": 1 / 7}),
        ("sdr", {}),
    ],
)
def test_replicate_weights_some_of_them_negative(kind, extra, variance):
    survey = {"weight": "w", "replicates": {"type": kind, "prefix": "rep", "count": 8, **extra}}
    result = run({"survey": survey}, **LOGISTIC, variance=variance)
    assert_agrees(result.estimates, f"{kind}_{variance}")
    assert result.estimates[0].df == 7


@pytest.mark.parametrize("weight", ["w / 2", "(2 / 3) * w", "w * 0.9"])
def test_replicates_follow_a_weight_that_is_scaled_to_pool_waves(weight):
    survey = {"weight": weight, "replicates": {"type": "brr", "prefix": "rep", "count": 8}}
    halves = PEOPLE.with_columns(
        (2 * pl.col("w") - pl.col(f"rep{k}")).alias(f"rep{k + 4}") for k in range(1, 5)
    )
    scaled, plain = (
        run({"survey": survey | {"weight": w}}, halves, **LOGISTIC) for w in (weight, "w")
    )
    assert scaled.estimates[0].std_error == pytest.approx(plain.estimates[0].std_error)


def test_replicates_that_are_factors_are_refused():
    survey = {"weight": "w", "replicates": {"type": "brr", "prefix": "rep", "count": 8}}
    with pytest.raises(StudyError, match="not factors"):
        run({"survey": survey}, PEOPLE.with_columns(pl.col("^rep.$") / pl.col("w")), **LOGISTIC)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("interaction", "dose * sex"),
        ("natural_spline", "dose + ns(age, df=3)"),
        ("b_spline", "dose + bs(age, df=5)"),
        ("transformed", "dose + log(age) + I((age / 10)^2)"),
    ],
)
def test_formulas(name, formula):
    assert_agrees(run({"survey": CLUSTERED}, **LOGISTIC, formula=formula).estimates, name)


def test_an_interaction_has_its_joint_test_and_a_ratio_at_each_level():
    result = run({"survey": CLUSTERED}, **LOGISTIC, formula="dose * sex")
    for name, sex in (("interaction", "F"), ("within_men", "M")):
        terms = {f"dose{level}": ("dose|sex", f"{level}|{sex}") for level in ("low", "high")}
        assert_agrees(result.estimates, name, terms)
    test = find(result.tests, "dose:sex", quantity="wald")
    assert test.statistic == pytest.approx(VALUES.filter(name="wald")["beta"].item(), rel=1e-5)
    assert (test.df, test.denominator_df) == (2, 11)


def test_crude_ratios_are_those_of_each_variable_alone():
    assert_agrees(run({"survey": CLUSTERED}, **LOGISTIC).block("crude"), "crude")


def test_without_weights_the_variance_is_the_textbooks():
    result = run({}, design="cumulative")
    assert_agrees(result.estimates, "unweighted")
    assert (result.variance, result.estimates[0].df) == ("model", math.inf)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox_with_late_entry(ties):
    assert_agrees(run(FOLLOWED, **COX, ties=ties).estimates, f"cox_{ties}")
    weighted = run(FOLLOWED | {"survey": CLUSTERED}, **COX, ties=ties)
    assert_agrees(weighted.estimates, f"svycox_{ties}")


def test_matching_is_a_stratified_cox_model():
    source = FOLLOWED | {"survey": CLUSTERED}
    result = run(source, **COX, ties="efron", match=["sex", "region"], formula="dose + age")
    assert_agrees(result.estimates, "svycox_matched")


def test_time_runs_from_the_origin():
    result = run(FOLLOWED | {"origin": "0 - age"}, **COX, formula="dose + sex")
    assert_agrees(result.estimates, "cox_on_age")


@pytest.mark.parametrize("whole_cohort", [True, False])
@pytest.mark.parametrize(
    ("name", "method", "ties"),
    [
        ("Prentice", "prentice", "efron"),
        ("SelfPrentice", "self-prentice", "breslow"),
        ("LinYing", "lin-ying", "efron"),
    ],
)
def test_case_cohort(name, method, ties, whole_cohort):
    source, people = {"exit": "exit", "subcohort": "sub"}, PEOPLE
    if not whole_cohort:
        source["cohort_size"] = PEOPLE.height
        people = PEOPLE.filter(pl.col("y") + pl.col("sub") > 0)
    result = run(source, people, design="case-cohort", method=method, ties=ties)
    assert_agrees(result.estimates, name)
