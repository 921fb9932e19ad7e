"""Whether the family estimators recover their parameters, and how efficient the weighted one is.

python benchmarks/families.py [REPEATS]
"""

import sys
import time

import numpy as np
from scipy import special

from studybase.errors import FitError
from studybase.estimate.ascertainment import Sampling
from studybase.estimate.family import Families, fit_semiparametric, fit_weighted

NAMES = ("exposed", "score", "intercept", "sigma")
TRUTH = np.array([1.0, 0.5, -5.0, 1.5])
POPULATION, SAMPLED, LARGEST = 40_000, 400, 6


def draw(seed, by_proband, sampled=SAMPLED, population=POPULATION, truth=TRUTH):
    """A new population of families of 2 to 6, and `sampled` from each stratum."""
    random = np.random.default_rng(seed)
    size = random.integers(2, LARGEST + 1, population)
    family = np.repeat(np.arange(population), size)
    # Exposure runs in families, as it usually does.
    exposed = random.random(len(family)) < random.beta(1.5, 3.5, population)[family]
    x = np.column_stack([exposed, random.normal(size=len(family))])
    intercept = random.normal(truth[2], truth[3], population)
    is_case = random.random(len(family)) < special.expit(x @ truth[:2] + intercept[family])
    decides = np.diff(family, prepend=-1) > 0 if by_proband else np.ones(len(family), dtype=bool)
    stratum = (np.bincount(family, is_case & decides) > 0).astype(int)
    pools = [np.flatnonzero(stratum == k) for k in (0, 1)]
    chosen = np.sort(np.concatenate([random.permutation(pool)[:sampled] for pool in pools]))
    kept = np.isin(family, chosen)
    families = Families(np.searchsorted(chosen, family[kept]), is_case[kept], decides[kept])
    counts = [np.bincount(each).astype(float) for each in (stratum[chosen], stratum)]
    return x[kept], families, Sampling(stratum[chosen], *counts)


def estimate(method, x, families, sampling):
    """The estimates and their standard errors; missing if there is no fit."""
    if method == "totals unknown":
        sampling = Sampling(sampling.stratum, sampling.sampled, None)
    estimator = fit_weighted if method == "weighted" else fit_semiparametric
    try:
        fit = estimator(x, NAMES[:2], families, sampling)
    except FitError:
        return np.full((2, len(NAMES)), np.nan)
    return np.array([fit.coefficients, np.sqrt(np.diag(fit.model_covariance))])


def simulate(repeats, by_proband, methods=("totals known", "totals unknown", "weighted")):
    """For each method, the estimates and the standard errors by repeat."""
    samples = [draw(seed, by_proband) for seed in range(repeats)]
    return {
        method: np.stack([estimate(method, *sample) for sample in samples], axis=1)
        for method in methods
    }


def main(repeats):
    print(
        "ascertainment, method, parameter, truth, mean, sd, mean se, coverage, efficiency, failed"
    )
    for label, by_proband in (("proband", True), ("any case", False)):
        results = simulate(repeats, by_proband)
        best = np.nanvar(results["totals known"][0], axis=0, ddof=1)
        for method, (values, errors) in results.items():
            fitted = ~np.isnan(values[:, 0])
            values, errors = values[fitted], errors[fitted]
            covered = np.abs(values - TRUTH) <= 1.96 * errors
            spread = values.std(axis=0, ddof=1)
            columns = TRUTH, values.mean(axis=0), spread, errors.mean(axis=0), covered.mean(axis=0)
            for name, *figures in zip(NAMES, *columns, best / spread**2, strict=True):
                shown = (f"{figure:.3f}" for figure in figures)
                print(label, method, name, *shown, (~fitted).sum(), sep=", ")


if __name__ == "__main__":
    began = time.process_time()
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
    print(f"{time.process_time() - began:.0f} CPU-seconds")
