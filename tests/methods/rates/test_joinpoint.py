"""Joinpoint trends: from each kind of person-time, with other keys, and in the report."""

import numpy as np
import polars as pl
import pytest

from studybase.disclosure.changes import Changes, PastRun
from studybase.errors import StudyError
from studybase.estimate.joinpoint import fit_joinpoints
from studybase.report.document import TrendFigure
from tests.methods.rates.population import ALL_FORMS
from tests.methods.rates.test_tellings import CASES, PEOPLE, name, outcome, some, told
from tests.report.studies import kept, publish
from tests.support import assert_same, failure, find, fitted, frames, run_one, warned

TREND = {"design": "rates", "method": "joinpoint", "formula": "year"}
YEARS = np.arange(2001, 2013)
RATES = 0.002 * np.exp(np.interp(YEARS, [2001, 2007, 2012], [0, 0.6, 0.1]))
CHANGES = {"2001-2007": 100 * np.expm1(0.1), "2007-2012": 100 * np.expm1(-0.1)}
AVERAGE = 100 * np.expm1(0.1 / 11)
BY_YEAR = {"role": "controls", "represents": "population", "covers": {"year": "year"}}


def counts(rates=RATES, years=YEARS):
    """A million women and half as many men each year, with the same rates."""
    people = np.tile([1_000_000, 500_000], len(years))
    columns = {"year": np.repeat(years, 2), "sex": ["f", "m"] * len(years), "people": people}
    return pl.DataFrame(columns | {"cases": np.round(people * np.repeat(rates, 2)).astype(int)})


def study_of(sources, year=None):
    variables = {"year": year or {}, "sex": {"levels": ["f", "m"]}}
    return {"period": {"start": 2001, "end": 2012}, "variables": variables, "sources": sources}


def table(rows=None, year=None):
    source = {"role": "table", "cases": "cases", "person_years": "people", "time": "year"}
    return study_of({"table": source}, year), {"table": counts() if rows is None else rows}


def census(rows=None):
    rows = counts() if rows is None else rows
    registry = {"role": "cases", "count": "cases", "time": "year"}
    sources = {"registry": registry, "people": BY_YEAR | {"count": "people"}}
    return study_of(sources), {"registry": rows, "people": rows}


