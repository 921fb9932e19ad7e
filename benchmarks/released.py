"""Run the released commit and today's code on one study, and check that they agree."""

import compileall
import io
import os
import re
import subprocess
import sys
import tarfile
import time
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from polars.testing import assert_frame_equal

RELEASE = "dda3045"
CHECKOUT = Path(__file__).resolve().parents[1]
KEYS = ["analysis", "quantity", "variable", "level"]


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    gigabytes: float  # the peak memory of the largest job


def unpack_release(folder: Path) -> Path:
    """Its checkout, compiled as an installed package is."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    compileall.compile_dir(folder / "release" / "src", quiet=1)
    return folder / "release"


def studybase(checkout: Path, *arguments: object) -> None:
    command = [sys.executable, "-P", "-c", "from studybase.cli import main; main()", *arguments]
    environment = os.environ | {"PYTHONPATH": str(checkout / "src")}
    subprocess.run(list(map(str, command)), env=environment, stdout=subprocess.DEVNULL, check=True)


def timed_run(checkout: Path, study: Path, results: Path) -> Cost:
    """From files to report, on two cores."""
    before, start = os.times(), time.time()
    studybase(checkout, "run", study, "--results", results, "--cores", 2)
    seconds, after = time.time() - start, os.times()
    busy = after.children_user + after.children_system
    logs = (log for log in (results / "logs").rglob("*.log") if log.stat().st_mtime > start)
    megabytes = re.findall(r"at most ([\d,]+) MB", "".join(log.read_text() for log in logs))
    peak = max(int(each.replace(",", "")) for each in megabytes) * 2**20 / 1e9
    return Cost(seconds, busy - before.children_user - before.children_system, peak)


def check_agreement(released: Path, ours: Path) -> None:
    """Of two results folders: the same draws, and the release's estimates to six digits."""
    old, new = (pl.read_csv(each / "tables" / "estimates.csv") for each in (released, ours))
    old = old.select(*KEYS, "estimate", "std_error", "conf_low", "conf_high")
    new = old.select(KEYS).join(new, KEYS, nulls_equal=True, maintain_order="left")
    assert_frame_equal(old, new.select(old.columns), rel_tol=1e-6, abs_tol=1e-12)
    for sets in released.glob("private/analyses/*/sets.parquet"):
        old, new = (
            pl.read_parquet(each, columns=["set_id", "source", "id"])
            for each in (sets, ours / sets.relative_to(released))
        )
        assert_frame_equal(old, new)
