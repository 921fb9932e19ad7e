"""How often the attributable fraction's interval covers the truth, under a clustered survey.

python -m benchmarks.fraction_coverage
"""

import numpy as np
import polars as pl

import studybase

REPEATS, CASES, RESPONDENTS, STRATA = 2_000, 2_000, 3_000, 15
SHARES, RATIOS, MALE_RATIO = np.array([0.5, 0.3, 0.2]), np.array([1, 1.5, 3]), 2.0
OVERSAMPLING = np.array([1, 2, 3])
TRUTH = 1 - 1 / (SHARES @ RATIOS)
ANALYSIS = {"formula": "dose + male", "attributable": ["dose"]}
STUDY = {
    "variables": {"dose": {"levels": [0, 1, 2]}, "male": {}},
    "sources": {
        "registry": {"role": "cases"},
        "survey": {
            "role": "controls",
            "represents": "population",
            "survey": {"weight": "w", "strata": "stratum", "psu": "psu"},
        },
    },
    "analyses": {
        "cumulative": ANALYSIS | {"design": "cumulative"},
        "density": ANALYSIS | {"design": "density"},
    },
}


def simulate(seed: int) -> dict[str, pl.DataFrame]:
    """Each PSU's doses vary about the population's, and higher doses are oversampled."""
    rng = np.random.default_rng(seed)
    dose = rng.choice(3, CASES, p=SHARES * RATIOS / (SHARES @ RATIOS))
    registry = {"dose": dose, "male": rng.binomial(1, MALE_RATIO / (1 + MALE_RATIO), CASES)}
    psu = np.arange(RESPONDENTS) % (2 * STRATA)
    sampled = (rng.dirichlet(30 * SHARES, 2 * STRATA) * OVERSAMPLING)[psu].cumsum(axis=1)
    dose = (sampled < rng.random((RESPONDENTS, 1)) * sampled[:, -1:]).sum(axis=1)
    survey = {"dose": dose, "male": rng.binomial(1, 0.5, RESPONDENTS), "stratum": psu // 2}
    survey |= {"psu": psu % 2, "w": 1000 * sampled[:, -1] / OVERSAMPLING[dose]}
    return {"registry": pl.DataFrame(registry), "survey": pl.DataFrame(survey)}


def main() -> None:
    fits = (studybase.fit(STUDY | {"seed": seed}, simulate(seed)) for seed in range(REPEATS))
    overall = pl.concat(fit.estimates for fit in fits).filter(
        pl.col("quantity") == "attributable_fraction", pl.col("level") == ""
    )
    covers = (pl.col("conf_low") < TRUTH) & (pl.col("conf_high") > TRUTH)
    summary = overall.group_by("analysis", maintain_order=True).agg(
        repeats=pl.len(), mean=pl.col("estimate").mean(), coverage=covers.mean()
    )
    print(f"True fraction {TRUTH:.4f}\n{summary}")


if __name__ == "__main__":
    main()
