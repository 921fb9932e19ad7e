"""Find the table among the rows of a text file or a sheet."""

import re
from collections.abc import Sequence

from studybase.ingest.table import Request
from studybase.ingest.tidy import MISSING_WORDS
from studybase.notes.catalog import files as say
from studybase.notes.note import Note, NotPeople

SAMPLE_ROWS = 60
MAX_EXTRA_HEADERS = 5
Row = Sequence[str]
DATA = re.compile(r"[-+]?[0-9][-+0-9.,:/ eET]*")
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|totaal|totale|合计|合計|итого):?")
_TOTAL_CELL = re.compile(
    rf"(?i)\b(?:{_TOTAL.pattern}|all|overall|both|persons|insgesamt|ensemble|todos)(?!\w)"
)


def filled(row: Row) -> int:
    return sum(map(bool, map(str.strip, row)))


def named_columns(row: Row, request: Request) -> int:
    """How many of the study's columns this row would name, were it the header."""
    if not request.wanted.names:
        return 0
    names = request.renamed(list(set(row)))
    return len({name.casefold() for name in names if name in request.wanted})


def find_header(rows: Sequence[Row], request: Request) -> int:
    """The position of the row of column names, which may lie below a title."""
    if (declared := request.settings.header_row) is not None:
        if declared > len(rows) or not filled(rows[declared - 1]):
            raise request.error(
                f"row {declared} is empty; correct 'header_row'.", keys=["header_row"]
            )
        return declared - 1
    if not any(map(filled, rows)):
        raise request.error("holds no table. Download or export it again.")
    named = [named_columns(row, request) for row in rows]
    if most := max(named):
        best = [at for at, count in enumerate(named) if count == most]
        return max(best, key=lambda at: _names(rows[at]))
    # Titles are narrower than the table, and the names come before the first row of numbers.
    widest = max(map(filled, rows))
    wide = [at for at, row in enumerate(rows) if 2 * filled(row) > widest]
    data = next((at for at in wide[1:] if _names(rows[at]) < filled(rows[at])), wide[0] + 1)
    return max((at for at in wide if at < data), key=lambda at: _names(rows[at]))


def _names(row: Row) -> int:
    return len({cell.strip() for cell in row if cell.strip() and not DATA.fullmatch(cell.strip())})


def rows_to_skip(rows: Sequence[Row], request: Request) -> int:
    """Of those below the header: `skip_rows`, or the rows that Qualtrics is known to add."""
    rows, skipped = [row for row in rows if filled(row)], request.settings.skip_rows
    for at, row in enumerate(rows[:2]):
        if row[0].startswith('{"ImportId"'):
            skipped = max(skipped, at + 1)
    for extra in range(skipped + 1, skipped + MAX_EXTRA_HEADERS + 1):
        _refuse_descriptions(rows[skipped:extra], rows[extra:], request)
    return skipped


def _refuse_descriptions(top: Sequence[Row], later: Sequence[Row], request: Request) -> None:
    """A row of units or descriptions has words where every later row has numbers."""
    # Someone's unknown age and weight would stand beside an id or a date.
    if not top or any(DATA.fullmatch(cell.strip()) for row in top for cell in row):
        return
    words = [
        cell.strip()
        for at, cell in enumerate(top[0])
        if is_word(cell) and holds_numbers([row[at] for row in later if at < len(row)])
    ]
    if len(words) > 1:
        raise request.error(
            "the row below the header looks like units or descriptions, not a record. Remove "
            "it, or give the number of such rows as 'skip_rows' beside 'file'.",
            f"It has {words[0][:60]!r} above numbers.",
            keys=["skip_rows"],
        )


def header_keys(header: Row) -> list[str]:
    """A pasted file's first name may carry a byte-order mark, and so keep its quotes."""
    return [cell.removeprefix("\xef\xbb\xbf").strip(' \ufeff"').lower() for cell in header]


def header_stands_out(header: Row, rows: Sequence[Row]) -> bool:
    """In a few columns of words, such as case and exposed, a record may equal the header."""
    return len(header) > 3 or any(DATA.fullmatch(cell.strip()) for row in rows for cell in row)


def repeats_header(row: Row, header: Row, request: Request) -> bool:
    """As when files are pasted together."""
    own, names = header_keys(row), header_keys(header)
    if len(row) < 2 or sorted(own) != sorted(names):
        return False
    if own != names:
        raise request.error(
            "the header comes again with its columns in another order, as when different files "
            "are pasted together. Keep them apart, and list them all under 'file'."
        )
    return True


def names_total(row: Row) -> bool:
    return bool(_TOTAL_CELL.search("\n".join(row)))


def header_notes(skipped: int, repeats: int, request: Request) -> list[Note]:
    """Of the rows that were left out although no key asked for that."""
    count = skipped - request.settings.skip_rows + repeats
    return [say.header_rows_skipped(NotPeople(count)).at(request.name)] if count else []


def is_word(cell: str) -> bool:
    cell = cell.strip()
    is_missing = not cell or cell.startswith(".") or re.search(MISSING_WORDS, cell)
    return not is_missing and not DATA.fullmatch(cell)


def holds_numbers(cells: Row) -> bool:
    return sum(bool(DATA.fullmatch(c.strip())) for c in cells) > 1 and not any(map(is_word, cells))


def check_last_row(last: Row, before: Row, request: Request) -> None:
    """A row of totals or a footnote would pass for a person."""
    cells = [cell.strip() for cell in last if cell.strip()]
    # "Total" may also be a value like any other, as in a column of kinds of surgery.
    is_total = bool(_TOTAL.fullmatch(cells[0].casefold())) and cells[0] not in map(
        str.strip, before
    )
    is_note = len(cells) == 1 and filled(before) > 2 and len(cells[0].split()) > 1
    if is_total or (is_note and not DATA.fullmatch(cells[0])):
        raise request.error(
            f"the last row looks like {'totals' if is_total else 'a footnote'}, not a record. "
            "Remove it, or give the number of such rows as 'skip_footer' beside 'file'.",
            f"It starts with {cells[0][:60]!r}.",
            keys=["skip_footer"],
        )
