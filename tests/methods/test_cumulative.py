import math

import numpy as np
import polars as pl
import pytest

from studybase.load import parse_study
from studybase.notes.show import step_text
from studybase.selection.waves import share_of_period
from tests.analysis.registry import DESIGN, make_data, make_study
from tests.support import codes, failure, find, fitted, warned

DATA = make_data(1)
CUMULATIVE = {"design": "cumulative", "formula": "exposed + sex + age"}
RESCALINGS = [
    {"method": "population-weights"},
    {"method": "sample-weights"},
    {"method": "effective-weights"},
    {"method": "ratio-weights", "ratio": 7},
    {"method": "offset", "strata": ["exposed"]},
]


def weighted_totals(result):
    return {w.group: w.total for w in result.weights if w.stage == "rescaled"}


@pytest.mark.parametrize("method", RESCALINGS)
def test_every_rescaling_gives_a_saturated_model_on_the_population_scale(method):
    result = fitted(make_study(), DATA, design="cumulative", formula="exposed", **method)
    odds = [
        DATA["registry"].filter(exposed=k).height / DATA["survey"].filter(exposed=k)["w"].sum()
        for k in (0, 1)
    ]
    assert find(result.estimates, "exposed").estimate == pytest.approx(odds[1] / odds[0])
    assert find(result.estimates, "", quantity="intercept").estimate == pytest.approx(
        math.log(odds[0])
    )
    assert not [test for test in result.tests if test.quantity == "weighting_difference"]


def test_rescaled_totals():
    w = DATA["survey"]["w"]
    for method, cases, controls in (
        (RESCALINGS[1], 1500, 1200),
        (RESCALINGS[2], 1500, w.sum() ** 2 / (w**2).sum()),
        (RESCALINGS[3], 1, 7),
    ):
        totals = weighted_totals(fitted(make_study(), DATA, **CUMULATIVE, **method))
        assert totals == pytest.approx({"cases": cases, "controls": controls})


@pytest.mark.parametrize(
    ("represents", "measure"), [("population", "risk_ratio"), ("noncases", "odds_ratio")]
)
def test_the_design_names_the_measure(represents, measure):
    assert fitted(make_study(represents), DATA, **CUMULATIVE).estimates[0].quantity == measure


def test_stratum_intercepts_equal_terms_for_the_strata():
    absorbed, explicit = (
        fitted(
            make_study(), DATA, design="cumulative", method=method, strata=["sex"], formula=formula
        )
        for method, formula in (
            ("stratified-weights", "exposed + age"),
            ("offset", "exposed + age + sex"),
        )
    )
    for one, other in (
        (find(absorbed.estimates, "exposed"), find(explicit.estimates, "exposed")),
        (
            find(absorbed.estimates, "sex", "F", "intercept"),
            find(explicit.estimates, "", "", "intercept"),
        ),
    ):
        assert (one.estimate, one.std_error) == pytest.approx((other.estimate, other.std_error))


def test_the_population_weighted_fit_stands_beside_a_rescaled_one():
    rescaled = fitted(make_study(), DATA, **CUMULATIVE)
    population = fitted(make_study(), DATA, **CUMULATIVE, method="population-weights")
    assert population.block("weighting") == []
    for beside, own, alone in zip(
        rescaled.block("weighting"), rescaled.estimates, population.estimates, strict=False
    ):
        assert beside.estimate == pytest.approx(alone.estimate)
        assert beside.relative_efficiency == pytest.approx((alone.std_error / own.std_error) ** 2)
    assert len(rescaled.block("weighting")) == 3


def test_the_test_of_weighting_holds_its_level_and_finds_a_wrong_model():
    def p_value(seed, bent):
        data = make_data(seed, respondents=3000, strata=30)
        if bent:
            data["registry"] = data["registry"].filter(pl.col("age").is_between(50, 62))
        result = fitted(make_study(), data, design="cumulative", formula="age")
        return find(result.tests, "", quantity="weighting_difference").p_value

    assert np.mean([p_value(seed, False) < 0.05 for seed in range(100)]) <= 0.1
    assert p_value(0, True) < 0.001


def test_fractions_by_level_add_up_and_follow_miettinen():
    study = make_study()
    study["variables"] = study["variables"] | {"band": {"from": "age", "cuts": [20, 40, 55]}}
    rows = fitted(
        study, DATA, design="cumulative", formula="band + sex", attributable=["band"]
    ).estimates
    share = {
        "40-54": DATA["registry"]["age"].is_between(40, 54).mean(),
        "55+": (DATA["registry"]["age"] >= 55).mean(),
    }
    expected = {
        level: v * (1 - 1 / find(rows, "band", level).estimate) for level, v in share.items()
    }
    for level, fraction in (expected | {"": sum(expected.values())}).items():
        assert find(rows, "band", level, "attributable_fraction").estimate == pytest.approx(
            fraction
        )
    exposed = find(rows, "band", "", "attributable_fraction_exposed")
    assert exposed.estimate == pytest.approx(sum(expected.values()) / sum(share.values()))
    ratio, among = (
        find(rows, "band", "55+"),
        find(rows, "band", "55+", "attributable_fraction_exposed"),
    )
    assert (among.conf_low, among.conf_high) == pytest.approx(
        (1 - 1 / ratio.conf_low, 1 - 1 / ratio.conf_high)
    )


