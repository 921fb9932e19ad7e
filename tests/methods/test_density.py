import datetime as dt
import math

import numpy as np
import polars as pl
import pytest

from studybase.analysis.run import draw, prepare
from studybase.api import harmonized
from tests.analysis.registry import DESIGN, RATIO, make_data, make_study
from tests.support import failure, find, fitted, frames, only

DENSITY = {"design": "density", "formula": "exposed"}
FULL = {**DENSITY, "method": "full"}


def sets_of(study, data, **analysis):
    checked, sources = harmonized({**study, "analyses": {"a": DENSITY | analysis}}, frames(data))
    return draw(checked, "a", prepare(checked, "a", sources)).table


def controls_by_case(sets):
    """Each control beside its case, whose columns end in _case."""
    return sets.filter(~pl.col("is_case")).join(sets.filter("is_case"), "set_id", suffix="_case")


def drawn_ids(sets):
    pairs = controls_by_case(sets).group_by("id_case").agg(pl.col("source") + pl.col("id"))
    return dict(pairs.rows())


def two_waves(first=(0, 5), second=(5.000001, 10), **keys):
    study, data = make_study(**keys), make_data(1)
    wave = study["sources"].pop("survey")
    for name, (start, end) in {"early": first, "late": second}.items():
        study["sources"][name] = wave | {"covers": {"start": start, "end": end}}
    return study, {
        "registry": data["registry"],
        "early": data["survey"],
        "late": make_data(2)["survey"],
    }


def test_full_with_one_exposure_is_the_weighted_cross_product():
    data = make_data(1)
    cases, survey = data["registry"]["exposed"].mean(), data["survey"]
    controls = np.average(survey["exposed"], weights=survey["w"])
    expected = cases / (1 - cases) / (controls / (1 - controls))
    assert fitted(make_study(), data, **FULL).estimates[0].estimate == pytest.approx(expected)


def test_weighted_methods_find_the_ratio_and_the_biased_ones_are_marked():
    data = make_data(4, cases=6000, respondents=12_000, strata=200)
    for method in ("sample", "replicate", "full", "unweighted", "model"):
        result = fitted(make_study(), data, **DENSITY, method=method)
        row = result.estimates[0]
        assert result.biased == (method in ("unweighted", "model"))
        assert result.biased != (row.conf_low < RATIO < row.conf_high), method


def test_controls_match_and_lie_within_the_caliper():
    sets = sets_of(
        make_study(), make_data(1), match=["sex"], calipers={"age": 2}, controls_per_case=3
    )
    pairs = controls_by_case(sets)
    assert pairs.height == 3 * 1500
    assert (pairs["sex"] == pairs["sex_case"]).all()
    assert (pairs["age"] - pairs["age_case"]).abs().max() == 2
    assert sets.columns[:7] == ["set_id", "is_case", "source", "id", "exposed", "sex", "age"]


def test_controls_come_from_the_wave_that_covers_the_case():
    study, data = two_waves()
    time = data["registry"].select(id_case=pl.col("id").cast(str), t="t")
    pairs = controls_by_case(sets_of(study, data)).join(time, "id_case")
    assert ((pairs["source"] == "early") == (pairs["t"] <= 5)).all()


def test_with_noncases_later_cases_are_drawn_in_their_share():
    study = make_study("noncases", survey={"survey": DESIGN | {"total": 1500}})
    data = make_data(1)
    pairs = controls_by_case(sets_of(study, data, controls_per_case=2)).filter(source="registry")
    time = data["registry"]["t"].to_numpy()
    assert (time[pairs["id"].cast(int)] > time[pairs["id_case"].cast(int)]).all()
    # The k-th last case has k later cases beside 1,500 non-cases: on average 1 - log 2 of the pool.
    assert pairs.height / 3000 == pytest.approx(1 - math.log(2), abs=0.025)


@pytest.mark.parametrize("represents", ["population", "noncases"])
def test_shuffled_rows_give_the_same_sets_and_another_seed_does_not(represents):
    study, data = make_study(represents), make_data(1)
    shuffled = {
        name: frame.sample(fraction=1, shuffle=True, seed=1) for name, frame in data.items()
    }
    analysis = {"calipers": {"age": 3}, "controls_per_case": 2}
    assert sets_of(study, data, **analysis).equals(sets_of(study, shuffled, **analysis))
    assert not sets_of(study, data, **analysis).equals(
        sets_of(study | {"seed": 2}, data, **analysis)
    )


