"""Files that come imputed: the pooled result is Rubin's rules on each copy's own analysis."""

import numpy as np
import polars as pl
import pytest

from studybase.api import harmonized
from studybase.errors import StudyError
from tests.impute.registry_with_gaps import STUDY, whole, with_source
from tests.support import assert_same, codes, failure, find, fitted

TIMES = 3
FULL = {"design": "density", "method": "full", "match": "sex", "formula": "poor + band"}


def copies_of(frame, name, seed=1):
    """A third of the values are shuffled afresh in each copy."""
    rng, values = np.random.default_rng(seed), frame[name].to_numpy()
    doubtful = np.arange(frame.height) % 3 == 0
    return [
        frame.with_columns(
            pl.Series(name, np.where(doubtful, rng.permutation(values), values), frame[name].dtype)
        )
        for _ in range(TIMES)
    ]


def wide(copies, name):
    return (
        copies[0].drop(name).with_columns(c[name].alias(f"{name}{k}") for k, c in enumerate(copies))
    )


def listing(name, times=TIMES):
    return {"columns": {name: {"imputed": [f"{name}{k}" for k in range(times)]}}}


def assert_rubin(pooled, singles):
    assert len(pooled.estimates) == len(singles[0].estimates)
    for row in pooled.estimates:
        own = [find(each.estimates, row.variable, row.level, row.quantity) for each in singles]
        values, errors = (np.array([getattr(e, k) for e in own]) for k in ("estimate", "std_error"))
        estimate, error = row.estimate, row.std_error
        if row.quantity == "person_years":
            assert (estimate, error) == (pytest.approx(values.mean()), None)
            continue
        if row.quantity.startswith("attributable"):
            errors, error = errors / (1 - values), error / (1 - estimate)
            values, estimate = np.log1p(-values), np.log1p(-estimate)
        elif row.quantity.startswith(("prevented", "reri")):  # formulas in the pooled values
            continue
        elif row.quantity.endswith(("_rate", "_count")):
            errors, error = errors / values, error / estimate
            values, estimate = np.log(values), np.log(estimate)
        elif row.quantity.endswith("_ratio"):
            values, estimate = np.log(values), np.log(estimate)
        assert estimate == pytest.approx(values.mean())
        total = (errors**2).mean() + (1 + 1 / TIMES) * values.var(ddof=1)
        assert error == pytest.approx(np.sqrt(total))


@pytest.mark.parametrize(
    "analysis",
    [
        FULL | {"attributable": "poor"},
        FULL | {"method": "sample"},
        FULL | {"match": [], "formula": "poor * sex"},
        {"design": "rates", "method": "poisson", "years": 1, "formula": "poor + sex"},
        {"design": "rates", "years": 1, "formula": "poor"},
        {"design": "cumulative", "method": "effective-weights", "formula": "poor + age"},
        {"design": "density", "method": "mantel-haenszel", "strata": "band", "formula": "poor"},
    ],
)
def test_every_estimate_is_pooled_and_copy_k_goes_with_copy_k(analysis):
    copies = {name: copies_of(frame, "poor") for name, frame in whole().items()}
    study = with_source("survey", with_source("deaths", **listing("poor")), **listing("poor"))
    pooled = fitted(study, {name: wide(each, "poor") for name, each in copies.items()}, **analysis)
    singles = [
        fitted(STUDY, dict(zip(copies, pair, strict=True)), **analysis)
        for pair in zip(*copies.values(), strict=True)
    ]
    assert_rubin(pooled, singles)
    assert (pooled.cases, pooled.controls) == (600, 500)
    assert sum(each.cases for each in pooled.counts if each.variable == "poor") == 600


def test_bands_include_and_where_are_made_in_each_copy():
    data = whole()
    copies, rule = copies_of(data["deaths"], "age"), {"include": {"Over 30": "age > 30"}}
    analysis = FULL | {"where": "age < 75"}
    study = with_source("deaths", **listing("age")) | rule
    pooled = fitted(study, data | {"deaths": wide(copies, "age")}, **analysis)
    singles = [fitted(STUDY | rule, data | {"deaths": each}, **analysis) for each in copies]
    assert_rubin(pooled, singles)
    assert pooled.cases == round(np.mean([each.cases for each in singles]))
    added, outside = pooled.flow["deaths"]
    assert added.excluded < 0 < outside.excluded
    assert outside.remaining == pytest.approx(pooled.cases, abs=1)


