"""What one rule hands to the next, by a job's paths."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.harmonize.records import Harmonized
from studybase.ingest.table import ROW_GROUP, Table


def read_sources(paths: Sequence[str]) -> dict[str, Harmonized]:
    """From each source's records, summary and replicate weights, in turn."""
    found = (Harmonized.read(*map(Path, paths[at : at + 3])) for at in range(0, len(paths), 3))
    return {source.summary.name: source for source in found}


def write_replicates(source: Harmonized, path: Path, table: Table, table_path: Path) -> None:
    """Write the replicate weights; as a hard link to the table's file, if none was changed."""
    if source.replicates is table.frame:
        with suppress(OSError):
            return os.link(table_path, path)
    return source.replicates.sink_parquet(path, compression="lz4", row_group_size=ROW_GROUP)


def read_filled(path: str) -> pl.DataFrame:
    return pl.read_parquet(path, glob=False)


def read_results(paths: Sequence[str]) -> dict[str, AnalysisResult]:
    results = (AnalysisResult.model_validate_json(Path(path).read_bytes()) for path in paths)
    return {result.name: result for result in results}
