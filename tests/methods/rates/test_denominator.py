"""Hours as a denominator, and sums over a diary, against algebra."""

import numpy as np
import polars as pl
import pytest

from studybase.api import harmonized
from studybase.errors import StudyError
from studybase.load import parse_study
from tests.methods.rates.studies import rate
from tests.report.studies import publish
from tests.support import assert_same, codes, failure, find, fitted, only

HOURS = {"amount": "travel", "unit": "hours", "every": "day"}
RATES = {"design": "rates", "formula": "x", "years": 2, "per": 1e6, "denominator": HOURS}
SURVEY = {"role": "controls", "represents": "population", "survey": {"weight": "w", "psu": "psu"}}
STUDY = {
    "variables": {"x": {"levels": ["a", "b"]}, "travel": {"of": "controls"}},
    "sources": {"cases": {"role": "cases"}, "people": SURVEY},
}


def data(seed=1):
    rng = np.random.default_rng(seed)
    people = pl.DataFrame({"x": rng.choice(["a", "b"], 300), "psu": rng.integers(0, 12, 300)})
    people = people.with_columns(w=rng.uniform(500, 900, 300), travel=rng.integers(0, 4, 300) / 2)
    # Nobody in the first PSU travels, and it must still count as one of the twelve.
    people = people.with_columns(travel=pl.col("travel") * (pl.col("psu") > 0))
    return {"cases": pl.DataFrame({"x": ["a"] * 40 + ["b"] * 90}), "people": people}


def with_travel(values):
    found = data()
    is_first = pl.int_range(pl.len()) < 30
    travel = pl.when(is_first).then(pl.lit(values)).otherwise("travel")
    return found | {"people": found["people"].with_columns(travel=travel)}


@pytest.mark.parametrize(("every", "times"), [("day", 365.25), ("week", 365.25 / 7), ("year", 1)])
@pytest.mark.parametrize("method", ["direct", "poisson"])
def test_a_rate_is_cases_over_the_surveys_total_amount(method, every, times):
    own = data()["people"].filter(x="a")
    by_psu = np.bincount(own["psu"], own["w"] * own["travel"], 12) * times * 2
    keys = RATES | {"method": method, "denominator": HOURS | {"every": every}}
    result = fitted(STUDY, data(), **keys)
    found, total = rate(result), by_psu.sum()
    assert found.estimate == pytest.approx(40 / total * 1e6)
    relative = 1 / 40 + 12 * by_psu.var(ddof=1) / total**2
    assert found.std_error == pytest.approx(found.estimate * relative**0.5)
    assert rate(result, "a", "total_amount").estimate == pytest.approx(total)
    assert rate(result, "a", "person_years").estimate == pytest.approx(2 * own["w"].sum())


@pytest.mark.parametrize("method", ["full", "pairs", "table", "sample"])
def test_under_density_the_amount_multiplies_the_weight(method):
    keys = {"design": "density", "method": method, "formula": "x"}
    survey = SURVEY | {"survey": {"weight": "w * travel * 365.25", "psu": "psu"}}
    by_hand = STUDY | {"sources": STUDY["sources"] | {"people": survey}}
    given = data() | {"people": data()["people"].filter(pl.col("psu") > 0)}
    one = find(fitted(STUDY, given, **keys, denominator=HOURS).estimates, "x", "b")
    other = find(fitted(by_hand, given, **keys).estimates, "x", "b")
    if method == "sample":  # the draws differ, as those with no weight are not listed
        assert one.conf_low < other.estimate < one.conf_high
    else:
        assert (one.estimate, one.std_error) == pytest.approx((other.estimate, other.std_error))


def test_a_missing_amount_is_counted_and_can_be_imputed():
    result = fitted(STUDY, with_travel(None), **RATES)
    [step] = result.flow["people"]
    assert (step.reason, step.excluded) == (("missing", "variable", "travel"), 30)
    assert (result.cases, result.controls) == (130, 270)
    assert fitted(STUDY, with_travel(None), **RATES, impute={"times": 2}).controls == 300