def test_a_spline_has_the_first_copys_knots_in_every_copy():
    data = whole()
    ages = data["deaths"]["age"].clip(20, 79)
    copies = [data["deaths"].with_columns(age=(ages + 2 * k).clip(20, 79)) for k in range(TIMES)]
    knots = np.quantile(np.r_[ages, data["survey"]["age"]], [1 / 3, 2 / 3]).tolist()
    study, data = with_source("deaths", **listing("age")), data | {"deaths": wide(copies, "age")}
    free, fixed = (
        fitted(study, data, **FULL | {"formula": f"poor + ns(age, {option})"})
        for option in ("df=3", f"knots={knots}")
    )
    assert free.curves[0].estimate == pytest.approx(fixed.curves[0].estimate)
    assert free.curves[0].conf_high == pytest.approx(fixed.curves[0].conf_high)


def test_subgroups_are_pooled_and_compared():
    data = whole()
    copies, analysis = copies_of(data["deaths"], "sex"), FULL | {"match": [], "by": "sex"}
    study = with_source("deaths", **listing("sex"))
    pooled = fitted(study, data | {"deaths": wide(copies, "sex")}, **analysis)
    singles = [fitted(STUDY, data | {"deaths": each}, **analysis) for each in copies]
    for at, subgroup in enumerate(pooled.subgroups):
        assert_rubin(subgroup, [each.subgroups[at] for each in singles])
    assert sum(each.cases for each in pooled.subgroups) == pytest.approx(600, abs=1)
    # The subgroups' ratios are all but independent, so the test is near that of their difference.
    women, men = (find(each.estimates, "poor", "Yes") for each in pooled.subgroups)
    z = np.log(women.estimate / men.estimate) / np.hypot(women.std_error, men.std_error)
    test = find(pooled.tests, "poor", quantity="heterogeneity")
    assert test.statistic == pytest.approx(z**2, rel=0.3)


def joined(tmp_path, long, **keys):
    long.write_csv(file := tmp_path / "income.csv")
    return with_source("survey", join={"file": str(file), "by": "id", "imputation": "m"}, **keys)


def stacked(copies):
    return pl.concat(c.select("id", "poor", "w", m=pl.lit(k + 1)) for k, c in enumerate(copies))


@pytest.mark.parametrize("style", ["copies alone", "original first", "only the incomplete"])
def test_a_joined_file_of_imputations_is_the_same_as_columns(tmp_path, style):
    data = whole()
    copies, is_whole = copies_of(data["survey"], "poor"), pl.col("id") % 3 > 0
    long, original = stacked(copies), stacked(copies[:1]).with_columns(m=0)
    if style != "copies alone":
        long = long.filter(~is_whole) if style == "only the incomplete" else long
        long = pl.concat([original.with_columns(pl.when(is_whole).then("poor")), long])
    study = joined(tmp_path, long.sample(fraction=1, shuffle=True, seed=1))
    found = fitted(study, data | {"survey": data["survey"].drop("poor", "w")}, **FULL)
    study = with_source("survey", **listing("poor"))
    assert found == fitted(study, data | {"survey": wide(copies, "poor")}, **FULL)


def test_a_person_with_fewer_imputations_is_refused(tmp_path):
    data = whole()
    study = joined(tmp_path, stacked(copies_of(data["survey"], "poor")).head(-1))
    with pytest.raises(StudyError, match=r"income\.csv: people have unequal numbers"):
        fitted(study, data | {"survey": data["survey"].drop("poor")}, **FULL)


def test_an_imputed_column_cannot_choose_a_sources_rows(tmp_path):
    data = whole()
    study = joined(tmp_path, stacked(copies_of(data["survey"], "poor")), where="poor = 'No'")
    with pytest.raises(StudyError, match="'poor' differs between imputations"):
        fitted(study, data | {"survey": data["survey"].drop("poor")}, **FULL)


def test_unequal_numbers_are_refused_only_where_they_meet():
    data = {name: wide(copies_of(frame, "poor"), "poor") for name, frame in whole().items()}
    study = with_source("deaths", **listing("poor"))
    unequal = with_source("survey", study, **listing("poor", 2))
    assert "'deaths' has 3; source 'survey' has 2" in failure(unequal, data, **FULL)
    assert fitted(unequal, data, **FULL | {"formula": "band"}).imputation is None
    data["survey"] = whole()["survey"]
    assert "write times: 3" in failure(study, data, **FULL, impute={"times": 5})
    assert fitted(study, data, **FULL, impute={}).imputation.times == 3


