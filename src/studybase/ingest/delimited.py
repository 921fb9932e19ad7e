"""Delimited text. Python's reader splits it, unless every line is plain enough for polars."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import itemgetter

import polars as pl

from studybase.errors import StudyError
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
from studybase.ingest.quick_delimited import TextFile, compact, read_plain
from studybase.ingest.setup.fields import Field
from studybase.ingest.setup.values import field_column
from studybase.ingest.table import Description, Extract, RawColumn, Request
from studybase.ingest.threads import in_threads
from studybase.ingest.tidy import tidy
from studybase.ingest.wanted import name_key
from studybase.ingest.wonder import WonderExport
from studybase.phrases import plural

BATCH_CELLS = 500_000
MAX_FIELD = 10_000_000  # characters
_DELIMITERS = ",;\t|"
_COMMA_DECIMAL = re.compile(r"-?[0-9.]+,([0-9]{1,2}|[0-9]{4,})")


def read_delimited(
    lines: Iterator[str],
    request: Request,
    guessed: bool,
    file: TextFile,
    fields: Collection[Field] = (),
) -> Extract:
    """`fields` are what a setup file says of the columns."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_FIELD))
    if request.settings.delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    head = list(islice(lines, SAMPLE_ROWS + (request.settings.header_row or 0)))
    delimiter = request.settings.delimiter or _delimiter(head, request)
    sample = _sample(head, delimiter)
    position, header = header_of([row for _, row in sample], request)
    above = sample[position][0] if position >= 0 else 0
    body: Iterable[str] = chain(head[above:], lines)
    if wonder := WonderExport.of(header, request):
        body = list(wonder.above_notes(body))
        request = request.with_keys(skip_footer=wonder.footer())
    first_rows = [row for _, row in sample[position + 1 :] if filled(row)]
    from_header = head[sample[position - 1][0] if position > 0 else 0 :]
    if position >= 0 and _has_row_names(header, first_rows, from_header):
        header = ["", *header]
    chosen = request.choose(header)
    skipped = rows_to_skip(first_rows, request)
    widths = _widths(header, first_rows)
    sieve = _Sieve(header, header_stands_out(header, first_rows), wonder, request)
    is_bare = not (wonder or skipped or request.settings.skip_footer or request.wanted.counts)
    if above and is_bare and (plain := read_plain(file, above, header, delimiter, list(chosen))):
        cells, height = plain.cells, plain.height
        if height > 1:
            before, last = (row for _, row in _sample(plain.last_lines, delimiter))
            check_last_row(last, before, request)
    else:
        records = _records(body, delimiter, widths, above, request.with_keys(skip_rows=skipped))
        kept = sieve.records(_without_footer(records, request, wonder))
        cells, height = _gather(kept, list(chosen), len(header))
    continental = delimiter == ";" or (
        delimiter != "," and any(_COMMA_DECIMAL.fullmatch(c) for _, row in sample for c in row)
    )
    description = Description(guessed_encoding=guessed)
    described = {name_key(each.name): each for each in fields}

    def column(at: int) -> RawColumn:
        text = _joined(cells.pop(at))
        if own := described.get(name_key(header[at])):
            return field_column(chosen[at], text.cast(pl.String), own, request, guessed)
        return tidy(chosen[at], RawColumn(text, None, description), request, continental)

    columns = dict(zip(chosen.values(), in_threads(column, chosen), strict=True))
    notes = header_notes(skipped, sieve.headers, request) + (wonder.notes() if wonder else [])
    return Extract(request.name, height, columns, request.renamed(header), notes, sieve.totals)


@dataclass
class _Sieve:
    """Leaves out repeated headers and WONDER's totals, and marks other rows that may be totals."""

    header: Row
    seeks_header: bool
    wonder: WonderExport | None
    request: Request
    headers: int = 0
    totals: list[int] = field(default_factory=list)

    def records(self, rows: Iterator[Row]) -> Iterator[Row]:
        height, names = 0, set(header_keys(self.header) if self.seeks_header else ())
        marks_totals = bool(self.request.wanted.counts)
        for row in rows:
            is_named = len(row) > 1 and row[1].strip().lower() in names
            if is_named and repeats_header(row, self.header, self.request):
                self.headers += 1
            elif not (self.wonder and self.wonder.is_left_out(row[0])):
                if marks_totals and names_total(row):
                    self.totals.append(height)
                height += 1
                yield row


def _has_row_names(header: Row, rows: list[Row], lines: list[str]) -> bool:
    """R's write.table starts each row with a quoted name of its own, for which it has no column."""
    return (
        all(len(row) == len(header) + 1 for row in rows)
        and any(row[-1].strip() for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and all(line.startswith('"') for line in lines[:2])
    )


def _sample(head: list[str], delimiter: str) -> list[tuple[int, Row]]:
    """The first rows, each with the number of lines up to its end."""
    reader = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[int, Row]] = []
    try:
        for row in reader:
            rows.append((reader.line_num, row))
    except csv.Error:
        pass  # the full read names the line
    return rows


