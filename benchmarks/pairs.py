"""CPU time and peak memory of `pairs` beside `full`, each with its variance.

python -m benchmarks.pairs [--cases 20000 1000000] [--layouts matched caliper]
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.national import NAMES, STATES, people
from studybase.analysis.run import analyse
from studybase.api import harmonized

# None is thin, or `full` would fit all pairs too.
LAYOUTS = {
    "unmatched": ("population", {}),
    "matched": ("population", {"match": ["state", "sex"]}),
    "caliper": ("population", {"match": ["sex"], "calipers": {"age": 2}}),
    "later cases": ("noncases", {}),
    "households": ("population", {"match": ["state", "sex"]}),
}


def measure(cases: int, layout: str, method: str) -> tuple[float, float]:
    """Seconds from harmonized records to estimates, and the process's peak memory in GB."""
    rng, (represents, matching) = np.random.default_rng(1), LAYOUTS[layout]
    registry = people(rng, cases, 0.35) | {"time": rng.uniform(0, 365, cases)}
    survey = people(rng, cases, 0.3) | {"w": rng.lognormal(4.3, 0.6, cases)}
    design = {"weight": "w"}
    if layout == "households":
        survey["household"], design["psu"] = np.arange(cases) // 3, "household"
    analysis = {"design": "density", "method": method, "formula": " + ".join(NAMES), **matching}
    keys = {
        "variables": {"state": {"levels": list(range(1, STATES + 1))}, "sex": {"levels": [1, 2]}}
        | {name: {} for name in ["age", *NAMES]},
        "sources": {
            "cases": {"role": "cases", "id": "id", "time": "time"},
            "survey": {"role": "controls", "represents": represents, "survey": design},
        },
        "analyses": {"main": analysis},
    }
    study, sources = harmonized(
        keys, {"cases": pl.DataFrame(registry), "survey": pl.DataFrame(survey)}
    )
    seconds = []
    with threadpool_limits(1, user_api="blas"):
        for _ in range(3 if cases < 100_000 else 1):
            start = time.process_time()
            result = analyse(study, "main", sources)
            seconds.append(time.process_time() - start)
    if result.status != "ok" or result.block("unbiased"):
        raise SystemExit(f"{layout}, {method}: failed, or fitted pairs too. {result.message}")
    return min(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, nargs="+", default=[20_000, 1_000_000])
    parser.add_argument("--layouts", choices=LAYOUTS, nargs="+", default=list(LAYOUTS))
    options = parser.parse_args()
    print("| Risk sets | Cases | `full`, s | `pairs`, s | Ratio | `full`, GB | `pairs`, GB |")
    print("| --- |" + " ---: |" * 6)
    # Each fit has a new process, so that the peak memory is its own.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for cases in options.cases:
            for layout in options.layouts:
                (full, its_memory), (pairs, memory) = (
                    pool.submit(measure, cases, layout, method).result()
                    for method in ("full", "pairs")
                )
                print(
                    f"| {layout} | {cases:,} | {full:.2f} | {pairs:.2f} | {pairs / full:.1f} "
                    f"| {its_memory:.1f} | {memory:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
