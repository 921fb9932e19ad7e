"""A small study of a user's."""

import numpy as np
import polars as pl

ANALYSES = {
    "drawn": {"design": "density", "formula": "dose + age", "match": ["sex"]},
    "whole": {"design": "density", "method": "full", "formula": "dose + age + sex"},
    "near": {"design": "density", "method": "full", "formula": "dose", "calipers": {"age": 1}},
    "odds": {"design": "cumulative", "formula": "dose + age + sex"},
    "strata": {
        "design": "cumulative",
        "method": "stratified-weights",
        "strata": ["sex"],
        "formula": "dose + age",
    },
    "offset": {
        "design": "cumulative",
        "method": "offset",
        "strata": ["sex"],
        "formula": "dose + age + sex",
    },
    "table": {"design": "cumulative", "method": "table", "formula": "sex"},
}


def people(size, rng, older):
    age = rng.integers(20, 50, size) + older
    dose = np.digitize(rng.normal(size=size) + (age - 35) / 20, [0, 0.8])
    return pl.DataFrame(
        {
            "id": [f"person{number}" for number in range(size)],
            "dose": np.array(["none", "low", "high"])[dose],
            "age": age.clip(max=49),
            "sex": rng.choice(["f", "m"], size),
        }
    )


def own_study(represents="population", mean_weight=500, **keys):
    rng, rows = np.random.default_rng(1), np.arange(1517)
    data = {
        "registry": people(811, rng, 3).with_columns(day=rng.integers(1, 1000, 811)),
        "survey": people(1517, rng, 0).with_columns(
            w=rng.uniform(0.5, 1.5, 1517) * mean_weight, stratum=rows % 20, psu=rows % 40
        ),
    }
    study = {
        "variables": {
            "dose": {"levels": ["none", "low", "high"]},
            "age": {},
            "sex": {"levels": ["f", "m"]},
        },
        "sources": {
            "registry": {"role": "cases", "file": "registry.csv", "id": "id", "time": "day"},
            "survey": {
                "role": "controls",
                "file": "survey.csv",
                "id": "id",
                "represents": represents,
                "survey": {"weight": "w", "strata": "stratum", "psu": "psu"},
            },
        },
        "analyses": ANALYSES,
    }
    return study | keys, data