def test_exact_intervals_and_tests_are_never_one_copys():
    data = whole()
    copies = copies_of(data["deaths"], "poor")
    plain = with_source("survey", survey=None)
    table = {"design": "cumulative", "method": "table", "formula": "poor"}
    study = with_source("deaths", plain, **listing("poor"))
    pooled = fitted(study, data | {"deaths": wide(copies, "poor")}, **table, interval="exact")
    singles = [fitted(plain, data | {"deaths": each}, **table) for each in copies]
    assert_rubin(pooled, singles)
    [test] = pooled.tests
    assert test.quantity == "chi_square"
    assert test.statistic < np.mean([each.tests[0].statistic for each in singles])
    assert {"pooled-intervals-not-exact", "tests-not-pooled"} <= set(codes(pooled.notes))


def long_form(copies, name="m", first=1):
    return pl.concat(c.with_columns(pl.lit(k).alias(name)) for k, c in enumerate(copies, first))


def with_original(copies, gap):
    poor = pl.when(pl.col("id") % 3 > 0).then("poor").otherwise(pl.lit(gap))
    return long_form([copies[0].with_columns(poor=poor), *copies], first=0)


@pytest.mark.parametrize(
    ("arrange", "keys"),
    [
        (long_form, {}),
        (lambda copies: long_form(copies, first=0), {}),
        (lambda copies: long_form(copies).sort("id", "m"), {}),
        (lambda copies: long_form(copies).sample(fraction=1, shuffle=True, seed=1), {"id": "id"}),
        (lambda copies: with_original(copies, None), {}),
        (lambda copies: with_original(copies, "Not stated"), {}),
        (
            lambda c: with_original(c, None).filter((pl.col("m") == 0) | (pl.col("id") % 3 == 0)),
            {"id": "id"},
        ),
    ],
)
def test_a_main_file_of_copies_is_the_same_as_columns(arrange, keys):
    data = whole()
    copies = copies_of(data["survey"], "poor")
    study = with_source("survey", imputation="m", **keys)
    found = fitted(study, data | {"survey": arrange(copies)}, **FULL)
    study = with_source("survey", **listing("poor"))
    assert found.imputation.times == TIMES
    assert_same(found, fitted(study, data | {"survey": wide(copies, "poor")}, **FULL))


def source_codes(study, data):
    _, sources = harmonized(study | {"analyses": {"main": FULL}}, data)
    return codes(sources["survey"].summary.notes)


@pytest.mark.parametrize(
    ("gap", "is_original"),
    [(996 + pl.col("id") % 4, True), (pl.col("age").min(), True), (pl.col("age"), False)],
)
def test_an_original_may_have_many_codes_or_a_real_value_for_its_gaps(gap, is_original):
    data = whole()
    first, *copies = copies_of(data["survey"], "age")
    age = pl.when(pl.col("id") % 3 > 0).then("age").otherwise(gap).cast(first["age"].dtype)
    data["survey"] = long_form([first.with_columns(age), *copies], first=0)
    found = source_codes(with_source("survey", imputation="m"), data)
    assert ("original-not-pooled" in found) == is_original


def test_an_original_whose_gaps_are_coded_is_not_pooled_from_a_joined_file(tmp_path):
    data = whole()
    long = with_original(copies_of(data["survey"], "poor"), "9").select("id", "poor", "m")
    study, data = joined(tmp_path, long), data | {"survey": data["survey"].drop("poor")}
    assert fitted(study, data, **FULL).imputation.times == TIMES
    assert source_codes(study, data) == ["original-not-pooled"]


@pytest.mark.parametrize("name", [".imp", "_mi_m", "Imputation_", "IMPNUM"])
def test_copies_are_never_taken_for_more_people(name):
    data = whole()
    data["survey"] = long_form(copies_of(data["survey"], "poor"), name)
    for keys in ({}, {"id": "id"}, {"where": f'"{name}" > 0'}):
        with pytest.raises(StudyError, match="numbers imputed copies"):
            fitted(with_source("survey", **keys), data, **FULL)
    assert fitted(with_source("survey", where=f'"{name}" = 2'), data, **FULL).controls == 500


@pytest.mark.parametrize("order", ["draw", "id"])
def test_copies_under_any_other_name_are_warned_of(order):
    data = whole()
    copies = long_form(copies_of(data["survey"], "poor"), "draw").sort(order, maintain_order=True)
    assert source_codes(STUDY, data | {"survey": copies}) == ["rows-look-like-copies"]
    waves = long_form([whole(seed)["survey"] for seed in range(3)], "draw").sort(order)
    assert source_codes(STUDY, data | {"survey": waves}) == []


def test_unequal_copies_need_an_id():
    data = whole()
    data["survey"] = with_original(copies_of(data["survey"], "poor"), None)
    data["survey"] = data["survey"].filter((pl.col("m") == 0) | (pl.col("id") % 3 == 0))
    with pytest.raises(StudyError, match="Give the source an 'id'"):
        fitted(with_source("survey", imputation="m"), data, **FULL)
