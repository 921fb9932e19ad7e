"""Read what earlier rules wrote, from a job's list of input paths."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.harmonize.records import Harmonized


def read_sources(paths: Sequence[str]) -> dict[str, Harmonized]:
    """From each source's records and summary, in turn."""
    pairs = zip(map(Path, paths[::2]), map(Path, paths[1::2]), strict=True)
    return {source.summary.name: source for source in (Harmonized.read(*pair) for pair in pairs)}


def read_filled(path: str) -> pl.DataFrame:
    return pl.read_parquet(path, glob=False)


def read_results(paths: Sequence[str]) -> dict[str, AnalysisResult]:
    results = (AnalysisResult.model_validate_json(Path(path).read_bytes()) for path in paths)
    return {result.name: result for result in results}
