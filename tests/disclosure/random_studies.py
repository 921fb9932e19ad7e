"""Seeded random small studies, each with a few rare levels or cells and several analyses."""

import itertools
from dataclasses import dataclass

import numpy as np
import polars as pl

LEVELS = {"x": ["A", "B", "C"], "sex": ["F", "M"], "age": ["0-24", "25-44", "45-64", "65+"]}
YEARS = list(range(2010, 2024))
RULES = ["cms", "cdc-wonder", "us-cancer-statistics"]
ERRORS = {"sex": {"cases": {"sensitivity": 0.85, "specificity": 0.98}}}
TABLE = {"design": "cumulative", "method": "table", "formula": "x"}
LOGISTIC = {"design": "cumulative", "method": "unweighted"}
RATES = {"design": "rates", "years": 1}
POISSON = RATES | {"method": "poisson"}
# The variables of each kind of study, and the analyses that it takes some of.
KINDS = {
    "case-control": (
        ["x", "sex"],
        [
            TABLE | {"attributable": ["x"], "by": "sex"},
            TABLE | {"method": "mantel-haenszel", "strata": ["sex"]},
            LOGISTIC | {"formula": "x + sex", "attributable": ["x"]},
            LOGISTIC | {"formula": "x * sex"},
            TABLE | {"formula": "sex", "by": "x", "misclassified": ERRORS},
            TABLE | {"where": "sex = 'F'"},
        ],
    ),
    "rates": (
        ["sex", "age"],
        [
            RATES | {"formula": "sex", "standardize": {"age": "us-2000"}, "by": "age"},
            POISSON | {"formula": "sex + age"},
            RATES | {"formula": "age"},
            RATES | {"formula": "sex", "standardize": {"age": "us-2000"}},
            POISSON | {"formula": "sex * age"},
        ],
    ),
    "cohort": (
        ["x", "age"],
        [
            {"design": "cohort", "method": "table", "formula": "x"},
            {"design": "cohort", "method": "mantel-haenszel", "formula": "x", "strata": ["age"]},
            {"design": "cohort", "method": "table", "formula": "age", "by": "x"},
        ],
    ),
    "trend": (
        ["year"],
        [
            RATES | {"formula": "calendar"},
            POISSON | {"formula": "year"},
            POISSON | {"formula": "year + I((year - 2016)^2)"},
        ],
    ),
    "missing": (
        ["x", "sex"],
        [
            TABLE | {"impute": {"times": 3, "using": ["sex"]}},
            LOGISTIC | {"formula": "x + sex"},
            TABLE | {"formula": "sex"},
        ],
    ),
    "weighted": (
        ["x", "sex", "weight"],
        [
            {"design": "cumulative", "method": "sample-weights", "formula": "x + sex"},
            {"design": "cumulative", "method": "pairs", "formula": "x", "strata": ["sex"]},
            LOGISTIC | {"formula": "x + sex"},
        ],
    ),
    "crossed": (
        ["x", "sex", "age"],
        [
            LOGISTIC | {"formula": "x * sex + age", "attributable": ["x"]},
            TABLE | {"method": "mantel-haenszel", "strata": ["sex"], "attributable": ["x"]},
            LOGISTIC | {"formula": "x + age", "by": "sex", "attributable": ["x"]},
        ],
    ),
    "crossed rates": (
        ["x", "sex", "age"],
        [
            POISSON | {"formula": "x * sex + age"},
            {"design": "cumulative", "formula": "x * sex + age"},
            RATES
            | {"formula": "x", "denominator": {"amount": "hours", "unit": "hours", "every": "day"}},
        ],
    ),
    "family": (["sex", "x"], [{"design": "family", "formula": "sex"}]),
    "trends": (
        ["year", "sex"],
        [
            RATES | {"method": "joinpoint", "formula": "year", "joinpoints": 1, "by": "sex"},
            POISSON | {"formula": "sex", "cluster": "calendar"},
            POISSON | {"formula": "year + sex"},
        ],
    ),
    "crossed impact": (
        ["x", "sex", "age"],
        [
            RATES | {"method": "indirect", "formula": "x", "strata": ["sex"]},
            POISSON | {"formula": "x + sex", "intervene": {"none": {"x": "'A'"}}},
            POISSON | {"formula": "x + age", "intervene": {"none": {"x": "'A'"}}},
        ],
    ),
}

WITH_CENSUS = ("rates", "trend", "crossed rates", "trends", "crossed impact")


