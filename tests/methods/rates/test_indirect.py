"""Indirect standardization, against algebra, exact Poisson limits and the jackknife."""

import numpy as np
import pytest
from scipy import stats

from studybase.analysis.run import analyse
from studybase.errors import StudyError
from studybase.estimate.indirect import StratifiedCases
from studybase.load import parse_study
from studybase.methods.catalog import DESIGNS
from tests.methods.checks import Answer, analysis_for, outcome, read
from tests.methods.tellings import TELLINGS
from tests.methods.test_interventions import DATA as SURVEYED
from tests.methods.test_interventions import STUDY as WITH_SURVEY
from tests.support import failure, find, fitted, only, warned

STUDY = {
    "variables": {"town": {"levels": ["A", "B", "C", "D"]}, "age": {"levels": ["Young", "Old"]}},
    "sources": {
        "deaths": {"role": "cases", "count": "n"},
        "census": {"role": "controls", "represents": "population", "count": "n"},
    },
}
CELLS = {"town": list("AABBCCDD"), "age": ["Young", "Old"] * 4}
CASES = np.array([[100, 300], [60, 500], [2, 5], [0, 0]])
PEOPLE = np.array([[90, 30], [30, 40], [1, 1], [0.5, 0.1]]) * 1e4
INDIRECT = {"design": "rates", "method": "indirect", "years": 1}
KEYS = INDIRECT | {"formula": "town", "strata": "age"}


def data(people=PEOPLE):
    return {"deaths": CELLS | {"n": CASES.ravel()}, "census": CELLS | {"n": people.ravel()}}


def test_every_level_has_its_observed_and_expected_cases_and_few_have_exact_limits():
    result = fitted(STUDY, data(), **KEYS)
    expected = PEOPLE @ (CASES.sum(axis=0) / PEOPLE.sum(axis=0))
    for town, own, wanted in zip("ABCD", CASES.sum(axis=1), expected, strict=True):
        ratio = find(result.estimates, "town", town, "standardized_ratio")
        assert ratio.estimate == pytest.approx(own / wanted)
        for quantity, value in (("case_count", own), ("expected_cases", wanted)):
            assert find(result.estimates, "town", town, quantity).estimate == pytest.approx(value)
        if own < 20:
            exact = np.nan_to_num(stats.chi2.ppf([0.025, 0.975], [2 * own, 2 * own + 2])) / 2
            assert [ratio.conf_low, ratio.conf_high] == pytest.approx(exact / wanted)
    overall = find(result.estimates, "", "", "overall_rate").estimate
    assert overall == pytest.approx(1e5 * CASES.sum() / PEOPLE.sum())
    assert result.ledger


def test_a_level_that_is_alone_in_its_strata_is_warned_of():
    study = STUDY | {"variables": STUDY["variables"] | {"region": {"levels": ["North", "South"]}}}
    regions = {"region": ["North"] * 2 + ["South"] * 6}
    tables = {name: table | regions for name, table in data().items()}
    result = fitted(study, tables, **KEYS | {"strata": "region"})
    assert only(result.notes, "level-alone-in-strata").values["levels"] == ["A"]
    assert "level-alone-in-strata" not in warned(fitted(study, tables, **KEYS).notes)


def test_the_rate_ratio_is_mantel_and_haenszels():
    total = PEOPLE.sum(axis=0)
    wanted = (CASES[1] * PEOPLE[0] / total).sum() / (CASES[0] * PEOPLE[1] / total).sum()
    result = fitted(STUDY, data(), **KEYS)
    assert find(result.estimates, "town", "B").estimate == pytest.approx(wanted)


def test_each_rows_influence_is_the_derivative_in_its_weight():
    rng = np.random.default_rng(3)
    level, stratum, (events, time) = np.arange(40) % 3, np.arange(40) % 4, rng.random((2, 40))

    def values(factor):
        own = StratifiedCases(level, stratum, events * factor, time * factor, 3, 4)
        return np.concatenate([own.expected, own.standardized_ratios, own.rate_ratios])

    slopes = [(values(1 + step) - values(1 - step)) / 2e-6 for step in 1e-6 * np.eye(40)]
    influence = StratifiedCases(level, stratum, events, time, 3, 4).influence(time)
    assert np.hstack(influence) == pytest.approx(np.array(slopes), abs=1e-7)


def test_under_a_survey_the_error_is_near_the_jackknifes_and_areas_never_lower_it():
    keys = INDIRECT | {"formula": "smoking", "strata": ["sex", "band"]}
    plain, refit, by_area = (
        find(result.estimates, "smoking", "Never", "standardized_ratio").std_error
        for more in ({}, {"variance": "refit"}, {"cluster": "area"})
        for result in [fitted(WITH_SURVEY, SURVEYED, **keys, **more)]
    )
    assert plain == pytest.approx(refit, rel=0.02)
    assert by_area >= plain * (1 - 1e-9)


def test_every_form_of_the_same_data_gives_the_same_standardized_ratio():
    method, found = DESIGNS["rates"]["indirect"], {}
    retold = [each for each in TELLINGS if each.same_as and each.has_scale][::4]
    for telling in dict.fromkeys([*retold, *(each.same_as for each in retold)]):
        if isinstance(outcome(method, telling), Answer):
            study = parse_study(telling.study(analysis_for(method)))
            estimates = analyse(study, "main", read(telling, method)[0]).estimates
            found[telling] = sorted(
                e.estimate for e in estimates if e.quantity == "standardized_ratio"
            )
    pairs = [
        (found[each], found[each.same_as]) for each in retold if {each, each.same_as} <= {*found}
    ]
    assert len(pairs) > 2
    for one, other in pairs:
        assert one == pytest.approx(other, rel=1e-6)


def test_a_stratum_with_cases_and_no_person_time_is_named():
    survey = SURVEYED["survey"].filter(
        ~((SURVEYED["survey"]["bmi"] >= 30) & (SURVEYED["survey"]["sex"] == "M"))
    )
    keys = INDIRECT | {"formula": "smoking", "strata": ["sex", "band"]}
    assert "sex = M and band = 30+" in failure(WITH_SURVEY, SURVEYED | {"survey": survey}, **keys)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"strata": []}, "needs 'strata'"),
        ({"strata": "town"}, "holds the exposure"),
        ({"formula": "town + age"}, "exposure alone"),
        ({"standardize": {"age": {"Young": 1, "Old": 1}}}, "everyone's rates"),
    ],
)
def test_the_study_file_is_refused(keys, named):
    with pytest.raises(StudyError, match=named):
        fitted(STUDY, data(), **KEYS | keys)
