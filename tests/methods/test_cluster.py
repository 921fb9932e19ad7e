"""`cluster`, and the warnings that ask for it."""

import numpy as np
import polars as pl
import pytest

from studybase.errors import StudyError
from studybase.methods.catalog import DESIGNS, METHODS
from studybase.survey.areas import Areas, within_areas
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design, linearized
from studybase.survey.replicates import ReplicateWeights
from tests.support import failure, find, fitted, only, warned

YES_NO = {"levels": ["No", "Yes"]}
CENSUS = {
    "cases": {"role": "cases", "count": "n"},
    "people": {"role": "controls", "represents": "population", "count": "n"},
}
STUDY = {"variables": {"x": YES_NO, "area": {}, "sex": {"levels": ["F", "M"]}}, "sources": CENSUS}
RATES = {"design": "rates", "formula": "x", "years": 1}
POISSON = RATES | {"method": "poisson"}
GROUPS = "exposure-of-groups"


def counts(areas=12, spread=0.3, seed=0):
    """A row for each area and sex. The later half of the areas is exposed."""
    rng = np.random.default_rng(seed)
    area = np.repeat(np.arange(areas), 2)
    size = np.ceil(rng.lognormal(11, 0.7, areas))[area].astype(int) + [0, 7] * areas
    rows = pl.DataFrame(
        {"area": area, "x": np.where(area < areas / 2, "No", "Yes"), "sex": ["F", "M"] * areas}
    )
    cases = rng.poisson(size * 0.003 * rng.lognormal(0, spread, areas)[area])
    return {"cases": rows.with_columns(n=cases), "people": rows.with_columns(n=size)}


def jackknife(estimate, data, name="area"):
    values = data["cases"][name].unique()
    parts = [{k: rows.filter(pl.col(name) != v) for k, rows in data.items()} for v in values]
    moves = np.array([estimate(part) for part in parts]) - estimate(data)
    return np.sqrt(moves @ moves * (1 - 1 / len(values)))


def log_ratio(data):
    cases, people = (data[k].group_by("x").agg(pl.sum("n")).sort("x")["n"] for k in CENSUS)
    return np.log(cases[1] / people[1] / (cases[0] / people[0]))


def ratio(result, role="own"):
    return find(result.blocks[role], "x", "Yes", result.measure)


@pytest.mark.parametrize(
    "analysis",
    [
        RATES,
        POISSON,
        *(
            {"design": design, "method": method, "formula": "x"}
            for design, method in [
                ("density", "table"),
                ("density", "full"),
                ("cumulative", "sample-weights"),
            ]
        ),
    ],
)
def test_it_is_the_jackknife_over_areas(analysis):
    data = counts()
    found = ratio(fitted(STUDY, data, **analysis, cluster="area"))
    assert found.std_error == pytest.approx(jackknife(log_ratio, data), rel=1e-5)
    assert (found.df, found.survey_share) == (11, None)


@pytest.mark.parametrize(
    "analysis",
    [
        POISSON | {"formula": "x + sex"},
        {"design": "density", "method": "mantel-haenszel", "formula": "x", "strata": "sex"},
    ],
)
def test_crude_ratios_have_it_too(analysis):
    data = counts()
    found = ratio(fitted(STUDY, data, **analysis, cluster="area"), "crude")
    assert found.std_error == pytest.approx(jackknife(log_ratio, data), rel=1e-5)


@pytest.mark.parametrize("analysis", [RATES, POISSON])
def test_many_areas_come_close_to_the_jackknife(analysis):
    data = counts(150)
    found = ratio(fitted(STUDY, data, **analysis, cluster="area"))
    assert found.std_error == pytest.approx(jackknife(log_ratio, data), rel=0.01)


def people(seed=0, size=1500):
    rng = np.random.default_rng(seed)
    area = rng.integers(0, 8, size)
    case = rng.random(size) < 0.2 * rng.lognormal(0, 0.5, 8)[area]
    return pl.DataFrame(
        {
            "area": area,
            "x": np.where(area % 2, "Yes", "No"),
            "sex": rng.choice(["F", "M"], size),
            "y": case,
            "t": np.where(case, rng.random(size), 1),
            "sub": rng.random(size) < 0.5,
        }
    )


TAKERS = [m for m in METHODS if m.design not in ("family", "matched", "rates")]
TAKERS += [DESIGNS["rates"]["direct"], DESIGNS["rates"]["poisson"]]


