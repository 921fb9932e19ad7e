"""`impute`, from a study's records to its pooled estimates."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from tests.impute.registry_with_gaps import STUDY, blanked, whole, with_gaps, with_source
from tests.support import assert_same, codes, failure, find, fitted, only, warned

FULL = {"design": "density", "method": "full", "match": "sex", "formula": "poor + band"}
IMPUTE = {"times": 5, "using": "clue"}


def log_ratio(rows, variable="poor", level="Yes"):
    return np.log(find(rows, variable, level).estimate)


def test_it_removes_the_bias_of_complete_cases_and_shows_them_beside_it():
    sizes = {"cases": 6000, "controls": 1000}
    truth = fitted(STUDY, whole(**sizes), **FULL)
    complete = fitted(STUDY, data := with_gaps(**sizes), **FULL)
    pooled = fitted(STUDY, data, **FULL, impute=IMPUTE)
    assert log_ratio(complete.estimates) < log_ratio(truth.estimates) - 0.5
    assert log_ratio(pooled.estimates) == pytest.approx(log_ratio(truth.estimates), abs=0.08)
    assert pooled.imputation.complete == complete
    assert pooled.cases == 6000
    deaths, survey = pooled.imputation.values
    known = dict(data["deaths"]["poor"].value_counts().iter_rows())
    assert {each.level: each.observed for each in deaths.levels} | {None: known[None]} == known
    assert sum(each.imputed for each in deaths.levels) == known[None]
    assert not any(each.imputed for each in survey.levels)
    assert 0 < find(pooled.estimates, "poor", "Yes").missing_information < 0.5


def test_an_unknown_outcome_is_imputed_among_the_cases_alone():
    data = whole()
    kinds = pl.when(pl.col("clue") > 1).then(pl.lit("A")).otherwise(pl.lit("B"))
    data["deaths"] = blanked(data["deaths"].with_columns(kind=kinds), "kind", 0.3)
    study = STUDY | {
        "variables": STUDY["variables"] | {"kind": {"of": "cases", "levels": ["A", "B"]}}
    }
    pooled = fitted(study, data, **FULL, by="kind", impute=IMPUTE)
    first, second = pooled.subgroups
    assert first.cases == pytest.approx((data["deaths"]["clue"] > 1).sum(), abs=10)
    assert first.cases + second.cases == pytest.approx(600, abs=1)
    assert first.controls == second.controls == 500
    assert first.imputation.complete.cases < 0.8 * first.cases


def test_the_seed_alone_decides_the_imputations():
    first, again, other = (
        fitted(STUDY | {"seed": seed}, with_gaps(), **FULL, impute=IMPUTE) for seed in (1, 1, 2)
    )
    assert first == again
    assert first.estimates != other.estimates


def test_with_nothing_missing_the_result_is_the_plain_one():
    pooled = fitted(STUDY, whole(), **FULL, impute=IMPUTE)
    assert pooled.estimates == fitted(STUDY, whole(), **FULL).estimates
    assert "nothing-to-impute" in codes(pooled.notes)


def test_a_variable_that_a_source_lacks_is_never_imputed():
    data = with_gaps()
    lacking = data | {"survey": blanked(data["survey"], "poor", 1)}
    assert "all the controls of source 'survey'" in failure(STUDY, lacking, **FULL, impute=IMPUTE)
    unhelped = data | {"survey": blanked(data["survey"], "clue", 1)}
    assert fitted(STUDY, unhelped, **FULL, impute=IMPUTE).controls == 500
    nowhere = {name: blanked(frame, "clue", 1) for name, frame in data.items()}
    assert "cannot help to impute" in failure(STUDY, nowhere, **FULL, impute=IMPUTE)


def test_a_group_that_lacks_a_variable_altogether_is_warned_of():
    def warnings(result):
        return [note.values for note in result.notes if note.code == "whole-group-imputed"]

    data, keys = with_gaps(), FULL | {"by": "sex", "match": [], "impute": {"times": 2}}
    assert not any(map(warnings, fitted(STUDY, data, **keys).with_subgroups))
    data["deaths"] = blanked(data["deaths"], "poor", (data["deaths"]["sex"] == "F").to_numpy())
    [of_all], [of_women], of_men = map(warnings, fitted(STUDY, data, **keys).with_subgroups)
    assert of_all == {
        "variable": "poor",
        "group": "cases",
        "part": "level",
        "of": "sex",
        "level": "F",
    }
    assert of_women == {"variable": "poor", "group": "cases", "part": "all"}
    assert not of_men


@pytest.mark.parametrize(("size", "is_imputed"), [(60, True), (61, False)])
def test_a_variable_with_too_many_levels_is_left_missing_with_a_warning(size, is_imputed):
    people = pl.DataFrame({"area": np.arange(1220) % size, "y": np.arange(1220) // 305 % 2 == 0})
    people = people.with_columns(x=np.random.default_rng(1).integers(0, 2, 1220))
    variables = {"x": {}, "area": {"levels": list(range(size))}}
    study = {"variables": variables, "sources": {"all": {"role": "both", "case": "y"}}}
    table = {"design": "cumulative", "method": "mantel-haenszel", "formula": "x", "strata": "area"}
    result = fitted(study, {"all": blanked(people, "area", 0.02)}, **table, impute={"times": 2})
    assert ("variable-not-imputed" not in warned(result.notes)) == is_imputed
    assert (result.cases + result.controls == 1220) == is_imputed


def test_people_of_unknown_age_are_eligible_as_often_as_others():
    data, study = whole(cases=3000), STUDY | {"include": {"Old": "age >= 60"}}
    analysis = FULL | {"formula": "poor"}
    truth = fitted(study, data, **analysis)
    data["deaths"] = blanked(blanked(data["deaths"], "age", 0.4), "poor", 0.2)
    unasked = fitted(study, data, **analysis, impute=IMPUTE)
    assert unasked.cases == (data["deaths"]["age"] >= 60).sum()
    pooled = fitted(study, data, **analysis, impute=IMPUTE | {"using": ["clue", "age"]})
    assert pooled.cases == pytest.approx(truth.cases, rel=0.06)
    assert log_ratio(pooled.estimates) == pytest.approx(log_ratio(truth.estimates), abs=0.12)


def test_a_rule_that_speaks_of_blanks_keeps_its_meaning():
    data = with_gaps()
    known = fitted(STUDY, data, **FULL, where="poor IS NOT NULL", impute=IMPUTE)
    assert known.cases == data["deaths"]["poor"].count()
    # Here `clue` is the age at some event, and blank for those who never had it.
    when = pl.col("age") + 20 * pl.col("clue")
    data = {key: blanked(frame.with_columns(clue=when), "clue", 0.7) for key, frame in data.items()}
    study = STUDY | {"include": {"Not yet": "clue IS NULL OR clue > age"}}
    plain = fitted(study, data, **FULL | {"formula": "band"})
    pooled = fitted(study, data, **FULL, impute={"times": 2})
    assert (pooled.cases, pooled.controls) == (plain.cases, plain.controls)


def test_a_rate_of_zero_keeps_an_upper_limit():
    data = whole()
    data = {"deaths": data["deaths"].filter(poor="No"), "survey": data["survey"]}
    rates = {"design": "rates", "formula": "poor", "years": 1}
    gaps = data | {"survey": blanked(data["survey"], "poor", 0.1)}
    truth, pooled = fitted(STUDY, data, **rates), fitted(STUDY, gaps, **rates, impute=IMPUTE)
    for quantity in ("crude_rate", "rate_ratio"):
        found, wanted = (find(each.estimates, "poor", "Yes", quantity) for each in (pooled, truth))
        assert found.estimate == 0
        assert found.conf_high == pytest.approx(wanted.conf_high, rel=0.1)


def test_gaps_in_a_helper_alone_leave_an_exact_table_as_it_is():
    study, data = with_source("survey", represents="noncases", survey=None), whole()
    data["deaths"] = blanked(data["deaths"], "clue", 0.2)
    table = {"design": "cumulative", "method": "table", "formula": "poor", "interval": "exact"}
    plain, pooled = fitted(study, data, **table), fitted(study, data, **table, impute=IMPUTE)
    assert_same(pooled, plain)
    assert pooled.tests == plain.tests


def test_the_people_of_a_counted_row_are_imputed_one_by_one():
    data = whole(cases=4000)
    deaths = blanked(data["deaths"], "poor", 0.3).with_columns(age=30.0, clue=0.0)
    counted = deaths.group_by("poor", "sex", "age", "clue", maintain_order=True).len("n")
    analysis = {"design": "cumulative", "formula": "poor + sex", "impute": {"times": 10}}
    singly = fitted(STUDY, data | {"deaths": deaths}, **analysis)
    together = fitted(with_source("deaths", count="n"), data | {"deaths": counted}, **analysis)
    assert together.cases == 4000
    one, other = (find(each.estimates, "poor", "Yes") for each in (singly, together))
    assert other.estimate == pytest.approx(one.estimate, rel=0.04)
    assert other.std_error == pytest.approx(one.std_error, rel=0.05)


def test_a_cases_wave_predicts_its_value():
    rng, late = np.random.default_rng(2), np.arange(4000) % 2 == 1
    exposed = rng.random(4000) < np.where(late, 0.8, 0.2)
    cases = pl.DataFrame({"x": exposed * 1.0, "year": 2000 + late})
    sources, data = {"deaths": {"role": "cases", "time": "year"}}, {}
    for year, share in ((2000, 0.1), (2001, 0.65)):
        covers = {"start": year, "end": year}
        sources[f"y{year}"] = {"role": "controls", "represents": "population", "covers": covers}
        data[f"y{year}"] = pl.DataFrame({"x": (rng.random(1000) < share) * 1.0})
    study = {"variables": {"x": {}}, "sources": sources}
    analysis = {"design": "density", "method": "full", "formula": "x"}
    truth = fitted(study, data | {"deaths": cases}, **analysis)
    gaps = data | {"deaths": blanked(cases, "x", np.where(late, 0.7, 0.0))}
    pooled = fitted(study, gaps, **analysis, impute={"times": 5})
    assert log_ratio(pooled.estimates, "x", "") == pytest.approx(
        log_ratio(truth.estimates, "x", ""), abs=0.12
    )
    assert "whole-group-imputed" not in warned(pooled.notes)
    lacking = data | {"deaths": blanked(cases, "x", late)}
    notes = fitted(study, lacking, **analysis, impute={"times": 2}).notes
    assert only(notes, "whole-group-imputed").values["part"] == "wave"


def cohort(rng, size):
    x = (rng.random(size) < 0.4) * 1.0
    event, end = rng.exponential(np.exp(-x)), rng.uniform(1, 4, size)
    columns = {"x": x, "t": np.minimum(event, end), "y": event < end}
    return pl.DataFrame(columns | {"sub": rng.random(size) < 0.5}), {"exit": "t"}


def sets(rng, size):
    """Pairs who share a strong tendency to be exposed."""
    y, shared = np.arange(size) % 2 == 0, rng.normal(0, 2, size // 2).repeat(2)
    x = (rng.random(size) < expit(shared + y - 0.5)) * 1.0
    return pl.DataFrame({"x": x, "y": y, "pair": np.arange(size) // 2}), {"set": "pair"}


@pytest.mark.parametrize(
    ("make", "keys", "analysis"),
    [
        (cohort, {}, {"design": "density", "method": "full"}),
        (cohort, {"subcohort": "sub"}, {"design": "case-cohort", "method": "lin-ying"}),
        (sets, {}, {"design": "matched"}),
    ],
)
def test_follow_up_and_a_sets_other_members_predict_a_value(make, keys, analysis):
    # Imputing without them would lose about a third of the log ratio of 1.
    frame, own = make(np.random.default_rng(3), 8000)
    study = {"variables": {"x": {}}, "sources": {"all": {"role": "both", "case": "y"} | own | keys}}
    truth = fitted(study, {"all": frame}, **analysis, formula="x")
    gaps = {"all": blanked(frame, "x", 0.45)}
    pooled = fitted(study, gaps, **analysis, formula="x", impute={"times": 4})
    assert log_ratio(pooled.estimates, "x", "") == pytest.approx(
        log_ratio(truth.estimates, "x", ""), abs=0.1
    )


def test_sets_that_lie_in_two_sources_are_refused():
    frame, _ = sets(np.random.default_rng(3), 200)
    sources = {
        "cases": {"role": "cases", "set": "pair"},
        "controls": {"role": "controls", "represents": "noncases", "set": "pair"},
    }
    data = {"cases": frame.filter("y"), "controls": blanked(frame.filter(~pl.col("y")), "x", 0.2)}
    study = {"variables": {"x": {}}, "sources": sources}
    assert "in one source" in failure(study, data, design="matched", formula="x", impute={})
