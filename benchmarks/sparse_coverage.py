"""Coverage for rare exposures and unequal PSUs, in all the fits and in those with no warning.

python -m benchmarks.sparse_coverage [--repeats 2000] [--cases 5000] [--surveys NAME ...]
"""

import argparse
from dataclasses import dataclass

import numpy as np
import polars as pl

from studybase.errors import FitError, Problems
from studybase.formula.matrix import build_model
from studybase.simulate.estimators import Records, estimate, invented_study, rows_of
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design

RATIO, RESPONDENTS = 2.0, 1_500
EXPOSED = (0.005, 0.01, 0.015, 0.03, 0.05, 0.1)
KEYS = {"design": "cumulative", "method": "population-weights", "formula": "x"}
STUDY = invented_study({"x": {}}, "population", KEYS)


@dataclass(frozen=True)
class Survey:
    spread: float  # the standard deviation of the log weights
    strata: int = 0  # of two PSUs each; with none, each person is a PSU
    correlation: float = 0.0  # of the exposure within PSUs
    largest: float = 0.0  # the first stratum's share of the population, if they are not all equal


SURVEYS = {
    "equal weights": Survey(0),
    "design effect 1.3": Survey(0.5),
    "design effect 1.9": Survey(0.8),
    "design effect 2.7": Survey(1.0),
    "design effect 5": Survey(1.3),
    "30 PSUs, correlation 0.03": Survey(0.8, 15, 0.03),
    "30 PSUs, correlation 0.1": Survey(0.8, 15, 0.1),
    "100 PSUs, correlation 0.3": Survey(0.5, 50, 0.3),
    "12 PSUs, a stratum of 25%": Survey(0, 6, 0.03, 0.25),
    "12 PSUs, a stratum of 35%": Survey(0, 6, 0.03, 0.35),
    "12 PSUs, a stratum of 55%": Survey(0, 6, 0.03, 0.55),
}


def records(survey: Survey, exposed: float, cases: int, rng: np.random.Generator) -> Records:
    """Two rows of counted cases, and the respondents."""
    weight, chance = rng.lognormal(0, survey.spread, RESPONDENTS), exposed
    units = Clusters.of_people(np.ones(RESPONDENTS))
    if survey.strata:
        psu, size = np.arange(RESPONDENTS) % (2 * survey.strata), 1 / survey.correlation - 1
        chance = rng.beta(size * exposed, size * (1 - exposed), 2 * survey.strata)[psu]
        units = Clusters.nested(psu // 2, psu)
        if survey.largest:
            weight[psu < 2] *= survey.largest / (1 - survey.largest) * (survey.strata - 1)
    x = np.r_[0.0, 1.0, rng.random(RESPONDENTS) < chance]
    shares = np.array([1 - exposed, RATIO * exposed])
    counts = np.maximum(rng.poisson(cases * shares / shares.sum()), 1.0)
    is_case, ones = np.arange(len(x)) < 2, np.ones(RESPONDENTS)
    rows = rows_of(pl.DataFrame({"x": x}), is_case, np.r_[1, 1, weight], np.r_[counts, ones])
    designs = [
        Design("cases", Clusters.of_people(counts), slice(2), np.arange(2)),
        Design("survey", units, slice(2, None), np.arange(RESPONDENTS), is_survey=True),
    ]
    model = build_model("x", rows)
    return Records(STUDY, rows, designs, model, model.matrix(rows), start=np.log([RATIO]))


def measure(name: str, exposed: float, cases: int, repeats: int) -> np.ndarray:
    """For each fit, whether its interval covers and whether it has no warning."""
    found = []
    for repeat in range(repeats):
        rng = np.random.default_rng([list(SURVEYS).index(name), round(1000 * exposed), repeat])
        try:
            fit = estimate(records(SURVEYS[name], exposed, cases, rng), ["linearized"])
        except (FitError, Problems):  # no respondent is exposed
            continue
        [low], [high] = fit.variances["linearized"].interval(np.array([fit.log_ratio]))
        found.append((low < np.log(RATIO) < high, not fit.warnings))
    return np.array(found)


def cell(fits: np.ndarray) -> str:
    covers, is_quiet = fits.T
    quiet = f"{100 * covers[is_quiet].mean():.1f}" if is_quiet.any() else "-"
    return f"{100 * covers.mean():.0f}, {quiet} ({is_quiet.sum():,})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2_000)
    parser.add_argument("--cases", type=int, default=5_000)
    parser.add_argument("--surveys", choices=SURVEYS, nargs="+", default=list(SURVEYS))
    options = parser.parse_args()
    print("Coverage of all fits, and of those with no warning (their number)\n")
    print("| Survey |", " | ".join(f"{100 * each:g}%" for each in EXPOSED), "| All |")
    print("| --- |" + " ---: |" * (len(EXPOSED) + 1))
    by_survey = []
    for name in options.surveys:
        fits = [measure(name, each, options.cases, options.repeats) for each in EXPOSED]
        print(f"| {name} |", " | ".join(map(cell, [*fits, np.vstack(fits)])), "|", flush=True)
        by_survey.append(fits)
    pooled = [np.vstack(each) for each in zip(*by_survey, strict=True)]
    print("| All |", " | ".join(map(cell, [*pooled, np.vstack(pooled)])), "|")


if __name__ == "__main__":
    main()