@pytest.mark.parametrize("method", TAKERS, ids=str)
def test_every_method_asks_for_it_and_then_agrees_with_leaving_areas_out(method):
    source = {"role": "both", "case": "y"}
    source |= {"exit": "t", "entry": "0"} if method.is_timed else {}
    source |= {"subcohort": "sub"} if method.has_subcohort else {}
    study, rows = STUDY | {"sources": {"cases": source}}, people()
    keys = {"design": method.design, "method": method.name, "formula": "x"}
    keys |= {key: {"strata": ["sex"], "ratio": 2}.get(key, 1) for key in method.needs}
    keys |= {"years": 1} if method.has_rates else {}
    keys |= {"controls_per_case": 5} if method.draws_controls else {}
    plain = fitted(study, {"cases": rows}, **keys)
    result = fitted(study, {"cases": rows}, **keys, cluster="area")
    assert GROUPS in warned(plain.notes) and GROUPS not in warned(result.notes)
    assert ratio(result).estimate == ratio(plain).estimate

    def estimate(data):
        risks = data["cases"].group_by("x").agg(pl.mean("y")).sort("x")["y"].to_numpy()
        scales = {"odds_ratio": risks / (1 - risks), "risk_ratio": risks}
        scales["rate_ratio"] = -np.log1p(-risks) if method.is_timed else risks
        is_odds = method.design == "density" and method.is_table
        return np.diff(np.log(scales["odds_ratio" if is_odds else result.measure]))[0]

    assert ratio(result).std_error == pytest.approx(jackknife(estimate, {"cases": rows}), rel=0.15)


def test_it_is_never_below_the_ordinary_variance_even_for_a_contrast():
    """The areas' rates differ widely, and their ratios between the sexes not at all."""
    data = counts()
    data["cases"] = data["cases"].with_columns(pl.col("n").first().over("area"))
    keys = RATES | {"formula": "sex"}
    plain, within = (fitted(STUDY, data, **keys, cluster=each) for each in (None, "area"))
    one, other = (find(each.estimates, "sex", "M").std_error for each in (plain, within))
    assert other == pytest.approx(one)
    one, other = (find(each.estimates, "sex", "M", "crude_rate") for each in (plain, within))
    assert other.std_error > 3 * one.std_error and other.df == 11


def test_a_model_may_have_a_term_for_each_area():
    rng = np.random.default_rng(0)
    area, year = np.divmod(np.arange(40), 5)
    exposed = year > area % 5
    rows = pl.DataFrame({"area": area, "t": year, "x": np.where(exposed, "Yes", "No")})
    cases = rng.poisson(2000 * rng.lognormal(0, 0.2, 40))
    data = {"cases": rows.with_columns(n=cases), "people": rows.with_columns(n=10**6)}
    keys = POISSON | {"formula": "x + area + t"}

    def fit(data, **more):
        levels = data["cases"]["area"].unique().cast(pl.String).to_list()
        variables = {"x": YES_NO, "t": {}, "area": {"levels": levels}}
        return ratio(fitted(STUDY | {"variables": variables}, data, **keys, **more))

    expected = jackknife(lambda part: np.log(fit(part).estimate), data)
    assert fit(data, cluster="area").std_error == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("as_replicates", [False, True])
