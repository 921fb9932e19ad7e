"""Delimited text or a sheet with no header: notice it, and give it the study's `names`."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from studybase.ingest.grid import (
    DATA,
    Row,
    filled,
    find_header,
    header_keys,
    header_stands_out,
    holds_numbers,
    is_word,
)
from studybase.ingest.table import Request

_PERIOD = re.compile(r"(18|19|20)[0-9]{2}|[0-9]+([-/][0-9]+)+|[0-9]+\+")  # or a band of ages
_DAY = re.compile(r"[0-9]+[-/][0-9]+[-/][0-9]+")
# What agencies write in place of a number.
_STAND_IN = re.compile(
    r"(?i)[<>=\u2264\u2265]+ *[0-9.]+|[0-9]+\+|[-*?~^\u2013\u2014]+|x{2,}|unk(nown)?|missing"
    r"|suppressed|unreliable|refused|dk|not (applicable|available|stated|known)"
)


def header_of(rows: Sequence[Row], request: Request) -> tuple[int, Row]:
    """The header's position among the first rows, or -1 if the names are given; and the names."""
    if names := request.settings.names:
        _check_names([row for row in rows if filled(row)][request.settings.skip_rows :], request)
        return -1, names
    position = find_header(rows, request)
    header = rows[position]
    below = [row for row in rows[position + 1 :] if len(row) == len(header) and filled(row)]
    if not request.settings.header_row and _is_record(header, below, request):
        raise request.error(
            "seems to have no header: its first row looks like a record. List the columns in "
            "order under 'names' beside 'file', or give its 'setup' file. If that row does hold "
            "the names, add 'header_row: 1'.",
            keys=["names", "setup", "header_row"],
        )
    return position, header


def _check_names(rows: Sequence[Row], request: Request) -> None:
    names, key = request.settings.names, "setup" if request.settings.setup else "names"
    if not rows:
        return
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    if width < len(names) or any(filled(row[len(names) :]) for row in rows):
        raise request.error(
            f"'{key}' names {len(names)} columns, and the lines have {width}. It must name "
            "every column of this file, in order.",
            keys=[key],
        )
    first, *below = rows
    is_named = header_keys(first) == header_keys(names) and header_stands_out(first, below)
    has_data = any(DATA.fullmatch(cell.strip()) for cell in first)
    if is_named or (not has_data and _has_word_above_numbers(first, below)):
        raise request.error(
            f"the first row looks like a header, and '{key}' would make it a record. Add "
            "'skip_rows: 1' beside 'file' to pass over it.",
            keys=["skip_rows"],
        )


def _has_word_above_numbers(row: Row, below: Sequence[Row]) -> bool:
    columns = zip(*below, strict=True)
    return any(_is_name(a) and holds_numbers(b) for a, b in zip(row, columns, strict=False))


def _is_name(cell: str) -> bool:
    return is_word(cell) and not _STAND_IN.fullmatch(cell.strip())


def _is_record(row: Row, below: Sequence[Row], request: Request) -> bool:
    """Whether more of the row's cells resemble their columns than stand out from them."""
    below = [other for other in below if header_keys(other) != header_keys(row)]
    if len(row) < 2 or not below or _has_word_above_numbers(row, below):
        return False
    cells = [cell.strip() for cell in row]
    if request.wanted.names:
        if any(is_word(cell) and cell in request.wanted for cell in cells):
            return False
    elif not header_stands_out(row, below):
        return False
    in_series = _are_series([cell for cell in cells if DATA.fullmatch(cell)])
    votes = 0
    for cell, column in zip(cells, zip(*below, strict=True), strict=True):
        values = [value.strip() for value in column if value.strip()]
        if is_word(cell):
            votes += 0 if holds_numbers(values) else _word_vote(cell, values)
        elif DATA.fullmatch(cell) and (not in_series or _DAY.fullmatch(cell)):
            votes += 1 if _shape(cell) in map(_shape, values) else -1
    return votes > 0


def _word_vote(word: str, column: list[str]) -> int:
    """1 if it could be a value of the column, -1 if it could not, and 0 if nothing shows."""
    if word in column:
        return 1
    has_digit = re.compile("[0-9]").search
    if all(map(has_digit, column)):  # codes, or bands of age
        return 1 if has_digit(word) and _shape(word) in map(_shape, column) else -1
    return -1 if 2 * len(set(column)) <= len(column) else 0


def _shape(cell: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"[0-9]+(\.[0-9]+)?", "0", cell.lstrip("-")))


def _are_series(numbers: list[str]) -> bool:
    """Whether they could head columns: years, dates or bands, or numbers at even steps."""
    if not numbers or len(set(numbers)) < len(numbers):
        return False
    if all(map(_PERIOD.fullmatch, numbers)):
        return True
    if not all(re.fullmatch("[0-9]{1,9}", number) for number in numbers):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(numbers)]
    return steps == [1] or (len(steps) > 1 and len(set(steps)) == 1)
