"""Time reading a wide survey beside polars-readstat and polars, and `inspect` beside the release.

    python -m benchmarks.reading [--rows 200000]

Needs R with haven, which writes the files, and a git clone that holds the released commit.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from polars_readstat import scan_readstat

from benchmarks.released import CHECKOUT, unpack_release
from studybase.ingest.read import read_files
from studybase.ingest.wanted import Wanted
from studybase.study.source import DataFile

FORMATS = {"xpt": "SAS transport", "dta": "Stata", "sas7bdat": "sas7bdat", "csv": "CSV"}
COLUMNS = ["ID", "STATE", "WEIGHT", "AGE", *(f"Q{number}" for number in range(10, 290, 35))]


def by_us(path: Path) -> pl.DataFrame:
    extract = read_files(DataFile(file=[path.name]), path.parent, Wanted(tuple(COLUMNS)))
    return pl.DataFrame({name: extract.columns[name].values for name in COLUMNS})


def by_peer(path: Path) -> pl.DataFrame:
    if path.suffix == ".csv":
        return pl.read_csv(path, columns=COLUMNS)
    return scan_readstat(path, preserve_order=True).select(COLUMNS).collect()


def inspect(path: Path, source: Path) -> pl.Series:
    command = [sys.executable, "-c", "from studybase.cli import main; main()", "inspect", path]
    environment = os.environ | {"PYTHONPATH": str(source)}
    done = subprocess.run(command, env=environment, capture_output=True, check=True, text=True)
    return pl.Series(done.stdout.splitlines())


def clocks() -> np.ndarray:
    """Elapsed seconds, and CPU seconds of all threads and child processes."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = time.process_time() + children.ru_utime + children.ru_stime
    return np.array([time.perf_counter(), cpu])


def compare(work: str, repeats: int, ours: Callable[[], Any], peer: Callable[[], Any]) -> None:
    """Print the best times. The two take turns, so that they meet the same conditions."""
    best = np.full((2, 2), np.inf)
    for _ in range(repeats):
        answers = []
        for at, route in enumerate((ours, peer)):
            start = clocks()
            answers.append(route())
            best[at] = np.minimum(best[at], clocks() - start)
        if not answers[0].equals(answers[1]):
            raise SystemExit(f"{work}: the answers differ")
    elapsed, cpu = best[0] / best[1]
    times = f"{best[0, 0]:.2f} | {best[1, 0]:.2f} | {elapsed:.2f} | {cpu:.2f}"
    print(f"| {work} | {times} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=200_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(Path(folder))
        script = Path(__file__).with_name("wide_survey.R")
        subprocess.run(["Rscript", script, folder, str(rows)], check=True)
        print("| Work | Ours, s | Peer, s | Ratio | Ratio of CPU time |\n" + "| --- " * 5 + "|")
        paths = {name: Path(folder, f"survey.{suffix}") for suffix, name in FORMATS.items()}
        for name, path in paths.items():
            compare(f"12 columns, {name}", 10, partial(by_us, path), partial(by_peer, path))
        for name, path in paths.items():
            now, then = (partial(inspect, path, top / "src") for top in (CHECKOUT, release))
            compare(f"`inspect`, {name}", 1, now, then)


if __name__ == "__main__":
    main()