def test_psus_that_span_areas_add_their_covariance(as_replicates):
    rng = np.random.default_rng(0)
    psu, area = np.divmod(np.arange(72), 6)
    influence = rng.normal(size=(72, 2)) + rng.normal(size=(12, 2))[psu]
    influence -= influence.mean(axis=0)
    units = Clusters.nested(psu // 3, psu)
    if as_replicates:
        factors = np.column_stack([factor for factor, _ in units.replicates()])
        units = ReplicateWeights(np.ones(72), lambda r, c: factors[np.ix_(r, c)], 12, 2 / 3, 8)
    design = Design("survey", units, slice(None), np.arange(72))
    apart = [linearized([design], influence * (area == k)[:, None]).covariance for k in range(6)]
    assert within_areas(design, area, influence) == pytest.approx(np.array(apart))
    ordinary = linearized([design], influence)
    found = Areas("year", area).variance(
        [design], ordinary, np.zeros(2), influence, lambda factor: factor @ influence
    )
    totals = np.array([influence[area == k].sum(axis=0) for k in range(6)])
    expected = totals.T @ totals * 6 / 5 + ordinary.covariance - sum(apart)
    assert found.components[0].covariance == pytest.approx(expected)


def test_a_subgroup_is_as_under_where_and_shares_its_areas_with_the_others():
    data = counts()
    whole = fitted(STUDY, data, **RATES, cluster="area", by="sex")
    alone = fitted(STUDY, data, **RATES, cluster="area", where="sex = 'M'")
    assert ratio(whole.subgroups[1]).std_error == pytest.approx(ratio(alone).std_error)
    # The areas' differences cancel between the sexes, which leaves about the Poisson test.
    plain = fitted(STUDY, data, **RATES, by="sex")
    one, other = (find(each.tests, "x", "", "heterogeneity") for each in (plain, whole))
    assert one.statistic / 3 < other.statistic <= one.statistic * (1 + 1e-9)
    assert other.denominator_df == pytest.approx(11)


def test_it_is_pooled_over_imputations_and_a_missing_area_is_left_out():
    rows = people().with_row_index()
    rows = rows.with_columns(
        sex=pl.when(pl.col("index") % 10 > 0).then("sex"),
        area=pl.when(pl.col("index") > 2).then("area"),
    )
    study = STUDY | {"sources": {"all": {"role": "both", "case": "y"}}}
    keys = {"design": "cumulative", "formula": "x + sex", "cluster": "area"}
    pooled = fitted(study, {"all": rows}, **keys, impute={"times": 3}, by="sex")
    whole = fitted(study, {"all": people()}, **keys)
    assert pooled.cases + pooled.controls == rows.height - 3
    assert ratio(pooled).std_error == pytest.approx(ratio(whole).std_error, rel=0.05)
    assert 4 < ratio(pooled).df < 7


def test_a_validation_study_adds_all_its_variance():
    def variance(scale, **keys):
        table = {
            "F": {"F": 0.9 * scale, "M": 0.1 * scale},
            "M": {"M": 0.8 * scale, "F": 0.2 * scale},
        }
        keys |= RATES | {"formula": "sex", "misclassified": {"sex": {"cases": table}}}
        return find(fitted(STUDY, counts(), **keys).estimates, "sex", "M").std_error ** 2

    added = variance(100, cluster="area") - variance(1, cluster="area")
    assert added == pytest.approx(variance(100) - variance(1), rel=1e-3)


def test_matched_sets_must_lie_within_clusters():
    rng = np.random.default_rng(0)
    number = np.arange(400)
    rows = pl.DataFrame(
        {"set": number // 2, "y": number % 2, "x": rng.choice(["No", "Yes"], 400), "sex": "F"}
    )
    study = STUDY | {"sources": {"all": {"role": "both", "case": "y = 1", "set": "set"}}}
    for method in ("conditional", "mantel-haenszel"):
        keys = {"design": "matched", "method": method, "formula": "x", "cluster": "area"}
        assert ratio(fitted(study, {"all": rows.with_columns(area=number // 40)}, **keys)).df == 9
        assert "sets" in failure(study, {"all": rows.with_columns(area=number % 10)}, **keys)


def test_what_it_cannot_serve_is_refused():
    assert "at least 5" in failure(STUDY, counts(4), **RATES, cluster="area")
    for keys in ({"variance": "model", "cluster": "area"}, {"cluster": "county"}):
        with pytest.raises(StudyError, match="cluster"):
            fitted(STUDY, counts(), **RATES, **keys)


def test_a_level_in_one_area_is_warned_of():
    one = pl.when(pl.col("area") == 3).then(pl.lit("Yes")).otherwise(pl.lit("No"))
    data = {name: rows.with_columns(x=one) for name, rows in counts().items()}
    assert warned(fitted(STUDY, data, **POISSON, cluster="area").notes) == ["level-in-one-cluster"]
    assert not warned(fitted(STUDY, counts(), **POISSON, cluster="area").notes)


def test_areas_are_warned_of_only_if_they_differ():
    note = only(fitted(STUDY, counts(30), **RATES).notes, GROUPS)
    assert note.values["groups"] == ["area"]
    assert not warned(fitted(STUDY, counts(30, spread=0), **RATES).notes)


def test_a_join_s_key_counts_and_a_variable_that_it_is_mapped_from_does_not(tmp_path):
    data = counts(30)
    data["cases"].select("area", "x").unique().write_csv(file := tmp_path / "areas.csv")
    data = {name: rows.drop("x") for name, rows in data.items()}

    def notes(variables, **keys):
        sources = {name: source | keys for name, source in CENSUS.items()}
        return fitted({"variables": variables, "sources": sources}, data, **RATES).notes

    joined = notes(
        {"x": YES_NO, "sex": STUDY["variables"]["sex"]}, join=[{"file": str(file), "by": "area"}]
    )
    assert only(joined, GROUPS).values["is_join"]
    levels = {str(area): "No" if area % 3 else "Yes" for area in range(30)}
    assert not warned(notes(STUDY["variables"], columns={"x": {"from": "area", "map": levels}}))


def test_a_file_s_own_bands_of_age_are_not_areas():
    age = np.arange(20, 80)
    rows = pl.DataFrame({"age": age, "x": np.where(age < 50, "No", "Yes")})
    cases = np.random.default_rng(0).poisson(20 * np.exp(age / 20))
    data = {"cases": rows.with_columns(n=cases), "people": rows.with_columns(n=10**6)}
    study = STUDY | {"variables": {"x": YES_NO, "age": {}}}
    assert not warned(fitted(study, data, **RATES).notes)


@pytest.mark.parametrize(("spread", "expected"), [(0, []), (0.05, ["years-scatter"])])
def test_years_that_scatter_about_a_trend_are_warned_of(spread, expected):
    rng = np.random.default_rng(0)
    rows = pl.DataFrame({"year": np.arange(2005, 2015)})
    cases = rng.poisson(5000 * rng.lognormal(np.arange(10) / 50, spread))
    data = {"cases": rows.with_columns(n=cases), "people": rows.with_columns(n=10**7)}
    study, keys = STUDY | {"variables": {"year": {}}}, POISSON | {"formula": "year"}
    assert warned(fitted(study, data, **keys).notes) == expected
    result = fitted(study, data, **keys, cluster="year")
    assert not warned(result.notes)
    assert find(result.estimates, "year", "", "annual_percent_change").df == 9


def test_the_overall_rate_alone_may_have_it():
    def log_rate(data):
        return np.log(data["cases"]["n"].sum() / data["people"]["n"].sum())

    result = fitted(STUDY, counts(), **RATES | {"formula": "1"}, cluster="area")
    rate = find(result.estimates, "", "", "overall_rate")
    assert rate.std_error / rate.estimate == pytest.approx(jackknife(log_rate, counts()))


def test_a_number_whose_values_each_have_a_rate_and_a_cluster_is_warned_of():
    keys = {"formula": "area", "cluster": "area"}
    assert warned(fitted(STUDY, counts(), **RATES | keys).notes) == ["level-in-one-cluster"]
    assert not warned(fitted(STUDY, counts(), **POISSON | keys).notes)


def among_men(data, is_exposed):
    x = pl.when(pl.col("sex") == "F").then("x").when(is_exposed).then(pl.lit("Yes"))
    return {name: rows.with_columns(x=x.otherwise(pl.lit("No"))) for name, rows in data.items()}


def test_a_level_in_one_area_of_a_subgroup_is_warned_of():
    data = among_men(counts(), pl.col("area") == 3)
    result = fitted(STUDY, data, **RATES, cluster="area", by="sex")
    found = [warned(each.notes) for each in (result, *result.subgroups)]
    assert found == [[], [], ["level-in-one-cluster"]]


@pytest.mark.parametrize(("spread", "expected"), [(0, []), (0.3, [GROUPS])])
def test_an_exposure_of_whole_areas_within_subgroups_is_warned_of(spread, expected):
    data = among_men(counts(30, spread), pl.col("area") % 2 == 0)
    result = fitted(STUDY, data, **RATES, by="sex")
    assert [warned(each.notes) for each in result.subgroups] == [expected, expected]


@pytest.mark.parametrize("spread", [0, 0.2])
def test_a_law_that_areas_adopt_in_turn_is_of_whole_areas(spread):
    rng = np.random.default_rng(0)
    area, t = np.divmod(np.arange(180), 6)
    is_adopted = t >= rng.integers(0, 8, 30)[area]
    rows = pl.DataFrame({"area": area, "year": 2010 + t, "x": np.where(is_adopted, "Yes", "No")})
    cases = rng.poisson(500 * rng.lognormal(0, spread, 30)[area])
    data = {"cases": rows.with_columns(n=cases), "people": rows.with_columns(n=10**6)}
    study = STUDY | {"variables": {"x": YES_NO, "area": {}, "year": {}}}
    notes = fitted(study, data, **RATES).notes
    assert (GROUPS in warned(notes)) == bool(spread)
    if spread:
        assert only(notes, GROUPS).values["groups"] == ["area", "year"]
