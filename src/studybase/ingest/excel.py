"""Excel workbooks, through fastexcel."""

import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import fastexcel
import numpy as np
import polars as pl

from studybase.errors import StudyError, suggest
from studybase.ingest.codes import as_text, where
from studybase.ingest.files import DAMAGED
from studybase.ingest.grid import (
    SAMPLE_ROWS,
    Row,
    check_last_row,
    filled,
    header_keys,
    header_notes,
    header_stands_out,
    named_columns,
    names_total,
    repeats_header,
    rows_to_skip,
)
from studybase.ingest.no_header import header_of
from studybase.ingest.sheet_markup import column_number, read_markup, with_zeros
from studybase.ingest.table import Extract, RawColumn, Request
from studybase.ingest.tidy import tidy
from studybase.ingest.wanted import name_key
from studybase.ingest.wonder import WonderExport
from studybase.notes.catalog import files as say
from studybase.notes.note import Note, People

MAX_CELLS = 200_000_000
_EXCEL_DIGITS = 1e15


def read_excel(path: Path, request: Request) -> Extract:
    try:
        _check_extent(path, request)
        return _read(fastexcel.read_excel(path.read_bytes()), path, request)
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
            if corner and column_number(corner[1].decode()) * int(corner[2]) > MAX_CELLS:
                raise request.error(
                    f"a sheet reaches cell {(corner[1] + corner[2]).decode()}, past the limit of "
                    f"{MAX_CELLS:,} cells. Delete stray cells, or save the table as CSV."
                )


def _read(workbook: Any, path: Path, request: Request) -> Extract:
    sheet = _sheet(workbook, request)
    text = _cells(workbook, sheet, "string")
    sample = _rows(text.head(SAMPLE_ROWS + (request.settings.header_row or 0)))
    position, header = header_of(sample, request)
    chosen, first = request.choose(header), position + 1
    used = text.select(pl.any_horizontal(pl.all().str.contains(r"\S"))).to_series().arg_true()
    rows, notes = _record_rows(text, used.filter(used >= first), header, sample[first:], request)
    # As text a number keeps nine decimals, and as a number the text "007" loses its zeros. So
    # the sheet is read both ways, and as Booleans, which only true numbers convert to.
    numbers, truths = (_cells(workbook, sheet, kind) for kind in ("float", "boolean"))
    markup, columns = read_markup(path, sheet, text), {}
    for at, name in chosen.items():
        own = _holders(markup.merged[at], rows)
        if shared := int((own != rows).sum()):
            notes.append(say.merged_cells(name, People(shared)).at(request.name))
        # An id's spelling decides the random draws, which a cell's format must not change.
        padded = {
            shape: own.is_in(cells)
            for (column, shape), cells in markup.padded.items()
            if column == at and name_key(name) not in request.wanted.ids
        }
        read = _column(name, text[own, at], numbers[own, at], truths[own, at], padded, request)
        # A row that holds only such formulas looks empty, and is not among the records.
        unsaved = pl.Series(markup.unsaved[at], dtype=pl.Int64)
        is_lost = (unsaved >= first) & ~unsaved.is_in(used.implode())
        is_unsaved = own.is_in(markup.unsaved[at]).any() or is_lost.any()
        problem = _problem(name, is_unsaved, shared > 0, request)
        columns[name] = replace(read, problem=problem or read.problem)
    named = map(names_total, _rows(text[rows])) if request.wanted.counts else ()
    totals = [at for at, is_total in enumerate(named) if is_total]
    return Extract(request.name, len(rows), columns, request.renamed(header), notes, totals)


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
        raise request.error(
            f"say which sheet holds the data, with 'sheet'. {listed}", keys=["sheet"]
        )
    return str(names[0])


def _fit(rows: list[Row], request: Request) -> tuple[int, bool]:
    """How many of the study's columns a sheet has, and whether it is a table, not notes."""
    named = max((named_columns(row, request) for row in rows), default=0)
    return named, sum(filled(row) > 1 for row in rows) > 1


def _record_rows(
    text: pl.DataFrame, used: pl.Series, header: Row, sample: list[Row], request: Request
) -> tuple[pl.Series, list[Note]]:
    """`used` and `sample` start below the header."""
    skipped, footer = rows_to_skip(sample, request), request.settings.skip_footer
    rows = used[skipped:]
    if wonder := WonderExport.of(header, request):
        above = list(wonder.above_notes(text[rows, 0].fill_null("")))
        rows, footer = rows.head(len(above)), wonder.footer()
    rows = rows.head(max(len(rows) - footer, 0))
    if len(rows) > 1 and not (wonder and text[rows[-1], 0] == "Total"):
        before, last = _rows(text[rows[-2:]])
        check_last_row(last, before, request)
    if wonder:
        is_total = [wonder.is_left_out(note) for note in above[: len(rows)]]
        rows = rows.filter(~pl.Series(is_total, dtype=pl.Boolean))
    names = header_keys(header) if header_stands_out(header, sample) else []
    second = text[rows, min(1, text.width - 1)].fill_null("").str.strip_chars().str.to_lowercase()
    alike = rows.filter(second.is_in(names))
    pairs = zip(alike, _rows(text[alike]), strict=True)
    repeats = [at for at, row in pairs if repeats_header(row, header, request)]
    notes = header_notes(skipped, len(repeats), request) + (wonder.notes() if wonder else [])
    return rows.filter(~rows.is_in(repeats)), notes


def _holders(merged: list[range], rows: pl.Series) -> pl.Series:
    """For each row, the one that holds its value: itself, or the top of its merged cell."""
    if not merged or rows.is_empty():
        return rows
    holder = np.arange(rows[-1] + 1)
    for cell in merged:
        if cell.start >= rows[0]:
            holder[cell.start : cell.stop] = cell.start
    return pl.Series(holder).gather(rows)


def _problem(name: str, is_unsaved: bool, is_merged: bool, request: Request) -> StudyError | None:
    if is_unsaved:
        return request.error(
            f"column '{name}' has formulas with no saved value, as when a program wrote the "
            "workbook. Open it in Excel or LibreOffice and save it again."
        )
    if is_merged and name_key(name) in request.wanted.counts:
        return request.error(
            f"column '{name}' has counts in merged cells, which could be for each row or for them "
            "all. Give each row its own count."
        )
    return None


def _column(
    name: str,
    text: pl.Series,
    numbers: pl.Series,
    truths: pl.Series,
    padded: dict[str, pl.Series],
    request: Request,
) -> RawColumn:
    """`padded` holds the rows of each format that shows leading zeros."""
    is_number = numbers.is_not_null() & truths.is_not_null() & ~text.is_in(["true", "false"])
    # Excel keeps 15 digits. The exponent marks a longer number as unfit to be an id.
    rounded = numbers.filter(is_number & (numbers.abs() >= _EXCEL_DIGITS)).unique()
    marked = numbers.replace_strict({n: f"{n:.14e}" for n in rounded}, default=as_text(numbers))
    stored = where(is_number, marked.cast(pl.String), None)
    for shape, rows in padded.items():
        stored = where(rows, with_zeros(stored, shape), stored)
    return tidy(name, RawColumn(where(is_number, None, text)), request, True, stored)
