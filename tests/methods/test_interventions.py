"""`intervene`, against algebra, the attributable fraction and the jackknife."""

import numpy as np
import polars as pl
import pytest

from studybase.errors import StudyError
from studybase.methods.catalog import METHODS
from studybase.report.sections.interventions import change_text
from studybase.study.model import Study
from tests.support import codes, failure, find, fitted, only, warned

VARIABLES = {
    "smoking": {"levels": ["Never", "Former", "Current", "Pipe"]},
    "sex": {"levels": ["F", "M"]},
    "bmi": {},
    "band": {"from": "bmi", "cuts": [15, 25, 30]},
    "income": {},
    "area": {},
}
SURVEY = {"weight": "w", "strata": "stratum", "psu": "psu"}
STUDY = {
    "variables": VARIABLES,
    "sources": {
        "deaths": {"role": "cases"},
        "survey": {"role": "controls", "represents": "population", "survey": SURVEY},
    },
}
POISSON = {"design": "rates", "method": "poisson", "years": 1}
PAIRS = {"design": "density", "method": "pairs"}
QUIT = {"quit": {"smoking": "'Never'"}}


def people(rng, size, smoking, bmi):
    row = np.arange(size)
    return pl.DataFrame({
        "smoking": rng.choice(["Never", "Former", "Current"], size, p=smoking),
        "sex": rng.choice(["F", "M"], size), "bmi": rng.normal(bmi, 3, size).clip(18, 36).round(),
        "income": [None if k % 10 == 0 else k % 7 for k in row], "area": row % 7,
        "w": rng.uniform(500, 1500, size), "stratum": row % 10, "psu": row // 10 % 2,
    })  # fmt: skip


RNG = np.random.default_rng(24)
DATA = {
    "deaths": people(RNG, 600, [0.3, 0.3, 0.4], 28).rename({"w": "size"}).drop("stratum", "psu"),
    "survey": people(RNG, 800, [0.5, 0.3, 0.2], 26),
}


def impact(result, name="quit", quantity="cases_averted"):
    return find(result.estimates, name, "", quantity)


def test_against_a_census_the_cases_averted_and_their_error_follow_from_the_counts():
    study = {
        "variables": {"smoking": VARIABLES["smoking"]},
        "sources": {
            "deaths": {"role": "cases", "count": "n"},
            "census": {"role": "controls", "represents": "population", "count": "n"},
        },
    }
    levels = ["Never", "Current"]
    data = {
        "deaths": {"smoking": levels, "n": [40, 90]},
        "census": {"smoking": levels, "n": [200_000, 100_000]},
    }
    result = fitted(study, data, **POISSON, formula="smoking", intervene=QUIT)
    averted, error = 90 - 40 / 2, np.sqrt(90 + 40 / 4)
    assert (impact(result).estimate, impact(result).std_error) == pytest.approx((averted, error))
    rate = impact(result, quantity="rate_averted")
    assert (rate.estimate, rate.std_error) == pytest.approx((averted / 3, error / 3))
    assert impact(result, quantity="impact_fraction").estimate == pytest.approx(averted / 130)


@pytest.mark.parametrize("keys", [POISSON, PAIRS, PAIRS | {"cluster": "area"}])
def test_everyone_at_the_reference_is_the_attributable_fraction(keys):
    changes = {"half-smoking": {"smoking": "Never"}}  # a level needs no quotes
    result = fitted(
        STUDY, DATA, **keys, formula="smoking * sex", attributable="smoking", intervene=changes
    )
    own = impact(result, "half-smoking", "impact_fraction")
    released = find(result.estimates, "smoking", "", "attributable_fraction")
    for name in ("estimate", "std_error", "conf_low", "conf_high"):
        assert getattr(own, name) == pytest.approx(getattr(released, name))
    assert impact(result, "half-smoking").estimate == pytest.approx(600 * own.estimate)
    assert own.variables == []
    assert "averted-in-sample" not in codes(result.notes)


def test_a_registrys_count_is_random_outside_the_rates_design_too():
    keys = {"formula": "smoking", "intervene": QUIT}
    rates = impact(fitted(STUDY, DATA, **POISSON, **keys))
    density = impact(fitted(STUDY, DATA, design="density", method="full", **keys))
    assert density.std_error == pytest.approx(rates.std_error, rel=1e-3)


