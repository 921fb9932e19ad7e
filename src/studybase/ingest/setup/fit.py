"""Signs that a setup file was written for other data, such as another year's."""

import re
from collections.abc import Iterator

from studybase.ingest.setup.fields import Field, Setup, number_code
from studybase.notes.catalog import files as say
from studybase.notes.note import Note, NotPeople

SAMPLE_LINES = 200
ENOUGH_VALUES = 20
LINE_END = 2  # characters that LRECL may count for it


def delimiter_of(lines: list[str], setup: Setup) -> str | None:
    """The delimiter of a file that is not fixed-width, as its header or its numbers show."""
    names = {name.casefold() for name in setup.fields}
    numbers = [field for field in setup.fields.values() if field.is_number and field.first]
    lines = [line for line in lines if line.strip()]
    for mark in ",\t;|":
        # A title or a footnote may stand round a CSV extract.
        if setup.is_codebook and any(_is_header(line, mark, names) for line in lines):
            return mark
        if not lines or not all(mark in line for line in lines):
            continue
        if _is_header(lines[0], mark, names) and not setup.skip_lines:
            return mark
        # A decimal comma, or a mark between fixed fields, always stands in the same place.
        places = {tuple(at for at, each in enumerate(line) if each == mark) for line in lines}
        is_regular = len(set(map(len, places))) == 1 and len(lines[0].split(mark)) >= len(names)
        in_numbers = (mark in _cell(line, field) for line in lines for field in numbers)
        if is_regular and len(places) > 1 and any(in_numbers):
            return mark
    return None


def _is_header(line: str, mark: str, names: set[str]) -> bool:
    cells = [cell.strip(' "\r\n').casefold() for cell in line.split(mark)]
    return mark in line and 2 * len(names.intersection(cells)) > len(cells)


def check_fit(sample: list[str], shortest: int, longest: int, setup: Setup) -> list[Note]:
    """`sample` holds the first records. The lengths are those of all the file's lines."""
    sample = [line for line in sample if line.strip() and line.isascii()]
    return [*_signs(sample, shortest, longest, setup)][:1] if sample else []


def _signs(sample: list[str], shortest: int, longest: int, setup: Setup) -> Iterator[Note]:
    fields = [field for field in setup.fields.values() if field.first]
    if not fields:
        return
    last = max(fields, key=lambda field: field.last)
    filled = max(len(line.rstrip(" \t\r\n\x1a\0")) for line in sample)
    declared = setup.record_length
    if declared and filled > declared:
        yield say.setup_does_not_fit(setup.name, "longer", None, NotPeople(declared))
    # A program that skips some positions, or declares the lines' length, picks fields on purpose.
    picks = _has_gaps(fields) or (declared and declared <= longest + LINE_END)
    if filled > last.last and not picks:
        yield say.setup_does_not_fit(setup.name, "longer", None, NotPeople(last.last))
    # Lines that have lost their trailing blanks differ in length, or end within a text field.
    if shortest == longest < (last.last if last.is_number else last.first):
        yield say.setup_does_not_fit(setup.name, "shorter", None, NotPeople(last.last))
    for field in fields:
        if field.is_number and not field.problem and _seems_shifted(sample, field):
            yield say.setup_does_not_fit(setup.name, "values", field.name, None)


def _has_gaps(fields: list[Field]) -> bool:
    reached = 0
    for field in sorted(fields, key=lambda each: each.first):
        if field.first > reached + 1:
            return True
        reached = max(reached, field.last)
    return False


def _seems_shifted(sample: list[str], field: Field) -> bool:
    """Whether it holds pieces of two numbers, or mostly digits that its labels do not know."""
    cells = [cell for line in sample if (cell := _cell(line, field).strip())]
    if 10 * sum(bool(re.search("[0-9] +[-0-9]|[0-9]-[0-9]", cell)) for cell in cells) > len(cells):
        return True
    if field.first < field.last or not {"1", "2"} <= field.labels.keys():
        return False
    unknown = sum(cell.isdigit() and number_code(cell) not in field.labels for cell in cells)
    return len(cells) >= ENOUGH_VALUES and 2 * unknown > len(cells) and not field.missing


def _cell(line: str, field: Field) -> str:
    return line[field.first - 1 : field.last]