def _delimiter(head: list[str], request: Request) -> str:
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0])):
        return declared[1]

    def fit(delimiter: str) -> tuple[int, int, int]:
        rows = [row for _, row in _sample(head, delimiter) if filled(row)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, regular = widths.most_common(1)[0] if widths else (1, 0)
        if names := request.settings.names:
            return width == len(names) > 1, regular, width
        return max((named_columns(row, request) for row in rows), default=0), regular, width

    return max(_DELIMITERS, key=fit)


def _widths(header: Row, rows: list[Row]) -> tuple[int, int]:
    """The header's fields, and the rows' if they differ only by delimiters that end the line."""
    usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else len(header)
    return len(header), len(header) if filled(header[usual:]) else usual


def _records(
    lines: Iterable[str], delimiter: str, widths: tuple[int, int], above: int, request: Request
) -> Iterator[Row]:
    """The rows that are not empty, each with a field for every column."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    width, usual = widths
    rows = (row for row in reader if any(map(str.strip, row)) and row != ["\x1a"])
    try:
        ended = 0
        for row in islice(rows, request.settings.skip_rows, None):
            if reader.line_num > ended + 1 and _holds_rows(row, delimiter):
                raise request.error(
                    f"line {above + reader.line_num}: a quotation mark here closes one on an "
                    "earlier line, and the rows between would be lost. Remove the stray marks."
                )
            ended = reader.line_num
            if len(row) != width and (len(row) != usual or filled(row[width:])):
                line = above + reader.line_num
                # A footnote is narrower than the table, and is no fault if it is to be skipped.
                after = len(list(islice(rows, request.settings.skip_footer + 1)))
                if after < request.settings.skip_footer:
                    yield from [row] * (after + 1)
                    return
                raise _ragged(request, line, len(row), width, is_last=not after)
            yield row
    except csv.Error as error:
        raise request.error(
            f"line {above + reader.line_num}: a quotation mark is unclosed or misplaced, here or "
            f"above ({error}). Within quoted text, write it twice. Or the file is truncated."
        ) from None


def _holds_rows(row: Row, delimiter: str) -> bool:
    """Whether a quoted field's lines have just the delimiters of whole rows."""
    return any(
        "\n" in cell and cell.count(delimiter) == (len(row) - 1) * cell.count("\n") > 0
        for cell in row
    )


def _ragged(request: Request, line: int, found: int, expected: int, is_last: bool) -> StudyError:
    names = "the list of names" if request.settings.names else "the header"
    start = f"line {line} has {found} {plural('field', found)}, and {names} has {expected}."
    if is_last and found < expected:
        advice = "If the line is a footnote, add 'skip_footer: 1' beside 'file'."
        return request.error(f"{start} {DAMAGED} {advice}", keys=["skip_footer"])
    if request.settings.names:
        advice = "If it is a title or a note above the table, count it in 'skip_rows'."
        return request.error(f"{start} {advice} Otherwise correct the line.", keys=["skip_rows"])
    if found == expected + 1 and line == 2:
        start += " If each line starts with R's row names, write it with row.names = FALSE."
    return request.error(
        f"{start} Put quotes round text that holds the delimiter; or set 'delimiter', "
        "'header_row' or 'skip_footer'; or for fixed-width text, give 'setup' or 'layout'.",
        keys=["delimiter", "header_row", "skip_footer", "setup", "layout"],
    )


def _without_footer(
    records: Iterator[Row], request: Request, wonder: WonderExport | None
) -> Iterator[Row]:
    footer = request.settings.skip_footer
    held = list(islice(records, footer + 2))
    for row in records:
        held.append(row)
        yield held.pop(0)
    del held[max(len(held) - footer, 0) :]
    if len(held) == 2 and not (wonder and held[1][0] == "Total"):
        check_last_row(held[1], held[0], request)
    yield from held


def _gather(
    rows: Iterator[Row], positions: list[int], width: int
) -> tuple[dict[int, list[pl.Series]], int]:
    cells = {at: [pl.Series(dtype=pl.Int32)] for at in positions}
    height = 0
    while batch := list(islice(rows, BATCH_CELLS // width + 1)):
        height += len(batch)
        text = [pl.Series(str(at), list(map(itemgetter(at), batch)), pl.String) for at in positions]
        for at, column in zip(positions, compact(pl.DataFrame(text)), strict=True):
            cells[at].append(column)
    return cells, height


def _joined(batches: list[pl.Series]) -> pl.Series:
    if any(batch.dtype == pl.String for batch in batches):
        batches = [batch.cast(pl.String) for batch in batches]
    return pl.concat(batches, rechunk=True)