def test_bands_and_interactions_follow_the_number():
    change = {"diet": {"bmi": "CASE WHEN sex = 'M' THEN LEAST(bmi, 27) ELSE bmi END"}}
    result = fitted(STUDY, DATA, **POISSON, formula="bmi + band + bmi:sex + sex", intervene=change)
    log = {(e.variable, e.level): np.log(e.estimate) for e in result.estimates if e.kind == "term"}
    bmi = DATA["deaths"].filter(pl.col("sex") == "M", pl.col("bmi") > 27)["bmi"].to_numpy()
    step = (27 - bmi) * (log["bmi", ""] + log["bmi:sex", "M"])
    step += (bmi >= 30) * (log["band", "25-29"] - log["band", "30+"])
    assert impact(result, "diet").estimate == pytest.approx(-np.expm1(step).sum())
    assert warned(result.notes) == []


def test_the_linearized_errors_are_near_the_jackknifes():
    change = {"diet": {"bmi": "GREATEST(bmi - 2, 18)", "smoking": "Former"}}
    keys = POISSON | {"formula": "smoking + ns(bmi, df=2)", "intervene": change}
    plain, refit = fitted(STUDY, DATA, **keys), fitted(STUDY, DATA, **keys, variance="refit")
    for quantity in ("cases_averted", "impact_fraction", "rate_averted"):
        one, other = (impact(each, "diet", quantity).std_error for each in (plain, refit))
        assert one == pytest.approx(other, rel=0.02)


def test_a_subgroup_is_as_under_where_and_has_no_change_to_by():
    changes = QUIT | {"men": {"sex": "M"}}
    whole = fitted(STUDY, DATA, **POISSON, formula="smoking + sex", by="sex", intervene=changes)
    women = fitted(STUDY, DATA, **POISSON, formula="smoking", where="sex = 'F'", intervene=QUIT)
    assert impact(whole.subgroups[0]).std_error == pytest.approx(impact(women).std_error)
    assert "men" not in {each.variable for each in whole.subgroups[0].estimates}
    assert only(whole.notes, "change-not-in-subgroups").values["interventions"] == ["men"]


def test_imputed_cases_count():
    blanked = pl.when(pl.int_range(pl.len()) % 5 > 0).then("smoking")
    data = DATA | {"deaths": DATA["deaths"].with_columns(blanked)}
    keys = POISSON | {"formula": "smoking + sex", "intervene": QUIT, "impute": {"times": 3}}
    result = fitted(STUDY, data, **keys)
    fraction = impact(result, quantity="impact_fraction").estimate
    assert impact(result).estimate == pytest.approx(600 * fraction, rel=0.01)
    assert impact(result).missing_information > 0


def test_a_change_that_reaches_no_case_averts_none():
    change = {"none": {"smoking": "CASE WHEN bmi > 99 THEN 'Never' ELSE smoking END"}}
    result = fitted(STUDY, DATA, **POISSON, formula="smoking", intervene=change)
    assert impact(result, "none").estimate == 0
    assert "change-reaches-no-case" in codes(result.notes)


@pytest.mark.parametrize(
    ("expression", "warnings"),
    [
        ("bmi + 5", ["change-beyond-data"]),
        ("LEAST(bmi + 5, 36)", []),
        ("CASE WHEN income > 3 THEN 25 ELSE bmi END", ["change-reads-missing"]),
        ("CASE WHEN income > 3 OR income IS NULL THEN 25 ELSE bmi END", []),
    ],
)
def test_warnings(expression, warnings):
    result = fitted(STUDY, DATA, **POISSON, formula="bmi", intervene={"x": {"bmi": expression}})
    assert warned(result.notes) == warnings


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"smoking": "'Nevr'"}, "'Nevr'"),
        ({"smoking": "CASE WHEN bmi > 99 THEN 'Nevr' ELSE smoking END"}, "'Nevr'"),
        ({"smoking": "CASE WHEN smoking = 'Curent' THEN 'Never' ELSE smoking END"}, "'Curent'"),
        ({"smoking": "sex"}, "not a level"),
        ({"smoking": "Pipe"}, "no analysed record has the level 'Pipe'"),
        ({"smoking": "CASE WHEN sex = 'M' THEN 'Never' END"}, "ELSE smoking"),
        ({"bmi": "bmi - 10"}, "below the first band"),
        ({"bmi": "'thin'"}, "is a number"),
    ],
)
def test_a_change_that_the_model_cannot_follow_fails(change, named):
    keys = POISSON | {"formula": "smoking + band", "intervene": {"x": change}}
    assert named in failure(STUDY, DATA, **keys)


def test_a_change_that_leaves_a_term_undefined_is_named():
    keys = POISSON | {"formula": "log(bmi)", "intervene": {"to-zero": {"bmi": 0}}}
    assert "'to-zero'" in failure(STUDY, DATA, **keys)


