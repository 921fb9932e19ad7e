"""What one rule hands to the next, by a job's paths."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.harmonize.records import Harmonized
from studybase.ingest.table import ROW_GROUP, Table


def read_sources(paths: Sequence[str], tables: Sequence[str]) -> dict[str, Harmonized]:
    """From each source's records, summary and mended replicate weights, in turn.

    `tables` are those of the sources that have replicate weights, which are read there unless
    some were mended.
    """
    sources, remaining = {}, iter(tables)
    for at in range(0, len(paths), 3):
        source = Harmonized.read(*map(Path, paths[at : at + 3]))
        table = next(remaining) if source.summary.replicates else None
        if table and not source.replicates.collect_schema():
            source = replace(source, replicates=pl.scan_parquet(table, glob=False))
        sources[source.summary.name] = source
    return sources


def write_mended_replicates(source: Harmonized, table: Table, path: Path) -> None:
    """An empty file if none was mended: they are too many to copy.

    A link to the table would not do. Snakemake touches each output, and so would touch the input.
    """
    mended = pl.LazyFrame() if source.replicates is table.frame else source.replicates
    mended.sink_parquet(path, compression="lz4", row_group_size=ROW_GROUP)


def read_filled(path: str) -> pl.DataFrame:
    return pl.read_parquet(path, glob=False)


def read_results(paths: Sequence[str]) -> dict[str, AnalysisResult]:
    results = (AnalysisResult.model_validate_json(Path(path).read_bytes()) for path in paths)
    return {result.name: result for result in results}
