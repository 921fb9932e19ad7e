import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.methods.classic_studies import DOSES, Z, counted, from_r, limits, people, study_of
from tests.support import codes, failure, find, fitted, only, warned

TABLE = {"design": "cumulative", "method": "table", "formula": "x"}
POOLED = TABLE | {"method": "mantel-haenszel", "strata": ["band"]}
SURVEY = {"weight": "w", "strata": "stratum", "psu": "psu"}
A, B, C, D = CELLS = (12, 30, 7, 51)


def test_case_control_table_has_woolfs_interval_and_walters_variance():
    result = fitted(*counted(CELLS), **TABLE, attributable=["x"])
    ratio, error = A * D / (B * C), np.sqrt(1 / A + 1 / B + 1 / C + 1 / D)
    assert limits(find(result.estimates, "x")) == approx(ratio * np.exp([0, -Z * error, Z * error]))
    fraction = find(result.estimates, "x", quantity="attributable_fraction")
    cases, controls = A + C, B + D
    left = C * controls / (D * cases)
    assert fraction.estimate == approx(1 - left)
    assert fraction.std_error**2 == approx(left**2 * (A / (C * cases) + B / (D * controls)))
    assert {row.quantity for row in result.estimates} == {
        "odds_ratio",
        "attributable_fraction",
        "attributable_fraction_exposed",
    }
    assert codes(result.notes) == ["fraction-assumes-rare"]


def test_cross_sectional_table_gives_risks():
    result = fitted(*counted(CELLS), **TABLE | {"design": "cross-sectional"}, attributable=["x"])
    ratio, odds, difference, fraction, _ = result.estimates
    exposed, unexposed, total = A / (A + B), C / (C + D), sum(CELLS)
    assert (ratio.quantity, odds.quantity) == ("risk_ratio", "odds_ratio")
    assert ratio.estimate == approx(exposed / unexposed)
    assert ratio.std_error**2 == approx(1 / A - 1 / (A + B) + 1 / C - 1 / (C + D))
    assert difference.estimate == approx(exposed - unexposed)
    assert difference.std_error**2 == approx(A * B / (A + B) ** 3 + C * D / (C + D) ** 3)
    share = 1 - unexposed * total / (A + C)
    assert fraction.estimate == approx(share)
    of_log = (B + share * (A + D)) / (total * C)  # Fleiss's variance of log(1 - fraction)
    assert fraction.std_error == approx((1 - share) * np.sqrt(of_log))


def test_protective_exposure_has_a_prevented_fraction():
    result = fitted(*counted((C, D, A, B)), **TABLE, attributable=["x"])
    prevented = find(result.estimates, "x", quantity="prevented_fraction")
    assert prevented.estimate == approx(D / (B + D) * (1 - B * C / (A * D)))


def test_fractions_of_levels_add_up():
    result = fitted(*study_of(people()), **POOLED | {"formula": "dose"}, attributable=["dose"])
    overall, *by_level = (
        find(result.estimates, "dose", level, "attributable_fraction").estimate
        for level in ("", "low", "high")
    )
    assert overall == approx(sum(by_level))
    keys = [(row.quantity, row.variable, row.level) for row in result.estimates]
    assert len(keys) == len(set(keys))


def test_overall_fraction_of_a_table_is_that_of_the_merged_levels():
    frame = people().with_columns(x=(pl.col("dose") != "none").cast(pl.Int64))
    apart, merged = (
        find(
            fitted(*study_of(frame), **TABLE | {"formula": name}, attributable=[name]).estimates,
            name,
            quantity="attributable_fraction",
        )
        for name in ("dose", "x")
    )
    assert limits(apart) == approx(limits(merged))


def test_single_table_agrees_with_r():
    result = fitted(*study_of(people()), **TABLE | {"formula": "dose"}, interval="exact")
    chi, trend = (find(result.tests, "dose", "", name) for name in ("chi_square", "trend"))
    assert [chi.statistic, chi.df, chi.p_value] == approx(from_r("chi_square"))
    assert [trend.statistic, trend.p_value] == approx(from_r("trend"))
    for number, level in enumerate(DOSES[1:], start=1):
        *exact, p_value = from_r(f"fisher_{number}")
        # R finds these roots to about four digits.
        assert limits(find(result.estimates, "dose", level)) == approx(exact, rel=3e-4)
        assert find(result.tests, "dose", level, "fisher").p_value == approx(p_value)


def test_stratified_tables_agree_with_r():
    result = fitted(*study_of(people()), **POOLED | {"formula": "dose"})
    general = find(result.tests, "dose", "", "mantel_haenszel")
    assert [general.statistic, general.df] == approx(from_r("general_mantel_haenszel"))
    assert [find(result.tests, "dose", "", "trend").statistic] == approx(from_r("stratified_trend"))
    for number, level in enumerate(DOSES[1:], start=1):
        test = find(result.tests, "dose", level, "mantel_haenszel")
        found = [*limits(find(result.estimates, "dose", level)), test.statistic]
        assert found == approx(from_r(f"mantel_haenszel_{number}"))


