"""How often the intervals of cases averted and of indirect ratios cover, under a clustered survey.

python -m benchmarks.impact_coverage [REPEATS]
"""

import itertools
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks.rate_coverage import POPULATION, SHARES, STRATA, STUDY, simulate, true_rates
from studybase.analysis.estimates import estimate_rows
from studybase.analysis.prepare import sample_of
from studybase.analysis.result import Estimate
from studybase.analysis.run import prepare
from studybase.api import harmonized
from studybase.harmonize.records import COUNT, WEIGHT
from studybase.methods.catalog import method_of
from studybase.methods.fitted import Values

REPEATS, CASES = 1_000, (100, 20_000)
RATES = {"design": "rates", "years": 1}
CHANGES = {
    "everyone": {"exposed": "0"},
    "oldest": {"exposed": "CASE WHEN band = 2 THEN 0 ELSE exposed END"},
}
ANALYSES = {
    "poisson": RATES | {"method": "poisson", "formula": "exposed + band", "intervene": CHANGES},
    "indirect": RATES | {"method": "indirect", "formula": "exposed", "strata": "band"},
}
GRID = pl.DataFrame(
    list(itertools.product(range(STRATA), range(2), range(2), range(3), [5e4])),
    ["stratum", "psu", "exposed", "band", "w"],
    orient="row",
)


def truths(cases: int) -> dict[tuple[str, str, str], float]:
    """By quantity, variable and level."""
    rates = true_rates(cases)
    mean = POPULATION * SHARES * rates
    excess = POPULATION * SHARES[1] * (rates[1] - rates[0])
    found = {("rate_ratio", "exposed", "1"): 2.0}
    for name, averted in {"everyone": excess.sum(), "oldest": excess[2]}.items():
        found["cases_averted", name, ""] = averted
        found["impact_fraction", name, ""] = averted / mean.sum()
        found["rate_averted", name, ""] = 1e5 * averted / POPULATION
    expected = SHARES @ (mean.sum(axis=0) / SHARES.sum(axis=0))
    for level, ratio in enumerate(mean.sum(axis=1) / expected):
        found["standardized_ratio", "exposed", str(level)] = ratio
    return found


def with_totals(rows: pl.DataFrame, data: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """The prepared rows, with one repeat's counts of cases and totals of weights."""
    survey = data["survey"]
    cell = (2 * survey["stratum"] + survey["psu"]) * SHARES.size + 3 * survey["exposed"]
    totals = np.bincount(cell + survey["band"], survey["w"], len(GRID))
    counts = np.append(data["registry"]["n"], np.ones(len(GRID)))
    weights = np.append(np.ones(SHARES.size), totals)
    changed = rows.with_columns(pl.Series(COUNT, counts), pl.Series(WEIGHT, weights))
    return changed.filter(pl.col(COUNT) > 0)


def covered(cases: int, repeats: int) -> Iterator[tuple[str, str, str, int, bool]]:
    """An estimate without an interval counts as a miss.

    The fits depend only on each PSU's total weight in each cell, so the rows are prepared once.
    """
    first = simulate(max(CASES), 0) | {"survey": GRID}
    study, sources = harmonized(STUDY | {"analyses": ANALYSES}, first)
    prepared, true = {name: prepare(study, name, sources).table for name in ANALYSES}, truths(cases)
    for seed in range(repeats):
        data = simulate(cases, seed)
        for name, rows in prepared.items():
            sample = sample_of(study, name, sources, with_totals(rows, data))
            fit = method_of(sample.analysis).estimator.fit(replace(sample, terms_only=True), None)
            for row in (row for block in (fit.terms, *fit.blocks) for row in _own_rows(block)):
                if truth := true.get((row.quantity, row.variable, row.level)):
                    low, high = np.array([row.conf_low, row.conf_high], dtype=float)
                    holds = bool(low <= truth <= high)
                    yield name, row.quantity, row.level or row.variable, cases, holds


def _own_rows(block: Values) -> list[Estimate]:
    return estimate_rows(block) if block.role == "own" else []


def main(repeats: int = REPEATS) -> None:
    keys = ["analysis", "quantity", "of"]
    rows = [row for cases in CASES for row in covered(cases, repeats)]
    found = pl.DataFrame(rows, [*keys, "cases", "covers"], orient="row")
    summary = found.group_by(*keys, "cases").agg(
        coverage=100 * pl.col("covers").mean(), fitted=pl.len()
    )
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=1):
        print(summary.sort(*keys, "cases").pivot("cases", index=keys))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
