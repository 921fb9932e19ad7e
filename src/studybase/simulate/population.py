"""The cohort of Li and others (2022), drawn as counts over the cells of exposure and covariates."""

import itertools
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from studybase.arrays import Floats, Ints, weighted_gram
from studybase.estimate.newton import Likelihood, maximize
from studybase.simulate.recipe import Cohort


@dataclass(frozen=True)
class PopulationCells:
    """Every combination of levels. The unexposed half comes first."""

    variables: list[str]  # "exposure", then the covariates
    levels: Ints  # cells by variables
    table: pl.DataFrame  # the same as a study's variables, under names that any formula can hold
    x: Floats  # treatment coding, and then the numbers
    terms: list[str]  # each column's variable
    coefficients: Floats
    share: Floats
    rate: Floats  # a day

    @classmethod
    def of(cls, cohort: Cohort) -> "PopulationCells":
        covariates = list(cohort.covariates.values())
        sizes, categorical = [2, *cohort.levels.values()], 1 + len(covariates)
        levels = np.array(list(itertools.product(*map(range, sizes))))
        share, odds = np.ones(len(levels)), np.full(len(levels), cohort.exposure_odds)
        rate = cohort.rate * cohort.ratio ** levels[:, 0]
        for level, covariate in zip(levels.T[1:categorical], covariates, strict=True):
            share *= np.take(covariate.shares, level)
            odds *= np.take(covariate.exposure_ratios, level)
            rate *= np.take(covariate.rate_ratios, level)
        for value, number in zip(levels.T[categorical:], cohort.numbers.values(), strict=True):
            odds *= number.exposure_ratio**value
            rate *= number.rate_ratio**value
        share *= special.expit(np.log(odds) * (2 * levels[:, 0] - 1))
        variables = ["exposure", *cohort.levels]
        ratios = [[1, cohort.ratio], *(each.rate_ratios for each in covariates)]
        ratios += [[1, each.rate_ratio] for each in cohort.numbers.values()]
        indicators = [np.eye(sizes[k])[levels[:, k], 1:] for k in range(categorical)]
        table = {f"v{k}": pl.Series(level, dtype=pl.Float64) for k, level in enumerate(levels.T)}
        for k in range(1, categorical):
            names = [str(level) for level in range(sizes[k])]
            table[f"v{k}"] = pl.Series(names, dtype=pl.Enum(names)).gather(levels[:, k])
        return cls(
            variables,
            levels,
            pl.DataFrame(table),
            np.hstack([*indicators, levels[:, categorical:]]),
            [name for name, each in zip(variables, ratios, strict=True) for _ in each[1:]],
            np.concatenate([np.log(each[1:]) - np.log(each[0]) for each in ratios]),
            share / share.sum(),
            rate,
        )


@dataclass(frozen=True)
class Population:
    noncases: Ints  # in each cell
    case_cell: Ints
    case_day: Floats  # from 1, ascending

    @property
    def cases(self) -> Ints:
        return np.bincount(self.case_cell, minlength=len(self.noncases))


def draw_population(cohort: Cohort, cells: PopulationCells, rng: np.random.Generator) -> Population:
    people = rng.multinomial(cohort.size, cells.share)
    risk = -np.expm1(-cells.rate * cohort.days)
    cases = rng.binomial(people, risk)
    cell = np.repeat(np.arange(len(cases)), cases)
    # An exponential time, given that it falls within the follow-up.
    time = -np.log1p(-rng.random(len(cell)) * risk[cell]) / cells.rate[cell]
    order = np.argsort(time)
    return Population(people - cases, cell[order], np.ceil(time[order]).clip(1, cohort.days))


def poisson_ratio(
    cohort: Cohort, cells: PopulationCells, population: Population, term: str = "exposure"
) -> float:
    """A term's rate ratio in an adjusted Poisson fit to the whole population."""
    events = population.cases
    days = population.noncases * float(cohort.days)
    days += np.bincount(population.case_cell, population.case_day - 0.5, len(days))
    x = np.column_stack([cells.x, np.ones(len(days))])
    days *= events.sum() / days.sum()

    def likelihood(beta: Floats) -> Likelihood:
        expected = days * np.exp(x @ beta)
        value = float(events @ x @ beta - expected.sum())
        return Likelihood(value, (events - expected) @ x, weighted_gram(x, expected))

    names = [*cells.terms, "intercept"]
    beta = maximize(likelihood, names, np.ones(len(names))).coefficients
    return float(np.exp(beta[names.index(term)]))
