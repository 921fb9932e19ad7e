"""Whole runs beside the released commit: the example, and a study of national size.

python -m benchmarks.national [--size 1] [--layouts matched caliper]
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.released import (
    CHECKOUT,
    Cost,
    check_agreement,
    studybase,
    timed_run,
    unpack_release,
)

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


def registry(rng: np.random.Generator, size: int) -> pl.DataFrame:
    return pl.DataFrame(people(rng, size, 0.35) | {"time": rng.uniform(0, 365, size)})


def write_data(folder: Path, scale: float) -> None:
    rng = np.random.default_rng(1)
    cases, respondents = round(scale * CASES), round(scale * RESPONDENTS)
    registry(rng, cases).write_parquet(folder / "cases.parquet")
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


def add_cases(folder: Path) -> None:
    """One more for every hundred."""
    cases = pl.read_parquet(folder / "cases.parquet", memory_map=False)
    more = registry(np.random.default_rng(2), cases.height // 100)
    more = more.with_columns(pl.col("id") + cases.height)
    pl.concat([cases, more]).write_parquet(folder / "cases.parquet")


def both(release: Path, study: Path, results: Path) -> tuple[Cost, Cost]:
    old, new = results / "released", results / "ours"
    costs = timed_run(release, study, old), timed_run(CHECKOUT, study, new)
    check_agreement(old, new)
    return costs


def show(work: str, old: Cost, new: Cost) -> None:
    ratio = old.seconds / new.seconds
    cells = [work, *(f"{each.seconds:.1f}" for each in (old, new)), f"{ratio:.2f}×"]
    cells += [f"{old.cpu_seconds / new.cpu_seconds:.2f}×"]
    cells += [f"{each.gigabytes:.1f}" for each in (old, new)]
    print(f"| {' | '.join(cells)} |", flush=True)


def compare_example(release: Path, folder: Path) -> None:
    """The release's own example, best of 3."""
    studybase(release, "example", folder)
    runs = [both(release, folder / "study.yaml", folder / f"run{k}") for k in range(3)]
    old, new = (min(costs, key=lambda cost: cost.seconds) for costs in zip(*runs, strict=True))
    show("The example", old, new)


def compare_national(release: Path, folder: Path, layout: str, scale: float) -> None:
    write_data(folder, scale)
    study = write_study(folder, layout)
    show(layout.capitalize(), *both(release, study, folder))
    estimates = pl.read_csv(folder / "ours" / "tables" / "estimates.csv")
    gaps = estimates["estimate"].log() - np.log(0.35 / 0.65 * 0.7 / 0.3)
    if (gaps.abs() > 5 * estimates["std_error"]).any():
        raise SystemExit(f"{layout}: the known ratio was not found.")
    add_cases(folder)
    show("The same after 1% more cases", *both(release, study, folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=float, default=1, help="in millions of cases")
    parser.add_argument("--layouts", choices=LAYOUTS, nargs="*", default=list(LAYOUTS))
    options = parser.parse_args()
    print("| Work | Release, s | Ours, s | Faster by | In CPU time | Release, GB | Ours, GB |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(Path(folder))
        compare_example(release, Path(folder, "example"))
        for layout in options.layouts:
            with tempfile.TemporaryDirectory() as data:
                compare_national(release, Path(data), layout, options.size)


if __name__ == "__main__":
    main()