def test_under_misclassification_the_true_levels_change():
    errors = {"F": {"F": 0.9, "M": 0.1}, "M": {"M": 1}}
    keys = {"formula": "sex", "misclassified": {"sex": {"cases": errors}}}
    result = fitted(STUDY, DATA, **POISSON, **keys, intervene={"x": {"sex": "F"}})
    men = 600 - (DATA["deaths"]["sex"] == "F").sum() / 0.9
    ratio = find(result.estimates, "sex", "M").estimate
    assert impact(result, "x").estimate == pytest.approx(men * (1 - 1 / ratio))


def test_the_rate_averted_is_over_the_denominator():
    study = STUDY | {"variables": VARIABLES | {"hours": {"of": "controls"}}}
    data = DATA | {"survey": DATA["survey"].with_columns(hours=pl.col("area") + 1)}
    keys = {"denominator": {"amount": "hours", "unit": "hours", "every": "year"}}
    result = fitted(study, data, **POISSON, **keys, formula="smoking", intervene=QUIT)
    hours = (data["survey"]["hours"] * data["survey"]["w"]).sum()
    rate = impact(result, quantity="rate_averted").estimate
    assert rate == pytest.approx(1e5 * impact(result).estimate / hours)


@pytest.mark.parametrize(
    ("keys", "change", "named"),
    [
        ({"formula": "smoking"}, {"sex": "M"}, "not in the formula"),
        ({"formula": "smoking * sex", "match": "sex"}, {"sex": "M"}, "matched on"),
        ({"formula": "smoking + bmi", "match": "band"}, {"bmi": 20}, "matched on"),
        ({"formula": "band + bmi"}, {"band": "15-24"}, "Change 'bmi' alone"),
        ({"formula": "smoking"}, {"smokes": "Never"}, "not one of the study's variables"),
        ({"formula": "smoking"}, {}, "give a variable"),
    ],
)
def test_the_study_file_is_refused(keys, change, named):
    with pytest.raises(StudyError, match=named):
        fitted(STUDY, DATA, **PAIRS, **keys, intervene={"x": change})


def test_matched_sets_are_a_sample_and_show_what_they_were_matched_on():
    study = {
        "variables": {name: VARIABLES[name] for name in ("smoking", "sex")},
        "sources": {"sets": {"role": "both", "case": "y", "set": "pair"}},
    }
    rows = pl.concat([DATA["deaths"], DATA["survey"].head(600)], how="diagonal").with_row_index()
    pair = pl.col("index") % 600
    sex = pl.when(pair < 300).then(pl.lit("F")).otherwise(pl.lit("M"))
    data = {"sets": rows.with_columns(y=pl.col("index") < 600, pair=pair, sex=sex)}
    keys = {"design": "matched", "formula": "smoking * sex"}
    assert "averted-in-sample" in codes(fitted(study, data, **keys, intervene=QUIT).notes)
    assert "matched on" in failure(study, data, **keys, intervene={"x": {"sex": "F"}})


@pytest.mark.parametrize(("weight", "is_sample"), [("size", False), ("size / 1000", True)])
def test_sampled_cases_count_for_a_population_if_their_weights_do(weight, is_sample):
    sources = STUDY["sources"] | {"deaths": {"role": "cases", "survey": {"weight": weight}}}
    result = fitted(STUDY | {"sources": sources}, DATA, **PAIRS, formula="smoking", intervene=QUIT)
    total = DATA["deaths"]["size"].sum() / (1000 if is_sample else 1)
    fraction = impact(result, quantity="impact_fraction").estimate
    assert impact(result).estimate == pytest.approx(total * fraction)
    assert ("averted-in-sample" in codes(result.notes)) == is_sample


def test_every_regression_with_fractions_takes_interventions():
    for method in METHODS:
        has_fractions = "attributable" in method.parts and not method.is_table
        assert ("intervene" in method.parts) == has_fractions, method


@pytest.mark.parametrize(
    ("name", "expression", "words"),
    [
        ("smoking", "Never", "smoking was set to Never for everyone"),
        ("bmi", "LEAST(bmi, 25)", "bmi was brought to 25 if above that for everyone"),
        (
            "bmi",
            "CASE WHEN sex = 'M' THEN bmi - 2 ELSE bmi END",
            "bmi was lowered by 2 where sex was M, and otherwise left as it was",
        ),
        ("bmi", "2 - bmi", "bmi was set to 2 - bmi"),
    ],
)
def test_a_change_in_words(name, expression, words):
    assert change_text(Study.model_validate(STUDY), name, expression) == words
