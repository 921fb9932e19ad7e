import numpy as np
import pytest

from studybase.simulate.population import PopulationCells, draw_population, poisson_ratio
from studybase.simulate.recipe import Cohort

COMMON = Cohort(size=200_000, rate=2e-5)


def people_one_by_one(cohort, rng):
    """The recipe as it is written, with no cells."""
    odds, rate = np.full(cohort.size, cohort.exposure_odds), np.full(cohort.size, cohort.rate)
    for covariate in cohort.covariates.values():
        level = rng.choice(len(covariate.shares), cohort.size, p=covariate.shares)
        odds *= np.take(covariate.exposure_ratios, level)
        rate *= np.take(covariate.rate_ratios, level)
    exposed = rng.random(cohort.size) < odds / (1 + odds)
    return exposed, rng.exponential(1 / (rate * cohort.ratio**exposed))


def test_default_cohort_has_the_papers_shares():
    cohort = Cohort()
    cells = PopulationCells.of(cohort)
    assert cells.share @ cells.levels[:, 0] == pytest.approx(0.478, abs=0.01)
    assert cells.share @ -np.expm1(-cells.rate * cohort.days) == pytest.approx(0.020, abs=0.002)
    assert np.log(cells.rate / cohort.rate) == pytest.approx(cells.x @ cells.coefficients)


def test_counts_over_cells_match_people_drawn_one_by_one():
    cells, rng = PopulationCells.of(COMMON), np.random.default_rng(1)
    population = draw_population(COMMON, cells, rng)
    exposed, time = people_one_by_one(COMMON, rng)
    assert population.noncases.sum() + len(population.case_cell) == COMMON.size
    case_exposed = cells.levels[population.case_cell, 0]
    for level in (0, 1):
        for day in (100, 1000, COMMON.days):
            ours = np.sum((case_exposed == level) & (population.case_day <= day))
            theirs = np.sum((exposed == level) & (time <= day))
            assert abs(ours - theirs) < 4 * np.sqrt(ours + theirs)


def test_poisson_fit_without_covariates_is_the_ratio_of_rates():
    cohort = COMMON.model_copy(update={"covariates": {}})
    cells = PopulationCells.of(cohort)
    population = draw_population(cohort, cells, np.random.default_rng(2))
    rates = []
    for level in (0, 1):
        days = population.case_day[population.case_cell == level] - 0.5
        rates.append(len(days) / (days.sum() + population.noncases[level] * cohort.days))
    assert poisson_ratio(cohort, cells, population) == pytest.approx(rates[1] / rates[0])


def test_adjusted_poisson_fit_removes_the_confounding():
    cells = PopulationCells.of(COMMON)
    population = draw_population(COMMON, cells, np.random.default_rng(3))
    assert poisson_ratio(COMMON, cells, population) == pytest.approx(2, rel=0.03)