@pytest.mark.parametrize("survey", [None, SURVEY])
def test_strata_and_crude_ratios_are_those_of_single_tables(survey):
    study, by_dose = study_of(people(), survey=survey), {"formula": "dose"}
    result = fitted(*study, **POOLED | by_dose)
    whole, band = (
        fitted(*study, **TABLE | by_dose),
        fitted(*study, **TABLE | by_dose, where="band = 2"),
    )
    for level in DOSES[1:]:
        crude, within = (
            find(result.block("crude"), "dose", level),
            find(result.estimates, "dose|band", f"{level}|2"),
        )
        assert limits(crude) == approx(limits(find(whole.estimates, "dose", level)))
        assert limits(within) == approx(limits(find(band.estimates, "dose", level)))
        cells = people().filter(pl.col("dose").is_in(["none", level]), band=2).group_by("dose", "y")
        assert (within.kind, within.smallest_cell) == ("within", cells.len()["len"].min())


@pytest.mark.parametrize("variance", ["linearized", "refit"])
def test_design_based_variance_agrees_with_r(variance):
    analysis = POOLED | {"design": "cross-sectional", "formula": "dose", "variance": variance}
    result = fitted(*study_of(people(), survey=SURVEY), **analysis, attributable=["dose"])
    risk, odds, difference = (
        find(result.estimates, "dose", "high", name)
        for name in ("risk_ratio", "odds_ratio", "risk_difference")
    )
    fraction = find(result.estimates, "dose", "", "attributable_fraction")
    left = 1 - fraction.estimate
    values = [np.log(risk.estimate), np.log(odds.estimate), difference.estimate, np.log(left)]
    errors = [risk.std_error, odds.std_error, difference.std_error, fraction.std_error / left]
    assert values == approx(from_r("survey_estimates"))
    assert errors == approx(from_r(f"survey_{variance}"))
    assert risk.df == 10
    assert [test.quantity for test in result.tests] == ["wald", "trend"]


@pytest.mark.parametrize("variance", ["model", "linearized", "refit"])
def test_counts_are_repeated_rows(variance):
    study, data = counted(CELLS, (3, 4, 5, 9))
    repeated = data["people"].select(pl.exclude("n").repeat_by("n").explode())
    analysis = POOLED | {"design": "cross-sectional", "variance": variance, "attributable": ["x"]}
    first, second = fitted(study, data, **analysis), fitted(*study_of(repeated), **analysis)
    for one, other in zip(
        first.estimates + first.tests, second.estimates + second.tests, strict=True
    ):
        assert one.columns() == approx(other.columns())


@pytest.mark.parametrize(
    ("design", "represents", "quantity", "assumption"),
    [
        ("cumulative", "noncases", "odds_ratio", []),
        ("cumulative", "population", "risk_ratio", ["risk-or-rate-ratio"]),
        ("density", "population", "rate_ratio", ["assumes-steady-exposure"]),
        ("density", "noncases", "rate_ratio", ["rate-ratio-if-rare", "assumes-steady-exposure"]),
    ],
)
def test_design_names_the_cross_product(design, represents, quantity, assumption):
    sources = {
        "cases": {"role": "cases", "count": "n"},
        "controls": {"role": "controls", "represents": represents, "count": "n"},
    }
    data = {"cases": {"x": [1, 0], "n": [A, C]}, "controls": {"x": [1, 0], "n": [B, D]}}
    result = fitted(
        {"variables": {"x": {}}, "sources": sources}, data, **TABLE | {"design": design}
    )
    [row] = result.estimates
    assert (row.quantity, row.estimate) == (quantity, approx(A * D / (B * C)))
    assert codes(result.notes) == assumption


def test_case_cohort_variance_allows_for_people_in_both():
    frame = pl.DataFrame(
        {
            "x": [1] * 3 + [0] * 3,
            "y": [1, 1, 0] * 2,
            "s": [0, 1, 1] * 2,
            "n": [20, 5, 40, 14, 3, 90],
        }
    )
    study = study_of(frame, count="n", subcohort="s", cohort_size=900)
    [row] = fitted(*study, **TABLE | {"design": "case-cohort"}).estimates
    assert (row.quantity, row.estimate) == ("risk_ratio", approx(25 / 45 / (17 / 93)))
    overlap = 2 * 5 / (25 * 45) + 2 * 3 / (17 * 93)
    assert row.std_error**2 == approx(1 / 25 + 1 / 45 + 1 / 17 + 1 / 93 - overlap)


