import numpy as np
import pytest
from scipy import special

from studybase.analysis.run import prepare
from studybase.api import harmonized
from studybase.errors import StudyError
from studybase.simulate.own_study import simulate
from studybase.simulate.performance import performance
from studybase.simulate.recipe import StudyScenario
from tests.simulate.own import own_study


def repeats(name, count, ratio=1.5, level=None, **keys):
    study, sources = harmonized(*own_study(**keys))
    scenario = StudyScenario(seed=1, analysis=name, ratio=ratio, level=level)
    return simulate(study, sources, prepare(study, name, sources), scenario, range(count))


@pytest.mark.parametrize("name", ["drawn", "whole", "near", "odds", "strata", "offset"])
def test_the_chosen_ratio_is_recovered_with_honest_intervals(name):
    table = repeats(name, 150, level="high")
    assert table.row(0, named=True)["term"] == "dose: high"
    found = performance(table.filter(variance="linearized"), None)
    assert found["failed"] == 0
    assert abs(found["log_bias"]) < 3 * found["log_bias_mcse"]
    assert found["mean_std_error"] == pytest.approx(found["empirical_std_error"], rel=0.17)
    assert found["coverage"] > 0.9
    by_formula = special.ndtr(np.log(1.5) / found["mean_std_error"] - 2)
    assert found["power"] == pytest.approx(by_formula, abs=0.12)


@pytest.mark.parametrize(("design", "key"), [("density", "match"), ("cumulative", "strata")])
def test_pairs_can_be_simulated_in_either_design(design, key):
    analysis = {"design": design, "method": "pairs", key: ["sex", "age"], "formula": "dose"}
    table = repeats("pairs", 30, ratio=2, analyses={"pairs": analysis})
    found = performance(table.filter(variance="small-sample"), None)
    assert found["failed"] == 0
    assert abs(found["log_bias"]) < 3 * found["log_bias_mcse"] < 0.12


def test_with_a_common_outcome_the_rate_ratio_is_recovered_and_not_the_odds_ratio():
    # A third of this population are cases, so the odds ratio is near 4.
    table = repeats("whole", 60, ratio=3, represents="noncases", mean_weight=1)
    found = performance(table.filter(variance="linearized"), None)
    assert abs(found["log_bias"]) < 3 * found["log_bias_mcse"] < 0.07


def test_a_level_that_has_no_ratio_is_explained():
    with pytest.raises(StudyError, match="no ratio for 'none'. Its ratios are for: low, high"):
        repeats("whole", 2, level="none")


def test_a_spline_has_no_ratio_to_set():
    analyses = {"curve": {"design": "density", "formula": "bs(age, df=4) + dose"}}
    with pytest.raises(StudyError, match="analyses.curve cannot be simulated. The exposure 'age'"):
        repeats("curve", 2, analyses=analyses)


def test_an_analysis_with_no_records_says_why():
    analyses = {"old": {"design": "density", "formula": "dose", "where": "age > 90"}}
    with pytest.raises(StudyError, match="No cases are left"):
        repeats("old", 2, analyses=analyses)
