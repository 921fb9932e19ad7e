"""How often the intervals of rates and their differences cover the truth, under a clustered survey.

python -m benchmarks.rate_coverage [REPEATS]
"""

import sys
import warnings

import numpy as np
import polars as pl

import studybase

REPEATS, CASES, RESPONDENTS, STRATA = 1_200, (10, 100, 1_000, 20_000), 3_000, 15
POPULATION, OVERSAMPLING = 1e7, np.array([[1.0], [2.0]])
# By exposure and age band. The exposed are older, so that standardizing matters.
SHARES = np.array([[0.32, 0.25, 0.13], [0.08, 0.10, 0.12]])
RELATIVE_RATES = np.outer([1, 2], [1, 1.5, 3])
STANDARD = np.array([0.45, 0.35, 0.2])
RATES = {"design": "rates", "years": 1, "standardize": {"band": dict(enumerate(STANDARD))}}
STUDY = {
    "variables": {"exposed": {"levels": [0, 1]}, "band": {"levels": [0, 1, 2]}},
    "sources": {
        "registry": {"role": "cases", "count": "n"},
        "survey": {
            "role": "controls",
            "represents": "population",
            "survey": {"weight": "w", "strata": "stratum", "psu": "psu"},
        },
    },
    "analyses": {
        "direct": RATES | {"formula": "exposed"},
        "poisson": RATES | {"method": "poisson", "formula": "exposed + band"},
    },
}


def true_rates(cases: int) -> np.ndarray:
    """A year's rates by exposure and band, which give that many cases on average."""
    return RELATIVE_RATES * cases / (POPULATION * (SHARES * RELATIVE_RATES).sum())


def truths(cases: int) -> pl.DataFrame:
    rates = 1e5 * true_rates(cases)
    crude, standardized = (rates * SHARES).sum(axis=1) / SHARES.sum(axis=1), rates @ STANDARD
    rows = [("crude_rate", str(level), rate) for level, rate in enumerate(crude)]
    rows += [("standardized_rate", str(level), rate) for level, rate in enumerate(standardized)]
    rows += [("rate_difference", "1", standardized[1] - standardized[0]), ("rate_ratio", "1", 2.0)]
    return pl.DataFrame(rows, ["quantity", "level", "truth"], orient="row")


def simulate(cases: int, seed: int) -> dict[str, pl.DataFrame]:
    """PSUs differ in size and make-up, and the exposed are oversampled."""
    rng = np.random.default_rng([cases, seed])
    exposed, band = np.divmod(np.arange(SHARES.size), 3)
    counts = rng.poisson(POPULATION * SHARES * true_rates(cases)).ravel()
    registry = {"exposed": exposed, "band": band, "n": counts}
    psu, chances = np.arange(RESPONDENTS) % (2 * STRATA), OVERSAMPLING[exposed, 0]
    sampled = (rng.dirichlet(30 * SHARES.ravel(), 2 * STRATA) * chances)[psu].cumsum(axis=1)
    cell = (sampled < rng.random((RESPONDENTS, 1)) * sampled[:, -1:]).sum(axis=1)
    size = rng.gamma(25, 1 / 25, 2 * STRATA)[psu] * POPULATION / RESPONDENTS
    survey = {"exposed": exposed[cell], "band": band[cell], "stratum": psu // 2, "psu": psu % 2}
    survey["w"] = size * sampled[:, -1] / chances[cell]
    return {"registry": pl.DataFrame(registry), "survey": pl.DataFrame(survey)}


def estimates(cases: int, repeats: int) -> pl.DataFrame:
    with warnings.catch_warnings(action="ignore"):  # ten cases are flagged as unreliable
        fits = [studybase.fit(STUDY, simulate(cases, seed)).estimates for seed in range(repeats)]
    found = pl.concat(fits).filter(variable="exposed").join(truths(cases), ["quantity", "level"])
    return found.with_columns(cases=cases)


def main(repeats: int = REPEATS) -> None:
    found = pl.concat(estimates(cases, repeats) for cases in CASES)
    # An estimate without an interval counts as a miss.
    covers = pl.col("truth").is_between("conf_low", "conf_high").fill_null(False)
    keys = ["analysis", "quantity", "level"]
    summary = found.group_by(*keys, "cases").agg(coverage=100 * covers.mean()).sort(*keys, "cases")
    fitted = found.group_by("analysis", "cases").agg(
        fitted=(pl.col("quantity") == "rate_ratio").sum()
    )
    with pl.Config(tbl_rows=-1, float_precision=1):
        print(summary.pivot("cases", index=keys), fitted.sort("analysis", "cases"), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