def test_case_cohort_table_of_a_whole_cohort_is_the_cohorts():
    sampled, whole = (
        fitted(*counted(CELLS, subcohort="n > 0"), **TABLE | {"design": design}).estimates[0]
        for design in ("case-cohort", "cohort")
    )
    assert limits(sampled) == approx(limits(whole))


@pytest.mark.parametrize("interval", ["woolf", "exact"])
def test_zero_cell_gives_a_one_sided_exact_interval(interval):
    low, _, p_value = from_r("zero_cell")
    result = fitted(*counted((7, 0, 5, 9)), **TABLE, interval=interval, attributable=["x"])
    [row] = result.estimates
    assert limits(row) == approx([np.inf, low, np.inf], rel=3e-4)
    assert row.std_error is None
    assert find(result.tests, "x", "", "fisher").p_value == approx(p_value)
    said = only(result.notes, "zero-cell").values
    assert (said["ratio"], said["limit"], said["drops_fractions"]) == (
        "infinite",
        "own ratio",
        True,
    )
    [reverse] = fitted(*counted((0, 7, 9, 5)), **TABLE, interval=interval).estimates
    assert limits(reverse) == approx([0, 0, 1 / row.conf_low])


def test_zero_cells_in_every_stratum_give_a_one_sided_exact_interval():
    result = fitted(*counted((4, 0, 3, 6), (2, 0, 5, 4)), **POOLED)
    expected = [np.inf, *from_r("zero_strata")]
    assert limits(find(result.estimates, "x")) == approx(expected, rel=3e-4)


def test_zero_cell_in_a_cohort_leaves_the_risk_ratio_without_an_interval():
    result = fitted(*counted((0, 20, 6, 14)), **TABLE | {"design": "cohort"})
    ratio, odds, difference = result.estimates
    assert limits(ratio) == [0, None, None]
    assert 0 < odds.conf_high < 1
    assert difference.estimate == approx(-0.3)
    assert only(result.notes, "zero-cell").values["limit"] == "odds ratio"


def test_variance_of_zero_is_not_passed_off_as_certainty():
    analysis = TABLE | {"design": "cross-sectional", "attributable": ["x"]}
    *_, difference = fitted(*counted((7, 0, 0, 9)), **analysis).estimates
    assert limits(difference) == [1, None, None]
    national = fitted(*counted((9, 3 * 10**8, 4, 3 * 10**8)), **analysis).estimates[2]
    assert national.std_error == approx(13**0.5 / 3e8, rel=1e-6, abs=0)


def test_zero_cell_under_a_design_spares_the_other_levels():
    frame = people().filter((pl.col("dose") != "low") | (pl.col("y") == 0))
    analysis = TABLE | {"formula": "dose", "variance": "refit", "attributable": ["dose"]}
    result = fitted(*study_of(frame, survey=SURVEY), **analysis)
    whole = fitted(*study_of(people(), survey=SURVEY), **analysis)
    assert limits(find(result.estimates, "dose", "low")) == [0, None, None]
    high = [limits(find(each.estimates, "dose", "high")) for each in (result, whole)]
    assert high[0] == approx(high[1])
    assert only(result.notes, "zero-cell").values["limit"] == "none"


def test_idle_strata_are_counted_and_change_nothing():
    strata = [CELLS, (3, 4, 5, 9)]
    result, base = (fitted(*counted(*strata, *idle), **POOLED) for idle in ([(6, 0, 5, 0)], []))
    assert limits(result.estimates[0]) == approx(limits(base.estimates[0]))
    assert [test.statistic for test in result.tests] == approx([t.statistic for t in base.tests])
    assert find(result.estimates, "x|band", "|2").estimate is None
    assert only(result.notes, "cases-without-controls").counts == {"cases": 11}
    assert not warned(base.notes)


def test_small_strata_under_a_design_are_flagged():
    study = counted(*[(2, 1, 1, 2)] * 30)
    assert warned(fitted(*study, **POOLED, variance="linearized").notes) == ["small-strata"]
    assert codes(fitted(*study, **POOLED).notes) == ["breslow-day-unreliable"]
    assert not warned(fitted(*counted(CELLS, CELLS), **POOLED, variance="linearized").notes)


@pytest.mark.parametrize(
    ("survey", "changes", "cause"),
    [
        (None, {"design": "cohort", "attributable": ["dose"]}, "sampled on exposure"),
        (None, {"formula": "z"}, "levels, or a 0/1 number"),
        (None, {"where": "dose = 'low'"}, "one value"),
        (SURVEY, {"interval": "exact"}, "cannot allow for weights"),
        (SURVEY, {"variance": "model"}, "no textbook variance"),
    ],
)
def test_refusals_name_their_cause(survey, changes, cause):
    analysis = TABLE | {"formula": "dose"} | changes
    assert cause in failure(*study_of(people(), survey=survey), **analysis)