def test_a_negative_amount_is_an_error():
    assert "negative" in failure(STUDY, with_travel(-9), **RATES)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"denominator": {"amount": "travel", "unit": "hours"}}, "'every' is required"),
        ({"denominator": HOURS | {"amount": "x"}}, "has levels"),
        ({"design": "cumulative", "years": None, "per": None}, "does not use this key"),
        ({"design": "density", "method": "unweighted"}, "without them"),
    ],
)
def test_mistakes_in_the_study_file(keys, message):
    with pytest.raises(StudyError, match=message):
        parse_study(STUDY | {"analyses": {"main": RATES | keys}})


def test_a_cohort_takes_no_denominator():
    sources = {"cohort": {"role": "both", "case": "died"}}
    with pytest.raises(StudyError, match="separate sources"):
        parse_study(STUDY | {"sources": sources, "analyses": {"main": RATES}})


def test_the_report_names_the_unit(tmp_path):
    published = publish(STUDY | {"analyses": {"main": RATES}}, data(), tmp_path)
    [table] = published.tables("Rates per 1,000,000 hours")
    people = data()["people"]
    assert "Hours" in table.header
    mean = np.average(people["travel"], weights=people["w"])
    assert any(f"had {mean:.3f} hours a day" in text for text in published.paragraphs())


def with_diary(folder, ids, minutes, name="minutes", **keys):
    pl.DataFrame({"id": ids, "length": minutes}).write_csv(folder / "trips.csv")
    join = {"file": str(folder / "trips.csv"), "by": "id", "sum": {name: "length"}}
    source = SURVEY | {"join": join, "columns": {"travel": "minutes / 60"}, **keys}
    return STUDY | {"sources": STUDY["sources"] | {"people": source}}


def four_people():
    people = data()["people"].head(4).with_columns(id=pl.Series([1, 2, 3, None]))
    return data() | {"people": people}


def test_a_diary_is_added_up_for_each_person(tmp_path):
    study = with_diary(tmp_path, [1, 3, 1, 3, 7, 7], [30, 10, 60, None, 5, 5])
    people = harmonized(study, four_people())[1]["people"]
    assert people.records.collect()["travel"].to_list() == [1.5, 0, None, None]
    [change] = people.summary.changes
    assert (codes([change.reason]), change.people) == (["no-rows-to-sum"], 1)
    assert only(people.summary.notes, "rows-not-summed").counts == {"rows": 2}


@pytest.mark.parametrize("seed", range(3))
def test_trips_in_any_order_give_the_rate_of_their_totals(tmp_path, seed):
    given = data(seed)
    people = given["people"].with_row_index("id")
    half_hours = (2 * people["travel"]).cast(int)
    ids = np.random.default_rng(seed).permutation(np.repeat(people["id"], half_hours))
    study = with_diary(tmp_path, ids, [30] * len(ids))
    summed = fitted(study, given | {"people": people.drop("travel")}, **RATES)
    assert_same(summed, fitted(STUDY, given, **RATES))


@pytest.mark.parametrize("value", ["-9", "refused"])
def test_an_unusable_trip_is_an_error_only_for_someone_in_the_study(tmp_path, value):
    trips = [1, 1, 2], ["30", value, "5"]
    with pytest.raises(StudyError, match=r"sources\.people\.join\.sum\.minutes"):
        harmonized(with_diary(tmp_path, *trips), four_people())
    people = harmonized(with_diary(tmp_path, *trips, where="id > 1"), four_people())[1]["people"]
    assert people.summary.noncases == 2


def test_a_sum_cannot_take_the_name_of_a_column(tmp_path):
    with pytest.raises(StudyError, match="already has a column 'w'"):
        harmonized(with_diary(tmp_path, [1], [30], name="w"), four_people())
