"""One population with known rates, told in any combination of forms, and with any one mistake.

Everyone is at risk from 2011 to 2014. A case counts in the year and at the age that its file
gives, and cases do not deplete the population, so the true rates are plain sums.
"""

import datetime as dt
import itertools
from typing import NamedTuple

import numpy as np
import polars as pl

YEARS, CAUSES = [2011, 2012, 2013, 2014], ["Fall", "Fire", "Poison"]
CELL = ["x", "sex", "age"]
CUT = [2012, 2013]  # the years of a period that cuts the data
FORMS = {
    "people": ["table", "census", "survey", "cohort"],
    "times": ["dates", "years", "none"],
    "causes": [False, True],
    "waves": ["column", "sources", "years key", "one"],
    "period": ["none", "whole", "cut"],
}


class Form(NamedTuple):
    people: str
    times: str
    causes: bool  # whether the analysis is of one cause among several
    waves: str  # how the population's years are given; "one" is a single count of its average
    period: str

    @property
    def years(self):
        return CUT if self.period == "cut" else YEARS

    @property
    def is_possible(self):
        if self.period != "none" and self.times == "none":
            return False  # a period cannot choose cases that have no times
        if self.people in ("table", "cohort"):
            return self.waves == "column" and (self.people, self.times) != ("cohort", "none")
        return self.waves != "years key" or self.period != "cut"


ALL_FORMS = [
    f for f in itertools.starmap(Form, itertools.product(*FORMS.values())) if f.is_possible
]


def population(seed):
    """The people of each cell and year, and the cases one by one."""
    rng = np.random.default_rng(seed)
    cells = itertools.product(["a", "b"], ["F", "M"], [20, 40, 60], YEARS)
    people = pl.DataFrame(list(cells), [*CELL, "year"], orient="row")
    size = np.repeat(rng.integers(20_000, 60_000, 12), 4) * rng.uniform(0.97, 1.03, 48)
    people = people.with_columns(n=size.astype(int))
    rate = np.where(people["x"] == "a", 8e-4, 14e-4) * people["age"].to_numpy() / 40
    cases = people[np.repeat(np.arange(48), rng.poisson(rate * size))].drop("n")
    day = pl.duration(days=pl.Series(rng.integers(0, 365, cases.height)))
    return people, cases.with_columns(
        cause=rng.choice(CAUSES, cases.height, p=[0.5, 0.3, 0.2]), date=pl.date("year", 1, 1) + day
    )


def true_rate(form, people, cases):
    """Of the level "a", for each 100,000 person-years."""
    chosen = pl.col("year").is_in(form.years) & (pl.col("x") == "a")
    cases = cases.filter(chosen, *([pl.col("cause") == "Fall"] if form.causes else []))
    return 1e5 * cases.height / people.filter(chosen)["n"].sum()


def span(form, first, last):
    if form.times == "dates":
        return {"start": dt.date(first, 1, 1), "end": dt.date(last, 12, 31)}
    return {"start": first, "end": last}


def tell(form, people, cases):
    """A sound study, its data and its analysis."""
    study = {"variables": {"x": {"levels": ["a", "b"]}, "sex": {"levels": ["F", "M"]}}}
    analysis = {"design": "rates", "formula": "x"}
    if form.period != "none":
        study["period"] = span(form, form.years[0], form.years[-1])
    if form.causes:
        study["variables"]["cause"] = {"of": "cases", "levels": CAUSES}
        analysis["where"] = "cause = 'Fall'"
    teller = {"table": as_table, "cohort": as_cohort}.get(form.people, beside_registry)
    study["sources"], data = teller(form, people, cases, analysis)
    return study, data, analysis


def time_key(form):
    return {"dates": {"time": "date"}, "years": {"time": "year"}, "none": {}}[form.times]


def as_table(form, people, cases, analysis):
    by = [*CELL, "year"]
    if form.causes:
        people, by = people.join(pl.DataFrame({"cause": CAUSES}), how="cross"), [*by, "cause"]
    rows = people.join(cases.group_by(by).len("deaths"), by, "left", maintain_order="left")
    rows = rows.with_columns(pl.col("deaths").fill_null(0), date=pl.date("year", 7, 1))
    source = {"role": "table", "cases": "deaths", "person_years": "n"} | time_key(form)
    return {"table": source}, {"table": rows if form.times == "dates" else rows.drop("date")}


def as_cohort(form, people, cases, analysis):
    """A closed cohort of the average population. Its cases are too few to shorten its time much."""
    others = people.filter(pl.col("year").is_in(form.years)).group_by(CELL, maintain_order=True)
    others = others.agg(pl.mean("n").round()).with_columns(
        ill=0, year=2020, date=dt.date(2020, 1, 1)
    )
    rows = pl.concat([cases.with_columns(ill=1, n=1), others], how="diagonal_relaxed")
    if form.times == "dates":
        first, last = dt.date(2010, 12, 31), dt.date(2014, 12, 31)
    else:  # with no period, whole years are counted from the middle of 2010 to that of 2014
        first, last = 2010, 2014
    left = pl.col(time_key(form)["time"])
    rows = rows.with_columns(
        joined=first, left=left.clip(upper_bound=last) if form.period == "none" else left
    )
    source = {"role": "both", "case": "ill", "count": "n", "entry": "joined", "exit": "left"}
    return {"cohort": source}, {"cohort": rows.drop("year", "date")}