@pytest.mark.parametrize(("represents", "kept"), [("population", 1), ("noncases", 0.95)])
@pytest.mark.parametrize("calipers", [{}, {"age": 3}])
def test_cases_keep_their_controls_when_others_are_added(represents, kept, calipers):
    study, data = make_study(represents), make_data(1)
    earlier = data | {"registry": data["registry"].filter(pl.col("id") % 100 != 7)}
    analysis = {"match": ["sex"], "calipers": calipers, "controls_per_case": 4}
    before, after = (drawn_ids(sets_of(study, each, **analysis)) for each in (earlier, data))
    assert np.mean([after[case] == controls for case, controls in before.items()]) >= kept


def test_cases_without_controls_are_counted_and_short_sets_are_kept():
    data = make_data(1, cases=300)
    data["survey"] = data["survey"].filter(pl.col("age") < 60).head(120)
    study = make_study(survey={"survey": None})
    result = fitted(study, data, **DENSITY, match=["age"], controls_per_case=3)
    sizes = data["registry"].join(data["survey"].group_by("age").len(), "age", "left")["len"]
    assert result.unmatched_cases == sizes.null_count() > 0
    assert result.reuse.short_sets == (sizes < 3).sum() > 0
    assert result.reuse.draws == sizes.clip(0, 3).sum()
    assert any(
        note.warning and [*note.counts.values()] == [sizes.null_count()] for note in result.notes
    )


def cohort(size=3000):
    rng = np.random.default_rng(5)
    exposed, entry = rng.integers(0, 2, size), rng.uniform(0, 3, size)
    event = entry + rng.exponential(30 / RATIO**exposed)
    people = {"exposed": exposed, "entry": entry, "exit": np.minimum(event, 10), "y": event < 10}
    source = {"role": "both", "case": "y", "entry": "entry", "exit": "exit"}
    return {"variables": {"exposed": {}}, "sources": {"c": source}}, {"c": pl.DataFrame(people)}


def test_nested_case_control_sets_hold_other_people_who_were_at_risk():
    study, data = cohort()
    pairs = controls_by_case(sets_of(study, data, controls_per_case=5))
    control, case = (data["c"][pairs[key].cast(int) - 1] for key in ("id", "id_case"))
    assert (pairs["id"] != pairs["id_case"]).all()
    assert ((control["entry"] < case["exit"]) & (case["exit"] <= control["exit"])).all()
    assert not pairs.select("set_id", "id").is_duplicated().any()
    nested = fitted(study, data, **DENSITY, controls_per_case=5)
    whole = fitted(study, data, **FULL).estimates[0]
    assert nested.variance == "model"
    assert nested.estimates[0].conf_low < whole.estimate < nested.estimates[0].conf_high


def test_a_period_censors_a_cohort():
    study, data = cohort()
    censored = data["c"].with_columns(
        y=pl.col("y") & (pl.col("exit") <= 6), exit=pl.col("exit").clip(0, 6)
    )
    by_period = fitted(study | {"period": {"start": 0, "end": 6}}, data, **FULL)
    assert by_period.estimates[0].estimate == pytest.approx(
        fitted(study, {"c": censored}, **FULL).estimates[0].estimate
    )


@pytest.mark.parametrize(
    "design", [FULL, {"design": "cumulative", "formula": "exposed + ns(age, 3)"}]
)
def test_counted_rows_equal_repeated_rows(design):
    data = {name: frame.with_columns(n=pl.col("id") % 3) for name, frame in make_data(1).items()}
    repeated = {
        name: frame[np.repeat(np.arange(frame.height), frame["n"])] for name, frame in data.items()
    }
    one, other = (
        fitted(make_study(registry=keys, survey=keys | {"survey": {"weight": "w"}}), rows, **design)
        for keys, rows in (({"count": "n"}, data), ({"id": None}, repeated))
    )
    assert (one.cases, one.controls) == (other.cases, other.controls)
    assert one.estimates[0].columns() == pytest.approx(other.estimates[0].columns())


def test_weighted_cases_count_for_their_weight_and_are_no_part_of_the_surveys_share():
    data, doubled = make_data(1), {"survey": {"weight": "1 + exposed"}}
    plain = fitted(make_study(), data, **FULL).estimates[0]
    weighted = fitted(make_study(registry=doubled), data, **FULL, variance="refit").estimates[0]
    assert weighted.estimate == pytest.approx(2 * plain.estimate)
    assert weighted.survey_share == pytest.approx(plain.survey_share, rel=0.01)


