import pytest

from studybase.errors import StudyError
from studybase.simulate.density import simulate
from studybase.simulate.performance import performance
from studybase.simulate.recipe import Cohort, CohortSurvey, DensityMethod, DensityScenario

SEX = {"sex": Cohort().covariates["sex"]}


def scenario(design, analyses, respondents=300, represents="noncases", **cohort):
    return DensityScenario(
        seed=1,
        population=Cohort(**{"size": 200_000, "covariates": SEX} | cohort),
        survey=CohortSurvey(design=design),
        size=respondents,
        represents=represents,
        analyses={name: DensityMethod(method=name) for name in analyses},
    )


def test_ours_covers_where_the_naive_interval_and_the_unweighted_method_do_not():
    table = simulate(scenario("biased-probability", ["sample", "unweighted"], 100), range(150))
    found = {
        key: performance(part, None)
        for key, part in table.partition_by("analysis", "variance", as_dict=True).items()
    }
    assert found["sample", "linearized"]["coverage"] > 0.9
    assert found["sample", "model"]["coverage"] < 0.85
    assert abs(found["sample", "model"]["relative_bias"]) < 0.04
    assert found["unweighted", "model"]["relative_bias"] < -0.6


def test_a_repeat_depends_on_neither_its_shard_nor_the_other_analyses():
    together = simulate(scenario("clustered", ["full", "replicate", "sample"]), range(4))
    alone = simulate(scenario("clustered", ["sample"]), range(3, 4))
    assert alone.equals(together.filter(repeat=3, analysis="sample"))
    assert together["estimate"].n_unique() == 12


def test_one_population_keeps_its_cases_and_has_its_own_truth():
    fixed = scenario("simple-random", ["full"], 50_000, new_each_repeat=False)
    tables = [simulate(fixed, range(start, start + 3)) for start in (0, 3)]
    [truth] = {*tables[0]["truth"], *tables[1]["truth"]}
    assert truth != 2
    # The survey is so large that nearly all of the standard error is the cases', which never vary.
    assert (tables[0]["estimate"] - tables[0]["truth"].log()).abs().max() < tables[0]["std_error"][
        0
    ]


def test_a_survey_of_everyone_understates_the_ratio_of_a_common_outcome():
    biases = {
        represents: performance(
            simulate(
                scenario("simple-random", ["full"], 5000, represents, size=20_000, rate=5e-5),
                range(10),
            ),
            None,
        )["relative_bias"]
        for represents in ("noncases", "population")
    }
    assert abs(biases["noncases"]) < 0.03
    assert biases["population"] < -0.1


def test_populations_with_too_few_cases_give_failed_fits():
    table = simulate(scenario("simple-random", ["sample", "full"], rate=1e-9), range(10))
    assert table.height == 40
    assert table["estimate"].null_count() > 30
    with pytest.raises(StudyError, match="Poisson fit is the truth"):
        simulate(scenario("simple-random", ["full"], rate=1e-13, new_each_repeat=False), range(2))