def survey():
    """The same 40 PSUs each year, whose weights add up to the population."""
    study, data = census()
    design = {"weight": "w", "strata": "stratum", "psu": "psu"}
    study["sources"]["people"] = BY_YEAR | {"survey": design}
    rows = counts().join(pl.DataFrame({"psu": range(40)}), how="cross")
    size = np.random.default_rng(1).gamma(100, 1, rows.height) * (1 + rows["psu"].to_numpy() % 3)
    share = pl.col("size") / pl.sum("size").over("year", "sex")
    rows = rows.with_columns(size=size, stratum=pl.col("psu") // 4)
    return study, data | {"people": rows.with_columns(w=pl.col("people") * share)}


def cohort():
    """A row for each year's cases, who leave halfway through it, and one for everyone else."""
    rows = counts()
    ill = rows.with_columns(n="cases", ill=True, left=pl.col("year") + 0.5)
    others = (pl.col("people") - pl.col("cases") / 2).round().cast(pl.Int64)
    well = rows.with_columns(n=others, ill=False, left=pl.col("year") + 1.0)
    source = {"role": "both", "case": "ill", "count": "n", "entry": "year", "exit": "left"}
    study = study_of({"cohort": source})
    del study["period"]
    return study, {"cohort": pl.concat([ill, well])}


def in_levels():
    return table(year={"levels": YEARS[::-1].tolist()})


def segments(result):
    return {e.level: e.estimate for e in result.estimates if e.quantity == "annual_percent_change"}


def average(result):
    return find(result.estimates, "year", "", "average_annual_percent_change")


@pytest.mark.parametrize("form", [table, census, survey, cohort, in_levels])
def test_each_form_of_one_population_gives_its_true_trend(form):
    result = fitted(*form(), **TREND)
    assert segments(result) == pytest.approx(CHANGES, abs=0.01)
    assert average(result).estimate == pytest.approx(AVERAGE, abs=0.01)
    on_line = find(result.estimates, "year", "2007", "fitted_rate")
    assert on_line.estimate == pytest.approx(1e5 * RATES[6], rel=1e-3)
    assert warned(result.notes) == []


# Four years, in every form that gives each year its own person-time.
YEARLY = [
    form
    for form in ALL_FORMS
    if form.people != "cohort" and form.waves in ("column", "years key") and form.period != "cut"
]


@pytest.mark.parametrize("form", some(YEARLY, 12), ids=name)
def test_each_telling_gives_the_line_through_the_true_rates(form):
    study, data, analysis = told(form)
    study["variables"]["year"] = {}
    result, warnings = outcome(study, data, analysis | TREND)
    cases = CASES.filter(cause="Fall") if form.causes else CASES
    cases = cases.group_by("year").len().sort("year")["len"].to_numpy()
    people = PEOPLE.group_by("year").agg(pl.sum("n")).sort("year")["n"].to_numpy()
    slope, _ = np.polyfit(np.arange(4), np.log(cases / people), 1, w=np.sqrt(cases))
    assert warnings == []
    assert average(result).estimate == pytest.approx(100 * np.expm1(slope), abs=0.02)


def test_follow_up_that_is_not_split_by_year_is_refused():
    study, data = cohort()
    data["cohort"] = data["cohort"].with_columns(left=pl.col("left") + 4)
    assert "A cohort needs a row for each person in each year" in failure(study, data, **TREND)


def test_counts_have_a_poisson_variance():
    cases = counts()["cases"].to_numpy().reshape(-1, 2).sum(axis=1)
    trend = fit_joinpoints(YEARS * 1.0, np.log(cases), np.diag(1 / cases), 2)
    error = np.sqrt(trend.average_slope @ trend.covariance @ trend.average_slope)
    for form in (table, census):
        found = average(fitted(*form(), **TREND))
        assert (found.std_error, found.df) == pytest.approx(((100 + found.estimate) * error, 8))
    assert average(fitted(*survey(), **TREND)).std_error > 1.1 * found.std_error


def test_hours_as_the_denominator_take_their_own_trend_out():
    study, data = survey()
    study["variables"]["travel"] = {"of": "controls"}
    data["people"] = data["people"].with_columns(travel=(0.1 * (pl.col("year") - 2000)).exp())
    hours = {"amount": "travel", "unit": "hours", "every": "day"}
    expected = {"2001-2007": 0, "2007-2012": 100 * np.expm1(-0.2)}
    result = fitted(study, data, **TREND, denominator=hours)
    assert segments(result) == pytest.approx(expected, abs=0.01)


def test_no_joinpoints_gives_one_line():
    assert list(segments(fitted(*table(), **TREND, joinpoints=0))) == ["2001-2012"]


def test_standardizing_removes_a_trend_that_only_the_mix_makes():
    people = pl.when(sex="m").then(1e5 * (pl.col("year") - 2000)).otherwise(1e6)
    rate = pl.when(sex="m").then(0.01).otherwise(0.001)
    rows = counts().with_columns(people=people, cases=(people * rate).round())
    assert average(fitted(*table(rows), **TREND)).estimate > 5
    result = fitted(*table(rows), **TREND, standardize={"sex": {"f": 1, "m": 1}})
    assert segments(result) == pytest.approx({"2001-2012": 0}, abs=1e-6)


def test_a_subgroup_is_the_analysis_under_where():
    men = fitted(*survey(), **TREND, by="sex").subgroups[1]
    assert_same(men, fitted(*survey(), **TREND, where="sex = 'm'"))


def test_imputed_rates_are_pooled_and_then_searched_once():
    study, data = census(counts(RATES / 20))
    rows = data["registry"].select(pl.col("year", "sex").repeat_by("cases")).explode("year", "sex")
    data["registry"] = rows.with_columns(pl.when(pl.int_range(pl.len()) % 4 > 0).then("sex"))
    del study["sources"]["registry"]["count"]
    result = fitted(study, data, **TREND, where="sex = 'f'", impute={"times": 3})
    rates = [each for each in result.estimates if each.quantity == "crude_rate"]
    assert max(each.missing_information for each in rates) > 0
    logs = np.log([each.estimate for each in rates])
    variances = [(each.std_error / each.estimate) ** 2 for each in rates]
    trend = fit_joinpoints(YEARS * 1.0, logs, np.diag(variances), 2)
    changes = 100 * np.expm1(trend.slopes @ trend.coefficients)
    assert list(segments(result).values()) == pytest.approx(changes)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"joinpoints": 4}, "too few years for 'joinpoints: 4': it needs 14, and there are 12"),
        ({"where": "year > 2010"}, "too few years for a trend"),
        ({"formula": "sex"}, "'sex' is not that"),
    ],
)
def test_a_series_that_cannot_be_fitted_is_refused(keys, cause):
    assert cause in failure(*table(), **TREND | keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"formula": "year + sex"}, "calendar year alone"),
        ({"formula": "log(year)"}, "calendar year alone"),
        ({"formula": "1"}, "calendar year alone"),
        ({"cluster": "sex"}, "Take 'cluster' out"),
        ({"method": "direct", "joinpoints": 1}, "does not use this key"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, cause):
    with pytest.raises(StudyError, match=cause):
        run_one(*table(), **TREND | keys)


def with_men_in_2004(cases):
    return counts().with_columns(cases=pl.when(year=2004, sex="m").then(cases).otherwise("cases"))


def test_a_year_with_no_case_fails_its_subgroup_alone():
    study, data = table(with_men_in_2004(0))
    women, men = fitted(study, data, **TREND, by="sex").subgroups
    assert women.status == "ok" and "no case" in men.message
    assert "2004" not in men.message and "2004" in men.private


