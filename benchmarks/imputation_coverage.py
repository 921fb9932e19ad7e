"""Bias and coverage with missing values, under a clustered survey: complete cases and `impute`.

python -m benchmarks.imputation_coverage [REPEATS]
"""

import sys

import numpy as np
import polars as pl
from scipy.special import expit

from studybase.analysis.run import analyse
from studybase.api import harmonized

REPEATS, TIMES, CASES, RESPONDENTS, PSUS = 1_000, 5, 1_000, 1_500, 30
RATIOS = {"poor": 2.0, "dose": 1.5}
MALE_RATIO, OVERSAMPLING = 2.0, 3
STUDY = {
    "variables": {"poor": {"levels": ["No", "Yes"]}, "dose": {}, "male": {}, "clue": {}},
    "sources": {
        "registry": {"role": "cases"},
        "survey": {
            "role": "controls",
            "represents": "population",
            "survey": {"weight": "w", "strata": "stratum", "psu": "psu"},
        },
    },
}
ANALYSES = {
    "poor": {"design": "density", "method": "full", "match": "male", "formula": "poor"},
    "dose": {"design": "cumulative", "formula": "dose + male"},
}


def people(rng: np.random.Generator, exposure: str, area: np.ndarray) -> pl.DataFrame:
    """The exposure varies by area, by sex and in a minority. `clue` is a noisy sign of it."""
    size = len(area)
    male, minority = rng.random(size) < 0.5, rng.random(size) < 0.2
    tendency = area + 0.3 * male + 0.6 * minority
    poor, dose = rng.random(size) < expit(tendency - 1), tendency / 2 + rng.normal(size=size)
    level = poor if exposure == "poor" else dose
    return pl.DataFrame(
        {
            "poor": np.where(poor, "Yes", "No"),
            "dose": dose,
            "male": male * 1.0,
            "clue": (1.5 * poor if exposure == "poor" else dose) + rng.normal(size=size),
            "rate": RATIOS[exposure] ** level * MALE_RATIO**male,
            "w": np.where(minority, 1000 / OVERSAMPLING, 1000),
        }
    )


def simulate(seed: int, exposure: str) -> dict[str, pl.DataFrame]:
    """Cases with a high `clue` lack the exposure more often, and so do respondents with a low."""
    rng = np.random.default_rng(seed)
    everyone = people(rng, exposure, rng.normal(0, 0.4, 20 * CASES))
    rate = everyone["rate"].to_numpy()
    registry = everyone[rng.choice(len(rate), CASES, p=rate / rate.sum())]
    psu = np.arange(5 * RESPONDENTS) % PSUS
    asked = people(rng, exposure, rng.normal(0, 0.4, PSUS)[psu])
    chance = 1 / asked["w"].to_numpy()
    survey = asked.with_columns(psu=psu, stratum=psu // 2).filter(
        rng.random(len(psu)) < RESPONDENTS * chance / chance.sum()
    )

    def with_gaps(frame: pl.DataFrame, base: float, slope: float) -> pl.DataFrame:
        lost = rng.random(frame.height) < expit(base + slope * frame["clue"].to_numpy())
        return frame.with_columns(pl.when(~pl.Series(lost)).then(exposure).alias(exposure))

    return {"registry": with_gaps(registry, -1.6, 0.8), "survey": with_gaps(survey, -1.6, -0.4)}


def one_repeat(seed: int, exposure: str) -> list[dict[str, object]]:
    analysis = ANALYSES[exposure] | {"impute": {"times": TIMES, "using": "clue"}}
    data = simulate(seed, exposure)
    study, sources = harmonized(STUDY | {"seed": seed, "analyses": {"main": analysis}}, data)
    result = analyse(study, "main", sources)
    assert result.imputation, result.private_message
    missing = {name: frame[exposure].null_count() / frame.height for name, frame in data.items()}
    return [
        {"exposure": exposure, "of": name, "truth": RATIOS[exposure], **missing}
        | each.estimates[0].model_dump(include={"estimate", "conf_low", "conf_high"})
        for name, each in (("complete cases", result.imputation.complete), ("imputed", result))
    ]


def main(repeats: int) -> None:
    rows = [row for name in ANALYSES for seed in range(repeats) for row in one_repeat(seed, name)]
    truth, estimate = pl.col("truth"), pl.col("estimate")
    summary = (
        pl.DataFrame(rows)
        .group_by("exposure", "of", maintain_order=True)
        .agg(
            pl.col("registry", "survey").mean().name.prefix("missing in "),
            bias=(estimate / truth).mean() - 1,
            bias_of_log=(estimate.log() / truth.log()).mean() - 1,
            coverage=truth.is_between("conf_low", "conf_high").mean(),
        )
    )
    print(summary)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else REPEATS)
