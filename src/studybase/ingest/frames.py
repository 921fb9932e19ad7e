"""Parquet files, and pandas or polars frames."""

from pathlib import Path
from typing import Any

import polars as pl

from studybase.ingest.files import DAMAGED
from studybase.ingest.table import Extract, RawColumn, Request
from studybase.ingest.tidy import tidy


def read_parquet(path: Path, request: Request) -> Extract:
    try:
        return _read_polars(pl.scan_parquet(path, glob=False, hive_partitioning=False), request)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise request.error(f"cannot be read as a Parquet file. {DAMAGED}") from None


def read_frame(frame: Any, request: Request) -> Extract:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return _read_polars(frame.lazy(), request)
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise request.error(f"expected a pandas or polars DataFrame, not {type(frame).__name__}.")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [str(name) for name in frame.columns]
    columns = {
        name: tidy(name, RawColumn(_from_pandas(frame.iloc[:, at])), request)
        for at, name in request.choose(header).items()
    }
    return Extract(request.name, len(frame), columns, request.renamed(header))


def _read_polars(frame: pl.LazyFrame, request: Request) -> Extract:
    header = frame.collect_schema().names()
    chosen = request.choose(header)
    read = frame.select(pl.nth(list(chosen) or [0])).collect()
    stored = dict(zip(read.columns, read, strict=True))
    columns = {
        name: tidy(name, RawColumn(stored[header[at]]), request) for at, name in chosen.items()
    }
    return Extract(request.name, read.height, columns, request.renamed(header))


def _from_pandas(values: Any) -> pl.Series:
    """Without pyarrow, which polars' own conversion needs for all but plain numbers."""
    if getattr(values.dtype, "tz", None):
        values = values.dt.tz_localize(None)
    if type(values.dtype).__module__.startswith("numpy") and values.dtype.kind != "O":
        array = values.to_numpy()
        in_time = array.dtype.kind in "mM"
        return pl.Series(array.astype(f"{array.dtype.kind}8[us]") if in_time else array)
    cells = values.astype(object).where(values.notna(), None).tolist()
    kinds = set(map(type, cells)) - {type(None)}
    if len(kinds) == 1 and kinds <= {str, bool, int, float}:
        return pl.Series(cells)
    return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)
