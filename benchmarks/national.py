"""Time and memory from Parquet to report, for a million cases and three million respondents.

python -m benchmarks.national [--sizes 0.1 1] [--layouts matched caliper]
"""

import argparse
import json
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from studybase.pipeline.launch import run_study

CASES, RESPONDENTS, REPLICATES, STATES, TERMS = 1_000_000, 3_000_000, 80, 51, 15
LAYOUTS = {
    "matched": ("population", {"match": ["state", "sex", "age"]}),
    "caliper": ("population", {"match": ["state", "sex"], "calipers": {"age": 2}}),
    "caliper, later cases": ("noncases", {"match": ["state", "sex"], "calipers": {"age": 2}}),
}
NAMES = [f"x{k}" for k in range(TERMS)]


def people(rng: np.random.Generator, size: int, prevalence: float) -> dict[str, np.ndarray]:
    return {
        "id": rng.permutation(size),
        "state": rng.integers(1, STATES + 1, size),
        "sex": rng.integers(1, 3, size),
        "age": rng.integers(18, 91, size),
    } | {name: (rng.random(size) < prevalence).astype(np.int8) for name in NAMES}


def write_data(folder: Path, scale: float) -> None:
    rng = np.random.default_rng(1)
    cases, respondents = round(scale * CASES), round(scale * RESPONDENTS)
    registry = people(rng, cases, 0.35) | {"time": rng.uniform(0, 365, cases)}
    pl.DataFrame(registry).write_parquet(folder / "cases.parquet")
    weight = rng.lognormal(4.3, 0.6, respondents).round() + 1
    replicates = {
        f"w{r + 1}": (weight * rng.choice([0.3, 1, 1, 1.7], respondents)).round()
        for r in range(REPLICATES)
    }
    survey = people(rng, respondents, 0.3) | {"w": weight} | replicates
    pl.DataFrame(survey).write_parquet(folder / "survey.parquet")


def write_study(folder: Path, layout: str) -> Path:
    represents, matching = LAYOUTS[layout]
    analysis = {"design": "density", "formula": " + ".join(NAMES), **matching}
    design = {"weight": "w", "replicates": {"type": "sdr", "prefix": "w", "count": REPLICATES}}
    study = {
        "variables": {"state": {"levels": list(range(1, STATES + 1))}, "sex": {"levels": [1, 2]}}
        | {name: {} for name in ["age", *NAMES]},
        "sources": {
            "cases": {"role": "cases", "file": "cases.parquet", "id": "id", "time": "time"},
            "survey": {"role": "controls", "file": "survey.parquet", "id": "id"}
            | {"represents": represents, "survey": design},
        },
        "analyses": {
            "sample": analysis | {"controls_per_case": 4},
            "full": analysis | {"method": "full"},
        },
    }
    (folder / "study.yaml").write_text(json.dumps(study))
    return folder / "study.yaml"


def measure(folder: Path, layout: str) -> tuple[float, float]:
    """Seconds on two cores, and the largest job's peak memory in GB."""
    with tempfile.TemporaryDirectory(dir=folder) as results:
        start = time.perf_counter()
        outcome = run_study(write_study(folder, layout), Path(results), cores=2)
        seconds = time.perf_counter() - start
        estimates = pl.read_csv(Path(results, "tables", "estimates.csv"))
        errors = (estimates["estimate"].log() - np.log(0.35 / 0.65 * 0.7 / 0.3)) / estimates[
            "std_error"
        ]
        if outcome.failed or (errors.abs() > 5).any():
            raise SystemExit(f"{layout}: the known ratio was not found. {outcome.failed}")
        logs = "".join(log.read_text() for log in Path(results, "logs").rglob("*.log"))
    megabytes = re.findall(r"at most ([\d,]+) MB", logs)
    return seconds, max(int(each.replace(",", "")) for each in megabytes) / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=float, nargs="+", default=[0.1, 1])
    parser.add_argument("--layouts", choices=LAYOUTS, nargs="+", default=list(LAYOUTS))
    options = parser.parse_args()
    print("| Risk sets | Cases | Seconds | Largest job, GB |\n| --- | --- | --- | --- |")
    for scale in options.sizes:
        with tempfile.TemporaryDirectory() as folder:
            write_data(Path(folder), scale)
            for layout in options.layouts:
                seconds, memory = measure(Path(folder), layout)
                print(
                    f"| {layout} | {scale * CASES:,.0f} | {seconds:.0f} | {memory:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
