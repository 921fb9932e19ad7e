"""Read a table's files, whatever their formats."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import polars as pl

from studybase import progress
from studybase.errors import StudyError
from studybase.ingest.codes import labels_of
from studybase.ingest.combine import stack
from studybase.ingest.delimited import read_delimited
from studybase.ingest.encoding import FALLBACK, marked_encoding
from studybase.ingest.files import DAMAGED, unpacked
from studybase.ingest.fixed_width import fixed_records, has_line_ends, read_fixed_width
from studybase.ingest.frames import read_parquet
from studybase.ingest.grid import SAMPLE_ROWS, names_total
from studybase.ingest.quick_delimited import TextFile
from studybase.ingest.setup.fields import Setup
from studybase.ingest.setup.fit import delimiter_of
from studybase.ingest.setup.read import read_setup
from studybase.ingest.table import Extract, RawColumn, Request
from studybase.ingest.wanted import Wanted, name_key
from studybase.study.source import DataFile

MAX_TABLE_CELLS = 5_000_000  # a larger file is no published table
MAX_LINE = 10_000_000  # characters
# A key that a format would ignore is a misunderstanding.
_KEYS = {
    "layout": ("text",),
    "setup": ("text",),
    "delimiter": ("text",),
    "names": ("text", "excel"),
    "header_row": ("text", "excel"),
    "skip_rows": ("text", "excel"),
    "skip_footer": ("text", "excel"),
    "sheet": ("excel",),
    "catalog": ("sas7bdat", "xport"),
}


def read_files(settings: DataFile, folder: Path, wanted: Wanted) -> Extract:
    """The files' rows, one file after another."""
    paths = [folder / file for file in settings.file]
    if len({path.resolve() for path in paths}) < len(paths):
        raise StudyError(f"{', '.join(settings.file)}: a file is listed twice. Remove one.")
    extracts, kinds = [], set()
    for path, file in zip(paths, settings.file, strict=True):
        with progress.working(f"read {file}"):
            for found, name, kind in unpacked(path, file, settings.member):
                extracts.append(_read_file(found, kind, Request(name, settings, wanted), folder))
                kinds.add(kind)
    for key, formats in _KEYS.items():
        if getattr(settings, key) and kinds.isdisjoint(formats):
            raise StudyError(
                f"{settings.file[0]}: '{key}' is not for this format. Remove it.", keys=[key]
            )
    return stack(_with_every_code_column(extracts, wanted))


def _with_every_code_column(extracts: list[Extract], wanted: Wanted) -> list[Extract]:
    """Registries add columns over the years, so "dx*" may find more in one file than another."""
    named, filled = set(map(name_key, wanted.names)), []
    optional = {
        name_key(name): name
        for extract in extracts
        for name in extract.columns
        if wanted.is_coded(name) and name_key(name) not in named
    }
    for extract in extracts:
        held = set(map(name_key, extract.columns))
        blank = RawColumn(pl.Series(dtype=pl.String).clear(extract.height))
        # A file with none of the columns names them otherwise, which `stack` reports.
        lacking = optional.keys() - held if held & optional.keys() else set()
        blanks = {optional[key]: blank for key in sorted(lacking)}
        filled.append(replace(extract, columns=extract.columns | blanks))
    return filled


def _read_file(path: Path, kind: str, request: Request, folder: Path) -> Extract:
    if kind == "text" and (request.settings.setup or request.settings.layout):
        return with_totals(lambda each: _read_text(path, each, folder), request)
    if kind == "text":
        return _read_text(path, request, folder)
    if kind == "parquet":
        return with_totals(partial(read_parquet, path), request)
    if kind == "excel":
        from studybase.ingest.excel import read_excel

        return read_excel(path, request)
    if kind == "sas7bcat":
        raise request.error(
            "this catalog holds labels and no rows. Give it as 'catalog'.", keys=["catalog"]
        )
    from studybase.ingest.statistical import read_statistical

    catalog = folder / request.settings.catalog if request.settings.catalog else None
    return with_totals(lambda each: read_statistical(path, kind, each, catalog), request)