@dataclass
class Drawn:
    study: dict
    cells: pl.DataFrame  # every combination of `ill` and the variables
    people: np.ndarray  # in each of them

    def data(self, people):
        """Each source's table, had there been these `people` in the cells."""
        rows, sources = self.cells.with_columns(n=people), self.study["sources"]
        if "member" in rows.columns:
            return {"all": rows.filter(n=1)}
        if "all" in sources:
            return {"all": rows}
        return {"cases": rows.filter("ill"), "controls": rows.filter(~pl.col("ill"))}


def draw(seed):
    turn, position = divmod(seed, len(KINDS))
    # A kind that is added at the end leaves the others' studies as they were.
    kind, random = list(KINDS)[position], np.random.default_rng(9 * turn + position)
    names, pool = KINDS[kind]
    # Each turn starts three further on, so that two turns meet every analysis.
    chosen = sorted({(3 * turn + k) % len(pool) for k in range(3)})
    values = LEVELS | {"year": YEARS, "weight": [1, 12]}
    if kind == "missing":
        values = values | {"x": [*LEVELS["x"], None]}
    grid = itertools.product([True, False], *(values[name] for name in names))
    cells = pl.DataFrame(list(grid), ["ill", *names], orient="row")
    variables = {name: {"levels": LEVELS[name]} for name in names if name in LEVELS}
    if "year" in names:
        variables |= {"year": {}, "calendar": {"from": "year", "cuts": YEARS}}
    if kind == "crossed rates":
        cells = cells.with_columns(hours=pl.col("x").rank("dense") / 2)
        variables["hours"] = {"of": "controls"}
    study = {
        "variables": variables,
        "sources": _sources(kind),
        "analyses": {f"a{k}": pool[k] for k in random.permutation(chosen)},
        "disclosure": RULES[random.integers(len(RULES))],
    }
    if kind == "family":
        return Drawn(study, *_families(random))
    return Drawn(study, cells, _people(kind, cells, random))


def _sources(kind):
    if kind == "family":
        return {"all": {"role": "both", "case": "ill", "family": "family", "proband": "first"}}
    if kind not in (*WITH_CENSUS, "weighted"):
        return {"all": {"role": "both", "case": "ill", "count": "n"}}
    survey = {"survey": {"weight": "weight"}} if kind == "weighted" else {}
    return {
        "cases": {"role": "cases", "count": "n"},
        "controls": {"role": "controls", "represents": "population", "count": "n", **survey},
    }


def _people(kind, cells, random):
    ill = cells["ill"].to_numpy()
    others = 50_000 if kind in WITH_CENSUS else 150
    people = np.where(ill, random.choice([45, 90, 400]), others) * random.uniform(0.5, 2, len(ill))
    if kind == "weighted":
        people[ill & (cells["weight"] > 1).to_numpy()] = 0
    if kind == "missing":
        people[cells["x"].is_null().to_numpy()] *= random.choice([0.02, 0.02, 0.3])
    for _ in range(1 if "crossed" in kind else random.integers(1, 3)):
        is_case = kind in WITH_CENSUS or random.random() < 0.8
        own = np.flatnonzero((ill == is_case) & (people > 0))
        if "crossed" in kind:  # the reference stays common, so that its ratios are shown
            own = np.intersect1d(own, (cells["age"] != LEVELS["age"][0]).arg_true())
        rare = [random.choice(own)]
        if "crossed" in kind or random.random() < 0.4:  # a whole level is rare, and not one cell
            names = [name for name in KINDS[kind][0] if name != "sex"]
            name = "age" if "crossed" in kind else random.choice(names)
            rare = np.intersect1d(own, cells[name].eq_missing(cells[name][int(rare[0])]).arg_true())
        people[rare] = random.integers(1, max(10 // len(rare), 1) + 1, len(rare))
    return people.round().astype(int)


def _families(random):
    """A cell is a member at one level of `x`, of whom the model knows nothing."""
    family = np.repeat(np.arange(80), 3)
    first = np.arange(len(family)) % 3 == 0
    ill = np.where(first, family % 2 == 0, random.random(len(family)) < 0.5 - 0.35 * (family % 2))
    members = pl.DataFrame({"ill": ill, "family": family, "first": first}).with_row_index("member")
    members = members.with_columns(sex=random.choice(LEVELS["sex"], len(family)))
    level = random.choice(LEVELS["x"], len(family), p=[0.5, 0.45, 0.05])
    cells = members.join(pl.DataFrame({"x": LEVELS["x"]}), how="cross").sort("member", "x")
    return cells, (cells["x"].to_numpy() == np.repeat(level, 3)).astype(int)
