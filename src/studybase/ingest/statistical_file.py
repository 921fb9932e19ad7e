"""The cells of a SAS, Stata or SPSS file as they are stored, by whichever library suits them."""

import warnings
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import IO, Any

import polars as pl
import pyreadstat
from pyreadstat import PyreadstatError

from studybase import progress
from studybase.ingest.encoding import redecoded
from studybase.ingest.quick_statistical import read_quickly, stored_type
from studybase.ingest.table import RawColumn
from studybase.ingest.threads import in_threads
from studybase.ingest.transport import Transport
from studybase.internals import readstat_parser

CHUNK_CELLS = 8_000_000  # each is a Python object until its chunk is converted
CHECKED_ROWS = 200  # at the start of a file, which both libraries read
AS_BYTES = "ISO-8859-1"


@dataclass
class StatisticalFile:
    path: Path
    kind: str
    as_bytes: bool
    encoding: str | None
    has_guessed: bool = False

    def parse(self, part: IO[bytes] | None = None, **options: Any) -> tuple[dict[str, Any], Any]:
        source = part or str(self.path)
        options |= {"disable_datetime_conversion": True, "output_format": "dict"}
        encoding = AS_BYTES if self.as_bytes else None
        with warnings.catch_warnings(action="ignore"):
            if self.kind == "por":
                return _parse_portable(source, encoding, options)
            if self.kind != "xport":  # whose .A to .Z are found by Transport.tags
                options["user_missing"] = True
            return getattr(pyreadstat, f"read_{self.kind}")(source, encoding=encoding, **options)

    def text(self, text: str | None) -> str:
        if not self.as_bytes or not text:
            return (text or "").strip()
        decoded = redecoded(text, self.encoding)
        self.has_guessed |= not self.encoding and decoded.encode() != text.encode(
            "latin-1", "ignore"
        )
        return decoded.strip()

    def texts(self, values: pl.Series) -> pl.Series:
        accented = values.filter(values.str.contains("[^\0-\x7f]")).unique()
        return values.replace(accented, [self.text(each) for each in accented])


def _parse_portable(source: Any, encoding: str | None, options: dict[str, Any]) -> Any:
    if parser := readstat_parser():
        return parser(source, "por", encoding=encoding, user_missing=True, **options)
    cells, header = pyreadstat.read_por(source, **options)
    # This reader blanks the codes that are declared missing, which a study may give a meaning.
    if any(None in column or "" in column for column in cells.values()):
        raise PyreadstatError(
            "this version of pyreadstat hides its codes for missing values; "
            "save it as .sav, or install pyreadstat 1.3.8"
        )
    return cells, header


def stored_columns(
    file: StatisticalFile, names: list[str], header: Any, transport: Transport | None
) -> dict[str, RawColumn]:
    total = header.number_rows
    if transport and set(header.readstat_variable_types.values()) == {"string"}:
        # With only text, blank rows at the end of a part would pass for its padding.
        transport, total = None, None
    elif transport and transport.rows:
        total = None if transport.ends_in_blanks() else transport.rows
    columns = {}
    if total and total > CHECKED_ROWS:
        first = _chunk(file, names, header, transport, 0, max(CHECKED_ROWS, 1))
        quick = read_quickly(file.path, file.kind, names, header, total)

        def is_trusted(name: str) -> bool:
            is_normal = not transport or transport.is_normal(name, quick[name].values)
            return is_normal and _starts_with(quick[name], first[name])

        columns = dict(compress(quick.items(), list(in_threads(is_trusted, quick))))
    if others := [name for name in names if name not in columns]:
        slow = _read_chunks(file, others, header, transport)
        if columns and len(slow[others[0]].values) != total:
            slow = _read_chunks(file, names, header, transport)
        columns |= slow
    return transport.with_tags(columns) if transport else columns


def _starts_with(column: RawColumn, first: RawColumn) -> bool:
    rows = len(first.values)
    is_untagged = column.reasons is None and first.reasons is None
    return column.values.head(rows).equals(first.values) and (
        is_untagged or _reasons(column, rows).equals(_reasons(first, rows))
    )


def _reasons(column: RawColumn, rows: int) -> pl.Series:
    if column.reasons is None:
        return pl.Series(dtype=pl.String).clear(rows)
    return column.reasons.head(rows)


def _read_chunks(
    file: StatisticalFile, names: list[str], header: Any, transport: Transport | None
) -> dict[str, RawColumn]:
    size, height, total = max(1, CHUNK_CELLS // len(names)), 0, header.number_rows
    if transport:
        size, total = min(size, CHUNK_CELLS * 8 // transport.row_bytes + 1), transport.rows
    chunks = []
    while True:
        chunks.append(_chunk(file, names, header, transport, height, size))
        rows = len(chunks[-1][names[0]].values)
        height += rows
        if rows < size or height == total:
            return {name: _joined([chunk.pop(name) for chunk in chunks]) for name in names}
        if total and height < total:
            progress.reached(height / total)


def _chunk(
    file: StatisticalFile,
    names: list[str],
    header: Any,
    transport: Transport | None,
    offset: int,
    rows: int,
) -> dict[str, RawColumn]:
    if transport and transport.rows:
        rows = min(rows, transport.rows - offset)
        cells, found = file.parse(transport.part(offset, rows), usecols=names, row_limit=rows)
    else:
        # Given a path, pyreadstat is quicker but stops every other thread, and so progress lines.
        with file.path.open("rb") if rows > CHECKED_ROWS else nullcontext() as stream:
            cells, found = file.parse(stream, usecols=names, row_offset=offset, row_limit=rows)
    types, tagged = header.readstat_variable_types, found.missing_user_values
    return {name: _typed(cells.pop(name), types[name], name in tagged) for name in names}


def _typed(cells: list[Any], stored: str, has_tags: bool) -> RawColumn:
    kind = stored_type(stored)
    if not has_tags or kind == pl.String:
        return RawColumn(pl.Series(cells, dtype=kind))
    tags = pl.Series([f".{cell}" if type(cell) is str else None for cell in cells], dtype=pl.String)
    return RawColumn(pl.Series([None if type(c) is str else c for c in cells], dtype=kind), tags)


def _joined(chunks: list[RawColumn]) -> RawColumn:
    values = pl.concat([chunk.values for chunk in chunks])
    if all(chunk.reasons is None for chunk in chunks):
        return RawColumn(values)
    return RawColumn(values, pl.concat(_reasons(chunk, len(chunk.values)) for chunk in chunks))