def with_totals(read: Callable[[Request], Extract], request: Request) -> Extract:
    """Find a table's rows of totals, for a reader that sees only the study's columns.

    The table is read again whole, since the word Total may be in any column.
    """
    extract = read(request)
    if not request.wanted.counts or extract.height * len(extract.available) > MAX_TABLE_CELLS:
        return extract
    try:
        whole = read(replace(request, wanted=Wanted()))
    except StudyError:  # a column that the study does not use must not block it
        whole = extract
    marked = pl.repeat(False, extract.height, eager=True)
    for column in whole.columns.values():
        words = labels_of(column.values, column.description.labels)
        words = words.fill_null(column.values) if column.values.dtype == pl.String else words
        named = [word for word in words.drop_nulls().unique() if names_total([word])]
        marked |= words.is_in(named).fill_null(False)
    return replace(extract, totals=marked.arg_true().to_list())


def _read_text(path: Path, request: Request, folder: Path) -> Extract:
    settings, setup = request.settings, None
    if settings.setup:
        setup = read_setup(folder / settings.setup, settings.setup, settings.encoding)
    with path.open("rb") as file:
        known = marked_encoding(file.read(4096)) or settings.encoding
    known = known or (setup.encoding if setup else None)
    for errors in ("strict", FALLBACK) if known in (None, "utf-8-sig") else ("strict",):
        try:
            with path.open(encoding=known or "utf-8", errors=errors) as text:
                lines, guessed = _lines(text, request), errors == FALLBACK
                source = TextFile(path, text.encoding, errors)
                if setup:
                    return _read_described(lines, request, source, setup)
                if settings.layout:
                    return read_fixed_width(lines, request, guessed, text.encoding, None)
                return read_delimited(lines, request, guessed, source)
        except UnicodeError:
            continue
    raise request.error(
        f"is not valid {known} text. Correct 'encoding'. {DAMAGED}", keys=["encoding"]
    )


def _read_described(
    lines: Iterator[str], request: Request, file: TextFile, setup: Setup
) -> Extract:
    """Text with a setup file: fixed-width, a list of fields, or a CSV file with its codebook."""
    guessed, length = file.errors == FALLBACK, setup.record_length
    if setup.delimiter:
        skipped = (request.settings.header_row or 0) + request.settings.skip_rows
        request = request.with_keys(
            names=list(setup.fields),
            delimiter=setup.delimiter,
            skip_rows=skipped or setup.skip_lines,
        )
        return read_delimited(lines, request, guessed, file, setup.fields.values())
    if setup.fixed_records and length and not has_line_ends(file.path):
        lines = fixed_records(file.path, length, file.encoding, file.errors, request)
    head = list(islice(lines, SAMPLE_ROWS))
    lines = chain(head, lines)
    if not (delimiter := delimiter_of(head, setup)):
        return read_fixed_width(lines, request, guessed, file.encoding, setup)
    if not setup.is_codebook:
        raise request.error(
            f"is delimited text, and '{setup.name}' describes a fixed-width file. Remove 'setup', "
            "or use the fixed-width file that it was written for.",
            keys=["setup"],
        )
    # A CSV extract has its decimal points written in.
    fields = [replace(field, decimals=0) for field in setup.fields.values()]
    return read_delimited(lines, request.with_keys(delimiter=delimiter), guessed, file, fields)


def _lines(text: TextIO, request: Request) -> Iterator[str]:
    size = os.fstat(text.fileno()).st_size
    for number, line in enumerate(iter(partial(text.readline, MAX_LINE), ""), 1):
        if number % 1_000 == 0:
            progress.reached(text.buffer.tell() / size)
        if len(line) == MAX_LINE:
            raise request.error(f"has a line longer than the limit of {MAX_LINE:,} characters.")
        yield line
