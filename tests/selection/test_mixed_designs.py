"""Keys that only some sources give, or that cut across each other."""

import numpy as np
import polars as pl
import pytest

from tests.support import find, fitted, only, warned

SIZE = 240
rng = np.random.default_rng(5)
PEOPLE = pl.DataFrame(
    {
        "id": np.arange(SIZE),
        "fam": np.arange(SIZE) // 4,
        "x": np.repeat(rng.integers(0, 2, SIZE // 4), 4),
        "y": rng.integers(0, 2, SIZE),
        "w": rng.uniform(5, 15, SIZE),
        "year": np.repeat([2013, 2014], SIZE // 2),
        "cycle": np.repeat([1, 2], SIZE // 2),
        "half": np.arange(SIZE) % 2,
        "size": 500,
    }
)
WEIGHT = {"weight": "w"}
CASES, BOTH = {"role": "cases"}, {"role": "both", "case": "y = 1"}
SURVEY = {"role": "controls", "represents": "population", "survey": WEIGHT}
NONCASES = {"role": "controls", "represents": "noncases"}
REGISTRY = PEOPLE.filter(y=1)


def run(*sources, **analysis):
    """Each source is its keys and its frame."""
    study = {"variables": {"x": {}}, "sources": {f"s{n}": s for n, (s, _) in enumerate(sources)}}
    data = {f"s{n}": frame for n, (_, frame) in enumerate(sources)}
    return fitted(study, data, **{"design": "cumulative", "formula": "x"} | analysis)


def error(result, quantity=None):
    return find(result.estimates, "" if quantity else "x", quantity=quantity).std_error


@pytest.mark.parametrize("variance", ["linearized", "refit"])
def test_a_chosen_variance_is_not_called_idle(variance):
    assert warned(run((BOTH, PEOPLE), variance=variance).notes) == []


def test_counted_cases_with_no_family_are_each_their_own():
    related, others = (CASES | {"family": "fam"}, REGISTRY[:60]), REGISTRY[60:]
    survey, counts = (SURVEY, PEOPLE), others.group_by("x").len("n")
    apart = {"weight": "1", "name": "registry"}
    related = (related[0] | {"survey": apart}, related[1])
    found = run(related, (CASES | {"count": "n", "survey": apart}, counts), survey)
    expected = run(related, (CASES | {"family": "id + 999", "survey": apart}, others), survey)
    assert error(found) == pytest.approx(error(expected))


@pytest.mark.parametrize("declaring", [0, 1])
def test_one_part_of_a_split_file_may_give_the_families(declaring):
    survey = {"survey": WEIGHT | {"name": "one"}}
    parts = [CASES | {"where": "y = 1"} | survey, NONCASES | {"where": "y = 0"} | survey]
    parts[declaring] |= {"family": "fam"}
    whole = run((BOTH | survey | {"family": "fam"}, PEOPLE))
    assert error(run(*((part, PEOPLE) for part in parts))) == pytest.approx(error(whole))


@pytest.mark.parametrize(
    ("design", "is_parted"),
    [({"psu": "half"}, True), ({"strata": "half"}, True), ({"strata": "year"}, False), ({}, False)],
)
def test_families_that_cross_the_design_get_a_warning(design, is_parted):
    result = run((BOTH | {"family": "fam", "survey": WEIGHT | design}, PEOPLE))
    assert ("families-span-clusters" in warned(result.notes)) == is_parted


@pytest.mark.parametrize(("column", "is_parted"), [("half + 1", True), ("cycle", False)])
def test_families_that_cross_sources_get_a_warning(column, is_parted):
    parts = [(BOTH | {"family": "fam", "where": f"{column} = {n}"}, PEOPLE) for n in (1, 2)]
    assert ("families-span-clusters" in warned(run(*parts).notes)) == is_parted


@pytest.mark.parametrize(
    ("where", "total", "is_warned"),
    [("cycle = 1", 1e5, True), ("half = 1", 1200, True), ("half = 1", 2400, False)],
)
def test_totals_that_seem_to_be_one_waves_get_a_warning(where, total, is_warned):
    survey = SURVEY | {"where": where, "survey": WEIGHT | {"total": total}}
    notes = run((CASES, REGISTRY), (survey, PEOPLE)).notes
    assert ("totals-span-other-waves" in warned(notes)) == is_warned


@pytest.mark.parametrize(
    ("survey", "cases", "total"),
    [
        ({"weight": "w / 10"}, 1, "near sample"),
        ({"weight": "w"}, 50, "below cases"),
        ({"weight": "w * 1e8"}, 1, "above world"),
        ({"weight": "w"}, 1, None),
        ({"weight": "w / 10", "total": 9000}, 1, None),
    ],
)
def test_noncases_weights_must_add_up_to_a_population(survey, cases, total):
    registry = CASES | {"time": "year", "count": "n"}, REGISTRY.with_columns(n=cases)
    result = run(registry, (NONCASES | {"survey": survey}, PEOPLE), design="density", method="full")
    if total:
        assert only(result.notes, "noncase-weights-off-scale").values["total"] == total
    else:
        assert "noncase-weights-off-scale" not in warned(result.notes)


def test_trimmed_weights_are_counted():
    survey = SURVEY | {"survey": WEIGHT | {"trim": {"upper": 14}}}
    note = only(run((CASES, REGISTRY), (survey, PEOPLE)).notes, "weights-trimmed")
    assert note.counts == {"trimmed": (PEOPLE["w"] > 14).sum()}


def test_sources_that_share_a_design_and_have_no_covers_are_pooled_with_a_warning():
    survey = SURVEY | {"survey": WEIGHT | {"name": "one"}}
    parts = [(survey, PEOPLE.filter(half=half)) for half in (0, 1)]
    assert warned(run((CASES, REGISTRY), *parts).notes) == ["pooled-as-one-sample"]
    assert warned(run((CASES, REGISTRY), (survey, PEOPLE)).notes) == []


def test_a_count_within_matched_sets_gets_a_warning():
    people = PEOPLE.with_columns(x=np.arange(SIZE) % 3, y="half", n=2)
    for keys, expected in (({"count": "n"}, ["count-repeats-members"]), ({}, [])):
        result = run((BOTH | {"set": "fam"} | keys, people), design="matched")
        assert warned(result.notes) == expected


def test_other_waves_are_no_part_of_the_sampling_fraction():
    wave = SURVEY | {"covers": {"start": 2013, "end": 2013}, "survey": WEIGHT | {"fpc": "size"}}
    chosen = run((CASES, REGISTRY), (wave | {"where": "year = 2013"}, PEOPLE))
    alone = run((CASES, REGISTRY), (wave, PEOPLE.filter(year=2013)))
    assert error(chosen) == pytest.approx(error(alone))


@pytest.mark.parametrize("design", [{"fpc": "size"}, {"total": 9000}])
def test_a_split_file_of_counts_is_its_people(design):
    people = PEOPLE.select("x", "y", "size", t=1.0, w=10.0)
    counts = people.group_by(people.columns).len("n").sort("x", "y")
    survey = {"survey": WEIGHT | design | {"name": "one"}}
    parts = [CASES | {"where": "y = 1", "time": "t"}, NONCASES | {"where": "y = 0"}]
    found, expected = (
        run(*((part | survey | keys, frame) for part in parts), design="density", method="full")
        for keys, frame in (({"count": "n"}, counts), ({}, people))
    )
    assert error(found) == pytest.approx(error(expected))


def test_refits_leave_the_number_of_related_cases_random():
    sources = (CASES | {"family": "fam"}, REGISTRY), (SURVEY, PEOPLE)
    found, expected = (
        error(run(*sources, method="population-weights", variance=variance), "intercept")
        for variance in ("refit", "linearized")
    )
    assert found == pytest.approx(expected, rel=0.03)


def test_waves_in_one_file_each_have_their_own_sampling_fraction():
    cases = CASES | {"time": "year"}
    waves = {
        year: SURVEY | {"covers": {"start": year, "end": year}, "survey": WEIGHT | {"fpc": "300"}}
        for year in (2013, 2014)
    }
    # Alike waves have one mean, so pooling them changes nothing but n / (n - 1).
    first = PEOPLE.filter(year=2013)
    people = pl.concat([first, first.with_columns(pl.col("year") + 1)])
    errors = []
    for in_one_file in (True, False):
        sources, data = {"cases": cases}, {"cases": REGISTRY}
        for year, wave in waves.items():
            sources[f"y{year}"] = wave | ({"where": f"year = {year}"} if in_one_file else {})
            data[f"y{year}"] = people if in_one_file else people.filter(year=year)
        period = {"start": 2013, "end": 2014}
        study = {"variables": {"x": {}}, "period": period, "sources": sources}
        errors.append(error(fitted(study, data, design="cumulative", formula="x")))
    assert errors[0] == pytest.approx(errors[1], rel=2e-3)