def test_a_protective_exposure_has_a_prevented_fraction():
    flipped = {
        name: frame.with_columns(exposed=1 - pl.col("exposed")) for name, frame in DATA.items()
    }
    analysis = {"design": "cumulative", "formula": "exposed", "attributable": ["exposed"]}
    rows = fitted(make_study(), flipped, **analysis).estimates
    prevalence = np.average(flipped["survey"]["exposed"], weights=flipped["survey"]["w"])
    prevented = find(rows, "exposed", "", "prevented_fraction")
    assert prevented.estimate == pytest.approx(prevalence * (1 - rows[0].estimate))
    assert prevented.conf_low < prevented.estimate < prevented.conf_high


@pytest.mark.parametrize(("total", "is_common"), [(3000, True), (300_000, False)])
def test_a_fraction_from_an_odds_ratio_warns_of_a_common_outcome(total, is_common):
    study = make_study("noncases", survey={"survey": DESIGN | {"total": total}})
    notes = fitted(study, DATA, **CUMULATIVE, attributable=["exposed"]).notes
    assert "fraction-assumes-rare" in codes(notes)
    assert ("fraction-overstated" in warned(notes)) == is_common


def test_a_wave_is_weighted_by_its_calendar_months_in_the_period():
    period, covers = ("2012-01-01", "2012-04-30"), ("2011-01-01", "2012-02-29")
    study = make_study(
        period=dict(zip(("start", "end"), period, strict=True)),
        survey={"covers": dict(zip(("start", "end"), covers, strict=True))},
    )
    checked = parse_study(study)
    assert share_of_period(checked, checked.sources["survey"]) == pytest.approx(0.5)


def test_waves_share_the_period_even_when_cases_have_no_times():
    study = make_study(registry={"time": None}, period={"start": 2012, "end": 2014})
    wave, other = study["sources"].pop("survey"), make_data(2)["survey"]
    study["sources"]["early"] = wave | {"covers": {"start": 2011, "end": 2012}}
    data = {"registry": DATA["registry"], "early": DATA["survey"]}
    assert "No wave covers part of 'period'" in failure(study, data, **CUMULATIVE)
    study["sources"]["late"] = wave | {"covers": {"start": 2013, "end": 2014}}
    result = fitted(study, data | {"late": other}, **CUMULATIVE)
    [adjusted] = [w.total for w in result.weights if (w.group, w.stage) == ("controls", "adjusted")]
    assert adjusted == pytest.approx((DATA["survey"]["w"].sum() + 2 * other["w"].sum()) / 3)


def test_strata_with_one_outcome():
    analysis = {
        "design": "cumulative",
        "method": "stratified-weights",
        "strata": ["age"],
        "formula": "exposed",
    }
    young = pl.col("age") < 69
    message = failure(make_study(), DATA | {"survey": DATA["survey"].filter(young)}, **analysis)
    assert "has cases and no controls" in message
    assert "69" in message
    result = fitted(make_study(), DATA | {"registry": DATA["registry"].filter(young)}, **analysis)
    [step] = result.flow["survey"]
    assert (step_text(step.reason), step.excluded) == (
        "Stratum has no case",
        DATA["survey"].filter(~young).height,
    )


def test_a_spline_is_shown_as_a_curve_through_one_at_the_median():
    line, spline = (
        fitted(make_study(), DATA, design="cumulative", formula=f"exposed + {term}")
        for term in ("age", "ns(age, df=1)")
    )
    [curve] = spline.curves
    expected = find(line.estimates, "age").estimate ** (np.array(curve.x) - curve.reference)
    assert curve.estimate == pytest.approx(expected)
    assert line.curves == []


@pytest.mark.parametrize(("term", "curves"), [("serology", 0), ("log2(serology)", 1)])
def test_a_logarithm_has_a_curve_and_a_name_that_holds_log_has_none(term, curves):
    study = make_study()
    study["variables"] = study["variables"] | {"serology": {}}
    data = {name: rows.with_columns(serology="age") for name, rows in DATA.items()}
    result = fitted(study, data, design="cumulative", formula=f"exposed + {term}")
    assert len(result.curves) == curves


def test_a_transformed_exposure_is_treated_as_the_column_that_it_makes():
    old = {"columns": {"old": "age >= 55"}}
    study = make_study(registry=old, survey=old)
    study["variables"] = study["variables"] | {"old": {}}
    inline, column = (
        fitted(study, DATA, design="cumulative", formula=f"{term} * sex", attributable=[name])
        for term, name in (("I(age >= 55)", "age"), ("old", "old"))
    )
    assert [row.kind for row in inline.estimates].count("within") == 2
    for one, other in zip(inline.estimates, column.estimates, strict=True):
        assert (one.estimate, one.std_error) == pytest.approx((other.estimate, other.std_error))


def test_an_interaction_alone_compares_each_cell_with_the_first():
    study = make_study()
    study["variables"] = study["variables"] | {"exposed": {"levels": [0, 1]}}
    cells, crossed = (
        fitted(study, DATA, design="cumulative", formula=f"exposed {sign} sex").estimates
        for sign in ":*"
    )
    both = math.prod(row.estimate for row in crossed if row.kind == "term")
    assert find(cells, "exposed:sex", "1:M").estimate == pytest.approx(both)


def test_weighted_fits_have_no_likelihood_ratio_test():
    tests = fitted(make_study(), DATA, **CUMULATIVE, variance="model").tests
    assert {test.quantity for test in tests} == {"wald", "weighting_difference"}
