"""A registry and a clustered survey, whole and with values missing."""

import numpy as np
import polars as pl
from scipy.special import expit

STUDY = {
    "variables": {
        "poor": {"levels": ["No", "Yes"]},
        "sex": {"levels": ["F", "M"]},
        "age": {},
        "band": {"from": "age", "cuts": [20, 40, 60]},
        "clue": {},
    },
    "sources": {
        "deaths": {"role": "cases"},
        "survey": {
            "role": "controls",
            "represents": "population",
            "survey": {"weight": "w", "strata": "stratum", "psu": "psu"},
        },
    },
}


def people(rng, size, shift):
    age, male = rng.integers(20, 80, size), rng.random(size) < 0.5
    poor = rng.random(size) < expit(shift - 0.8 + 0.5 * male + (age - 50) / 40)
    return pl.DataFrame(
        {
            "id": np.arange(size),
            "poor": np.where(poor, "Yes", "No"),
            "sex": np.where(male, "M", "F"),
            "age": age.astype(float),
            "clue": poor * 2.0 + rng.normal(size=size),
            "w": rng.uniform(500, 1500, size),
            "stratum": np.arange(size) % 8,
            "psu": np.arange(size) % 16,
        }
    )


def whole(seed=0, cases=600, controls=500):
    rng = np.random.default_rng(seed)
    return {"deaths": people(rng, cases, 0.7), "survey": people(rng, controls, 0.0)}


def blanked(frame, name, chance, seed=0):
    """`chance` is a number, or one for each row."""
    lost = np.random.default_rng([seed, *name.encode()]).random(frame.height) < chance
    return frame.with_columns(pl.when(~pl.Series(lost)).then(name).alias(name))


def with_gaps(seed=0, **sizes):
    """Deaths with a high `clue`, who are mostly poor, more often lack `poor`."""
    data = whole(seed, **sizes)
    chance = expit(2 * data["deaths"]["clue"].to_numpy() - 3)
    return data | {"deaths": blanked(data["deaths"], "poor", chance, seed)}


def with_source(name, study=STUDY, **keys):
    return study | {"sources": study["sources"] | {name: study["sources"][name] | keys}}
