"""Time and peak memory of reading large files, each step in a process of its own.

    python benchmarks/large_file.py [--gigabytes 1] [--rows 3000000]

The Stata and SAS files hold nothing but doubles, and the study needs every column, which is the
worst case for memory. The Parquet file is a national survey with 80 replicate weights.
"""

import argparse
import multiprocessing
import resource
import struct
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pyreadstat

from studybase.harmonize.source import harmonize_source
from studybase.ingest.source import ingest_source
from studybase.ingest.table import Table
from studybase.load import parse_study
from studybase.study.model import Study

REPLICATES = 80
BLOCK = 10_000  # rows that the library writes, which are then repeated


def survey(rows: int) -> pl.DataFrame:
    random = np.random.default_rng(1)
    weight = random.uniform(10, 500, rows)
    columns = {
        "id": random.permutation(rows).astype(float),
        "sex": random.integers(1, 3, rows).astype(float),
        "age": random.integers(0, 95, rows).astype(float),
        "state": random.integers(1, 52, rows).astype(float),
        "w": weight,
    }
    replicates = {
        f"w{n}": weight * random.uniform(0.3, 1.7, rows) for n in range(1, REPLICATES + 1)
    }
    return pl.DataFrame(columns | replicates)


def study_of(file: str) -> Study:
    source = {
        "role": "controls",
        "represents": "population",
        "file": file,
        "id": "id",
        "columns": {"sex": {"map": {"1": "Male", "2": "Female"}}},
        "survey": {
            "weight": "w",
            "replicates": {"type": "sdr", "prefix": "w", "count": REPLICATES},
        },
    }
    variables = {
        "sex": {"levels": ["Female", "Male"]},
        "state": {"levels": list(range(1, 52))},
        "age": {"top_code": 80},
        "age_group": {"from": "age", "cuts": [20, 40, 60]},
    }
    return parse_study(
        {"variables": variables, "include": {"Adults": "age >= 20"}, "sources": {"survey": source}}
    )


def write(path: Path, rows: int) -> int:
    if path.suffix == ".parquet":
        survey(rows).write_parquet(path)
        return rows
    block, copies = survey(BLOCK), rows // BLOCK
    if path.suffix == ".dta":
        pyreadstat.write_dta(block, path, version=12)
    else:
        pyreadstat.write_xport(block, path, file_format_version=5)
    content, size = path.read_bytes(), BLOCK * block.width * 8
    head, data = content[:-size], content[-size:]
    if path.suffix == ".dta":
        head = head[:6] + struct.pack("<i", copies * BLOCK) + head[10:]
    with path.open("wb") as file:
        file.writelines([head, *[data] * copies])
    return copies * BLOCK


def stored(path: Path, step: str) -> tuple[Path, Path]:
    return path.with_name(f"{step}.parquet"), path.with_name(f"{step}.json")


def ingest(path: Path) -> int:
    table = ingest_source(study_of(path.name), "survey", path.parent)
    table.write(*stored(path, "table"))
    return table.metadata.height


def harmonize(path: Path) -> int:
    found = harmonize_source(study_of(path.name), "survey", Table.read(*stored(path, "table")))
    found.write(*stored(path, "records"))
    return found.summary.read


def measured(step: Callable[..., int], *arguments: object) -> tuple[int, float, float, float]:
    started = time.perf_counter()
    rows = step(*arguments)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return rows, time.perf_counter() - started, time.process_time(), usage.ru_maxrss * 1024 / 1e9


def apart(step: Callable[..., int], *arguments: object) -> tuple[int, float, float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, step, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description="Time and peak memory of reading large files.")
    parser.add_argument("--gigabytes", type=float, default=1, help="of the Stata and SAS files")
    parser.add_argument("--rows", type=int, default=3_000_000, help="of the Parquet file")
    options = parser.parse_args()
    wide_rows = int(options.gigabytes * 1e9 / (8 * (REPLICATES + 5))) + BLOCK
    print("| File | GB | Rows | Step | Seconds | CPU seconds | Peak GB |\n" + "| --- " * 7 + "|")
    for name, rows, steps in (
        ("survey.dta", wide_rows, [ingest]),
        ("survey.xpt", wide_rows, [ingest]),
        ("survey.parquet", options.rows, [ingest, harmonize]),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / name
            written = apart(write, path, rows)[0]
            for step in steps:
                read, seconds, cpu, peak = apart(step, path)
                if read != written:
                    raise SystemExit(f"{name}: wrote {written} rows and read {read}")
                size = path.stat().st_size / 1e9
                print(
                    f"| {name} | {size:.2f} | {read:,} | {step.__name__} | {seconds:.1f} "
                    f"| {cpu:.1f} | {peak:.2f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
