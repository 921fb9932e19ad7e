import numpy as np
import pytest

from studybase.errors import StudyError
from studybase.simulate.recipe import DESIGN_KEYS, CohortSurvey
from studybase.simulate.surveys import draw_survey

FRAME = np.array([300_000, 220_000, 100_000, 380_000])  # two unexposed cells, then two exposed


def draws(design, size, repeats, frame=FRAME, **keys):
    survey, rng = CohortSurvey(design=design, **keys), np.random.default_rng(1)
    return [draw_survey(survey, frame, size, rng) for _ in range(repeats)]


@pytest.mark.parametrize("design", DESIGN_KEYS)
def test_weights_represent_the_frame_and_the_design_gives_their_variance(design):
    totals, variances = [], []
    for survey in draws(design, 630, 600):
        assert len(survey.cell) == 630
        assert survey.weight.sum() == pytest.approx(FRAME.sum())
        shares = np.bincount(survey.cell, survey.weight, 4) / FRAME.sum()
        influence = survey.weight * ((survey.cell == 3) - shares[3]) / FRAME.sum()
        totals.append(shares)
        variances.append(survey.units.covariance(influence[:, None], np.arange(630))[0, 0])
    errors = np.std(totals, axis=0) / np.sqrt(600)
    assert (np.abs(np.mean(totals, axis=0) - FRAME / FRAME.sum()) < 4 * errors).all()
    assert np.mean(variances) == pytest.approx(np.var(totals, axis=0)[3], rel=0.2)


@pytest.mark.parametrize("design", ["simple-random", "random-probability", "biased-probability"])
def test_nobody_is_sampled_twice(design):
    for survey in draws(design, 20, 20, np.ones(80, dtype=int)):
        assert len(set(survey.cell)) == 20


def test_random_probability_is_successive_sampling():
    rng = np.random.default_rng(2)
    theirs = []
    for _ in range(400):
        p = rng.random(200)
        theirs.append(p[rng.choice(200, 80, replace=False, p=p / p.sum())])
    ours = [1 / s.weight for s in draws("random-probability", 80, 400, np.full(4, 50))]
    # The weights are rescaled, so only ratios of p can be compared.
    spreads = [[np.std(p) / np.mean(p) for p in each] for each in (ours, theirs)]
    assert np.mean(spreads[0]) == pytest.approx(np.mean(spreads[1]), abs=0.008)


def test_biased_probability_has_exactly_its_share_exposed():
    [survey] = draws("biased-probability", 1000, 1)
    assert np.sum(survey.cell >= 2) == 750
    assert survey.weight @ (survey.cell >= 2) == pytest.approx(480_000)


def test_biased_strata_shrink_and_grow_more_exposed():
    [survey] = draws("biased-stratified", 210_000, 1)
    stratum = survey.units.stratum[survey.units.psu]
    assert set(np.bincount(stratum)) == {10_000}
    assert np.bincount(stratum, survey.weight)[[0, 20]] == pytest.approx([75_000, 20_000], rel=0.01)
    exposed = np.bincount(stratum, survey.cell >= 2)
    assert np.exp(np.polyfit(np.arange(21), np.log(exposed), 1)[0]) == pytest.approx(
        1.055, abs=2e-3
    )


def test_clusters_vary_as_their_beta_distribution():
    surveys = draws("clustered", 6000, 60)
    shares = [np.bincount(s.units.psu, s.cell >= 2) / 200 for s in surveys]
    assert np.var(shares) == pytest.approx(0.48 * 0.52 * (1 + 199 / 31) / 200, rel=0.1)
    assert surveys[0].units.degrees_of_freedom(np.arange(6000)) == 15


def test_a_survey_that_the_population_cannot_supply_is_explained():
    with pytest.raises(StudyError, match="population.size"):
        draws("biased-probability", 100, 1, np.array([500, 500, 30, 30]))
    with pytest.raises(StudyError, match="exposure_step"):
        draws("biased-stratified", 100, 1, exposure_step=1.2)
