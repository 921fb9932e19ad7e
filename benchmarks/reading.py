"""Time reading a wide survey beside polars-readstat and polars, and `inspect` beside the release.

    python -m benchmarks.reading [--rows 200000]

Needs R with haven, which writes the files, and a git clone that holds the released commit.
"""

import argparse
import io
import math
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from polars_readstat import scan_readstat

from studybase.ingest.read import read_files
from studybase.ingest.wanted import Wanted
from studybase.study.source import DataFile

CHECKOUT = Path(__file__).parents[1]
RELEASE = "dda3045"
FORMATS = {"xpt": "SAS transport", "dta": "Stata", "sas7bdat": "sas7bdat", "csv": "CSV"}
COLUMNS = ["ID", "STATE", "WEIGHT", "AGE", *(f"Q{number}" for number in range(10, 290, 35))]


def by_us(path: Path) -> pl.DataFrame:
    extract = read_files(DataFile(file=[path.name]), path.parent, Wanted(tuple(COLUMNS)))
    return pl.DataFrame({name: extract.columns[name].values for name in COLUMNS})


def by_peer(path: Path) -> pl.DataFrame:
    if path.suffix == ".csv":
        return pl.read_csv(path, columns=COLUMNS)
    return scan_readstat(path, preserve_order=True).select(COLUMNS).collect()


def inspect(path: Path, source: Path) -> str:
    command = [sys.executable, "-c", "from studybase.cli import main; main()", "inspect", path]
    environment = os.environ | {"PYTHONPATH": str(source)}
    return subprocess.run(command, env=environment, capture_output=True, check=True).stdout.decode()


def in_turns(repeats: int, *routes: Callable[[], Any]) -> tuple[list[float], list[Any]]:
    """Each route's best time, and its answer. They take turns, so they meet the same conditions."""
    seconds, answers = [math.inf] * len(routes), [None] * len(routes)
    for _ in range(repeats):
        for at, route in enumerate(routes):
            start = time.perf_counter()
            answers[at] = route()
            seconds[at] = min(seconds[at], time.perf_counter() - start)
    return seconds, answers


def row(path: Path, released: Path) -> str:
    (ours, peer), (read, expected) = in_turns(10, partial(by_us, path), partial(by_peer, path))
    if not read.equals(expected):
        raise SystemExit(f"{path.name}: the peer reads other values")
    routes = (partial(inspect, path, source) for source in (CHECKOUT / "src", released))
    (now, then), codebooks = in_turns(2, *routes)
    if codebooks[0] != codebooks[1]:
        raise SystemExit(f"{path.name}: the release prints another codebook")
    cells = [
        FORMATS[path.suffix[1:]],
        f"{ours:.2f}",
        f"{peer:.2f}",
        f"{ours / peer:.1f}×, {'met' if ours <= 2 * peer else 'missed'}",
        f"{now:.1f}",
        f"{then:.1f}",
        f"{then / now:.1f}×, {'met' if then >= 5 * now else 'missed'}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=200_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=CHECKOUT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
        script = Path(__file__).with_name("wide_survey.R")
        subprocess.run(["Rscript", script, folder, str(rows)], check=True)
        print(
            "| File | 12 columns, s | Peer, s | Ratio | `inspect`, s | Release, s | Faster by |\n"
            + "| --- " * 7
            + "|"
        )
        for suffix in FORMATS:
            print(row(Path(folder, f"survey.{suffix}"), Path(folder, "src")), flush=True)


if __name__ == "__main__":
    main()