def test_a_table_that_may_have_lost_its_years_of_no_case_is_warned_of():
    def skips(rates, **keys):
        result = fitted(*table(counts(rates).filter(pl.col("year") != 2004)), **TREND, **keys)
        return "trend-skips-years" in warned(result.notes)

    assert skips(RATES / 1000)
    assert not skips(RATES)
    assert not skips(RATES / 1000, where="year <> 2004")
    assert "trend-skips-years" not in warned(fitted(*table(counts(RATES / 1000)), **TREND).notes)


def test_few_psus_give_the_trend_their_degrees_of_freedom():
    study, data = survey()
    psu = pl.col("psu") % 2
    drifting = pl.col("w") * (1 + 0.03 * psu * (pl.col("year") - 2001))
    data["people"] = data["people"].with_columns(psu=psu, stratum=0, w=drifting)
    assert average(fitted(study, data, **TREND, joinpoints=0)).df < 2


@pytest.mark.parametrize("cases_go_by_wave", [True, False])
def test_waves_of_two_years_are_refused(cases_go_by_wave):
    study, data = census()
    del study["sources"]["people"], data["people"]
    if cases_go_by_wave:
        study["sources"]["registry"]["columns"] = {"year": "year - (year + 1) % 2"}
    for year in YEARS[::2].tolist():
        covers = {"covers": {"start": year, "end": year + 1}, "count": "people"}
        study["sources"][f"wave{year}"] = BY_YEAR | covers
        data[f"wave{year}"] = counts().filter(year=year)
    assert "a wave of several years, from 'wave2001'" in failure(study, data, **TREND)


def test_a_year_that_is_not_that_of_the_person_time_is_refused():
    study, data = table()
    study["sources"]["table"]["columns"] = {"year": "year - 30"}
    assert "not the calendar year of the person-time" in failure(study, data, **TREND)


def published(folder, arguments, changes=None, keys=None, **more):
    study, data = arguments
    analyses = {"analyses": {"main": TREND | (keys or {})}}
    return publish(study | analyses | more, frames(data), folder, changes)


def figures(found):
    return [each for each in found.publication.blocks if isinstance(each, TrendFigure)]


def test_the_report_leads_with_the_average_and_draws_each_subgroup(tmp_path):
    found = published(tmp_path, table(), keys={"by": "sex"})
    assert "on average by 0.91% a year" in found.paragraphs("lead")[0]
    [changes] = found.tables("The annual percent change")
    assert [each.cells[0] for each in changes.rows[1:4]] == [
        *("Average over all years", "2001 to 2007", "2007 to 2012")
    ]
    assert "only if the number of bends is right" in changes.footnote
    whole, by_sex = figures(found)
    assert [each.name for each in by_sex.series] == ["f", "m"]
    assert [each.year for each in whole.series[0].points if each.is_joinpoint] == [2007]


@pytest.mark.parametrize("keys", [{"joinpoints": 0}, {"where": "year > 2006"}])
def test_the_report_does_not_say_that_no_bend_was_found_if_none_was_sought(tmp_path, keys):
    found = published(tmp_path, table(), keys=keys)
    assert "no bend sought" in found.paragraphs("lead")[0]
    assert ("We fitted one straight line" in found.text) == ("joinpoints" in keys)


@pytest.mark.parametrize("year", [None, {"levels": YEARS.tolist()}])
def test_a_hidden_year_hides_the_trend_and_its_line(tmp_path, year):
    arguments = table(with_men_in_2004(3), year)
    found = published(tmp_path, arguments, keys={"by": "sex"}, disclosure={"suppress_below": 10})
    for quantity in ("average_annual_percent_change", "annual_percent_change", "fitted_rate"):
        rows = found.csv("estimates", quantity=quantity, subgroup="sex=m")
        assert {each["estimate"] for each in rows} == {""}
    hidden = found.csv("estimates", quantity="annual_percent_change", subgroup="sex=m")
    assert [each["level"] for each in hidden] == [""]
    men = [p for each in figures(found) for s in each.series if s.name == "m" for p in s.points]
    assert all(each.year != 2004 and each.fitted is None for each in men)


def test_since_the_last_run_lists_the_segments_of_both(tmp_path):
    before = fitted(*table(), **TREND, joinpoints=0)
    history = [PastRun(number=number, date="", changed=[]) for number in (1, 2)]
    found = published(tmp_path, table(), Changes(before=kept({"main": before}), history=history))
    rows = {each.cells[0]: each.cells[1:] for each in found.tables("Estimates before")[0].rows}
    assert rows["year: 2001-2012, annual percent change"][1] == "not a segment"
    assert rows["year: 2001-2007, annual percent change"][0] == "not a segment"
    assert rows["year, average annual percent change"][1].startswith("0.91")