def beside_registry(form, people, cases, analysis):
    source = {"role": "controls", "represents": "population", "count": "n"}
    if form.waves == "one":
        people = people.filter(pl.col("year").is_in(form.years))
        people = people.group_by(CELL, maintain_order=True).agg(pl.mean("n").round())
    if form.people == "survey":
        source = source | {"count": None, "survey": {"weight": "w", "psu": "psu"}}
        people = people.join(pl.DataFrame({"psu": range(12)}), how="cross")
        people = people.with_columns(w=pl.col("n") / 12 * (1 + (pl.col("psu") - 5.5) / 50)).drop(
            "n"
        )
    sources = {"cases": {"role": "cases"} | time_key(form)}
    data = {"cases": cases if form.times == "dates" else cases.drop("date")}
    if form.waves == "sources":
        for year in YEARS:
            sources[f"of{year}"] = source | {"covers": span(form, year, year)}
            data[f"of{year}"] = people.filter(year=year).drop("year")
        return sources, data
    if form.waves == "column":
        source = source | {"covers": {"year": "year"}}
    elif form.waves == "years key":
        analysis["years"] = 1
    elif form.period == "none":
        analysis["years"] = len(YEARS)
    return sources | {"people": source}, data | {"people": people}


# Each mistake changes a sound telling in place. It returns False if that form cannot have it.


def _populations(study):
    return [name for name, each in study["sources"].items() if each["role"] == "controls"]


def _of_cases(study):
    return next(name for name, each in study["sources"].items() if each["role"] != "controls")


def _year(form):
    if form.people != "cohort":
        return pl.col("year")
    return pl.col("left").dt.year() if form.times == "dates" else pl.col("left")


def repeated_for_each_cause(form, study, data, analysis):
    if form.people == "table" and not form.causes:
        data["table"] = data["table"].join(pl.DataFrame({"kind": CAUSES}), how="cross")
        data["table"] = data["table"].with_columns(pl.col("deaths") // 3)
        return True
    for name in _populations(study):
        data[name] = data[name].join(pl.DataFrame({"kind": CAUSES}), how="cross")
    return form.people == "census"


def totals_among_the_rows(form, study, data, analysis):
    if form.people not in ("census", "table"):
        return False
    for name in _populations(study) or ["table"]:
        rows, sums = data[name], pl.selectors.by_name("n", "deaths", require_all=False)
        totals = rows.group_by(pl.exclude("age", "n", "deaths"), maintain_order=True).agg(
            sums.sum()
        )
        totals = totals.with_columns(age=999)
        data[name] = pl.concat([rows, totals], how="diagonal_relaxed")
    return True


def years_not_declared(form, study, data, analysis):
    if form.people not in ("census", "survey") or form.waves not in ("column", "sources"):
        return False
    for name in _populations(study):
        del study["sources"][name]["covers"]
    return True


def one_covers_for_all_years(form, study, data, analysis):
    if form.people not in ("census", "survey") or form.waves != "column":
        return False
    study["sources"]["people"]["covers"] = span(form, YEARS[0], YEARS[-1])
    return True


def one_year_for_several(form, study, data, analysis):
    analysis["years"] = 1
    return form.waves == "one"


def weights_divided_for_pooling(form, study, data, analysis):
    if form.people != "survey" or form.waves == "one":
        return False
    for name in _populations(study):
        source = study["sources"][name]
        source["survey"] = source["survey"] | {"weight": f"w * {1 / len(form.years)}"}
    return True


def registry_starts_late(form, study, data, analysis, among=True):
    name, is_early = _of_cases(study), (_year(form) <= form.years[0]) & among
    if form.people == "table":
        data[name] = data[name].with_columns(deaths=pl.when(is_early).then(0).otherwise("deaths"))
    else:
        data[name] = data[name].filter(~is_early)
    # Nothing shows the years of one count that has no period, if only one level lacks them.
    return form.people != "cohort" and (form.waves, form.period) != ("one", "none")


def registry_starts_late_for_women(form, study, data, analysis):
    return registry_starts_late(form, study, data, analysis, pl.col("sex") == "F")


def last_year_is_partial(form, study, data, analysis):
    if form.people not in ("census", "survey") or form.times != "dates":
        return False
    data["cases"] = data["cases"].filter(pl.col("date") < dt.date(form.years[-1], 6, 1))
    return (form.waves, form.period) != ("one", "none")


def population_lacks_a_year(form, study, data, analysis):
    if form.people not in ("census", "survey") or form.waves not in ("column", "years key"):
        return False
    data["people"] = data["people"].filter(pl.col("year") != form.years[-1])
    return True


def cases_lack_the_exposure(form, study, data, analysis):
    if form.people == "table":
        return False
    name = _of_cases(study)
    is_lost = (pl.int_range(pl.len()) % 4 == 0) & (
        pl.col("ill") == 1 if form.people == "cohort" else True
    )
    data[name] = data[name].with_columns(pl.when(~is_lost).then("x"))
    return True


def where_is_unknown_for_cases(form, study, data, analysis):
    if form.people not in ("census", "survey"):
        return False
    data["cases"] = data["cases"].with_columns(
        resident=pl.when(pl.int_range(pl.len()) % 5 > 0).then(1)
    )
    study["sources"]["cases"]["where"] = "resident = 1"
    return True


def only_the_cases_are_narrowed(form, study, data, analysis):
    if form.people not in ("census", "survey"):
        return False
    study["sources"]["cases"]["where"] = "sex = 'F'"
    return True


MISTAKES = [
    *(repeated_for_each_cause, totals_among_the_rows, years_not_declared, one_covers_for_all_years),
    *(one_year_for_several, weights_divided_for_pooling, population_lacks_a_year),
    *(registry_starts_late, registry_starts_late_for_women, last_year_is_partial),
    *(cases_lack_the_exposure, where_is_unknown_for_cases, only_the_cases_are_narrowed),
]