def test_a_matching_variable_can_modify_the_exposure():
    study, data = make_study(), make_data(1)
    result = fitted(study, data, **FULL | {"formula": "exposed * sex"}, match=["sex"])
    men = fitted(study, data, **FULL, where="sex = 'M'").estimates[0]
    within = find(result.estimates, "exposed|sex", "|M")
    assert (within.estimate, within.std_error) == pytest.approx(
        (men.estimate, men.std_error), rel=1e-4
    )


def test_a_case_that_no_wave_covers_is_an_error():
    assert "No wave covers" in failure(*two_waves(second=(6, 10)), **DENSITY)


def test_waves_may_overlap_only_for_different_people():
    study, data = two_waves(first=(0, 10), second=(0, 10))
    assert "'early' and 'late' overlap" in failure(study, data, **DENSITY)
    data |= {"early": data["early"].filter(sex="F"), "late": data["late"].filter(sex="M")}
    result = fitted(study, data, **DENSITY)
    assert result.unmatched_cases == 0
    assert only(result.notes, "waves-overlap").values["variable"] == "sex"


@pytest.mark.parametrize("method", ["full", "sample"])
def test_on_the_age_scale_waves_of_all_the_noncases_give_the_cohorts_ratio(method):
    people = cohort()[1]["c"].with_columns(born=-(pl.int_range(pl.len()) % 3))
    common = {"origin": "born", "entry": "entry", "exit": "exit"}
    sources = {"cases": {"role": "cases", "where": "y", **common}}
    for start in range(0, 10, 2):
        covers = {"start": start + 1e-6, "end": start + 2}
        sources[f"w{start}"] = {
            "role": "controls",
            "represents": "noncases",
            "covers": covers,
            "where": "NOT y",
            **common,
        }
    waves = fitted(
        {"variables": {"exposed": {}}, "sources": sources},
        dict.fromkeys(sources, people),
        **DENSITY,
        method=method,
    )

    # The same people, with their follow-up split at the waves' ends.
    spells = people.join(pl.DataFrame({"start": range(0, 10, 2)}), how="cross").with_columns(
        entry=pl.max_horizontal("entry", "start"),
        exit=pl.min_horizontal("exit", pl.col("start") + 2),
        y=pl.col("y") & (pl.col("exit") <= pl.col("start") + 2),
    )
    split = {"role": "both", "case": "y", "where": "entry < exit", **common}
    study = {"variables": {"exposed": {}, "start": {}}, "sources": {"c": split}}
    expected = fitted(study, {"c": spells}, **FULL, match=["start"]).estimates[0]
    found = waves.estimates[0]
    if method == "full":
        assert found.estimate == pytest.approx(expected.estimate, rel=1e-6)
        assert found.naive_std_error == pytest.approx(expected.std_error, rel=1e-6)
    assert found.conf_low < expected.estimate < found.conf_high
    assert found.std_error == pytest.approx(found.naive_std_error, rel=0.2)


def test_a_registry_in_several_sources_is_still_one_registry():
    study, data = make_study(), make_data(1)
    whole = fitted(study, data, **FULL).estimates[0]
    registry = study["sources"].pop("registry")
    parts = {"one": "id = 0", "exposed": "id > 0 AND exposed = 1", "rest": "id > 0 AND exposed = 0"}
    study["sources"] |= {name: registry | {"where": where} for name, where in parts.items()}
    split = fitted(
        study, dict.fromkeys(parts, data["registry"]) | {"survey": data["survey"]}, **FULL
    )
    assert split.estimates[0].columns() == pytest.approx(whole.columns())


def test_someone_who_leaves_on_a_date_is_at_risk_at_an_event_that_day():
    day, noon = dt.datetime(2020, 1, 1), dt.datetime(2020, 1, 1, 12)
    people = {"exposed": [1, 0, 1, 0, 0], "y": [1, 1, 0, 0, 0], "exit": [noon, noon, day, day, day]}
    study = {
        "variables": {"exposed": {}},
        "sources": {"c": {"role": "both", "case": "y", "exit": "exit"}},
    }
    assert fitted(study, {"c": people}, **FULL).estimates[0].estimate == pytest.approx(1.5)


def test_a_wave_that_lacks_a_variable_cannot_be_pooled_away():
    study, data = two_waves(period={"start": 0, "end": 10})
    study["sources"]["late"] = study["sources"]["late"] | {"columns": {"exposed": "NULL"}}
    message = failure(study, data, design="cumulative", formula="exposed")
    assert "The wave 'late' has no record left" in message
    assert fitted(study, data, **FULL).unmatched_cases == (data["registry"]["t"] > 5).sum()
