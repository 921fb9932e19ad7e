"""A synthetic registry, and a clustered survey that oversamples the exposed."""

import numpy as np
import polars as pl

RATIO = 2.0
VARIABLES = {"exposed": {}, "sex": {"levels": ["F", "M"]}, "age": {}}
DESIGN = {"weight": "w", "strata": "stratum", "psu": "psu"}


def make_data(seed, cases=1500, respondents=1200, strata=12):
    """40% of the population are exposed; the rate ratio is RATIO and rises with age."""
    rng = np.random.default_rng(seed)
    ages = np.arange(20, 70)
    by_age = np.exp(0.02 * ages)
    registry = {
        "id": np.arange(cases),
        "exposed": (rng.random(cases) < 0.4 * RATIO / (0.4 * RATIO + 0.6)).astype(int),
        "sex": rng.choice(["F", "M"], cases, p=[0.4, 0.6]),
        "age": rng.choice(ages, cases, p=by_age / by_age.sum()),
        "t": rng.uniform(0, 10, cases),
    }
    psu = np.arange(respondents) % (2 * strata)
    share = rng.beta(12, 18, 2 * strata)[psu]
    exposed = rng.random(respondents) < 2 * share / (1 + share)
    survey = {
        "id": np.arange(respondents),
        "exposed": exposed.astype(int),
        "sex": rng.choice(["F", "M"], respondents),
        "age": rng.choice(ages, respondents),
        "stratum": psu // 2,
        "psu": psu % 2,
        "w": 100 * (1 + share) / np.where(exposed, 2, 1) * rng.uniform(0.6, 1.4, respondents),
    }
    return {"registry": pl.DataFrame(registry), "survey": pl.DataFrame(survey)}


def make_study(represents="population", registry=None, survey=None, **keys):
    sources = {
        "registry": {"role": "cases", "id": "id", "time": "t"} | (registry or {}),
        "survey": {"role": "controls", "id": "id", "represents": represents, "survey": DESIGN}
        | (survey or {}),
    }
    return {"variables": VARIABLES, "sources": sources, **keys}
