"""Excel workbooks, through fastexcel."""

import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import fastexcel
import polars as pl

from studybase.errors import suggest
from studybase.ingest.codes import as_text, where
from studybase.ingest.files import DAMAGED
from studybase.ingest.grid import (
    SAMPLE_ROWS,
    Row,
    check_first_row,
    check_last_row,
    filled,
    find_header,
    named_columns,
)
from studybase.ingest.table import Extract, RawColumn, Request
from studybase.ingest.tidy import tidy
from studybase.ingest.wanted import name_key

MAX_CELLS = 200_000_000
_EXCEL_DIGITS = 1e15


def read_excel(path: Path, request: Request) -> Extract:
    try:
        _check_extent(path, request)
        return _read(fastexcel.read_excel(path.read_bytes()), request)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error):
        raise request.error(
            f"cannot be read as an Excel workbook. {DAMAGED} If it has a password, remove that."
        ) from None


def _check_extent(path: Path, request: Request) -> None:
    """The library makes room for every cell up to the furthest that is used."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as part:
                corner = re.search(
                    rb'<dimension ref="\w+:([A-Z]{1,3})([0-9]{1,7})"', part.read(4096)
                )
            letters = corner[1][::-1] if corner else b""
            width = sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(letters))
            if corner and width * int(corner[2]) > MAX_CELLS:
                raise request.error(
                    f"a sheet reaches cell {(corner[1] + corner[2]).decode()}, past the limit of "
                    f"{MAX_CELLS:,} cells. Delete stray cells, or save the table as CSV."
                )


def _read(workbook: Any, request: Request) -> Extract:
    sheet = _sheet(workbook, request)
    text = _cells(workbook, sheet, "string")
    sample = _rows(text.head(SAMPLE_ROWS + (request.settings.header_row or 0)))
    position = find_header(sample, request)
    chosen = request.choose(sample[position])
    check_first_row(sample[position + 1 :], request)
    rows = _record_rows(text, position, request)
    # As text a number keeps nine decimals, and as a number the text "007" loses its zeros. So
    # the sheet is read both ways, and as Booleans, which only true numbers convert to.
    numbers, truths = (_cells(workbook, sheet, kind) for kind in ("float", "boolean"))
    text, numbers, truths = text[rows], numbers[rows], truths[rows]
    columns = {
        name: _column(name, text[:, at], numbers[:, at], truths[:, at], request)
        for at, name in chosen.items()
    }
    return Extract(request.name, len(rows), columns, request.renamed(sample[position]))


def _cells(workbook: Any, sheet: str, kind: str, rows: int | None = None) -> pl.DataFrame:
    loaded = workbook.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind, n_rows=rows)
    return loaded.to_polars() if loaded.width else pl.DataFrame()


def _rows(text: pl.DataFrame) -> list[Row]:
    return list(text.fill_null("").rows())


def _sheet(workbook: Any, request: Request) -> str:
    names, declared = workbook.sheet_names, request.settings.sheet
    listed = f"Its sheets: {', '.join(names)}."
    if declared is not None:
        for name in names:
            if name_key(name) == name_key(declared):
                return str(name)
        if declared.isdecimal() and 1 <= int(declared) <= len(names):
            return str(names[int(declared) - 1])
        raise request.error(f"has no sheet '{declared}'.{suggest(declared, names)} {listed}")
    if len(names) > 1:
        fits = {n: _fit(_rows(_cells(workbook, n, "string", SAMPLE_ROWS)), request) for n in names}
        best = max(fits.values())
        # A sheet with most of the columns may be another year's records, under other names.
        rival = (max(2, best[0] / 2), True)
        names = [
            name for name in names if fits[name] == best or (fits[name][1] and fits[name] >= rival)
        ]
    if len(names) != 1:
        raise request.error(f"say which sheet holds the data, with 'sheet'. {listed}")
    return str(names[0])


def _fit(rows: list[Row], request: Request) -> tuple[int, bool]:
    """How many of the study's columns a sheet has, and whether it is a table, not notes."""
    named = max((named_columns(row, request) for row in rows), default=0)
    return named, sum(filled(row) > 1 for row in rows) > 1


def _record_rows(text: pl.DataFrame, header: int, request: Request) -> pl.Series:
    used = text.select(pl.any_horizontal(pl.all().str.contains(r"\S"))).to_series().arg_true()
    rows = used.filter(used > header)[request.settings.skip_rows :]
    rows = rows.head(max(len(rows) - request.settings.skip_footer, 0))
    if len(rows) > 1:
        before, last = _rows(text[rows[-2:]])
        check_last_row(last, before, request)
    return rows


def _column(
    name: str, text: pl.Series, numbers: pl.Series, truths: pl.Series, request: Request
) -> RawColumn:
    is_number = numbers.is_not_null() & truths.is_not_null() & ~text.is_in(["true", "false"])
    # Excel keeps 15 digits. The exponent marks a longer number as unfit to be an id.
    rounded = numbers.filter(is_number & (numbers.abs() >= _EXCEL_DIGITS)).unique()
    marked = numbers.replace_strict({n: f"{n:.14e}" for n in rounded}, default=as_text(numbers))
    stored = where(is_number, marked.cast(pl.String), None)
    return tidy(name, RawColumn(where(is_number, None, text)), request, True, stored)
