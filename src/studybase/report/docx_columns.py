"""The widths of a Word table's columns, chosen so that no number breaks across lines."""

import math
from typing import NamedTuple

from studybase.report.document import TableBlock

TABLE_SIZE, SMALLEST_SIZE = 8.5, 5  # points
CELL_MARGIN, INDENT = 60, 170  # twentieths of a point, as all widths are
LONGEST_WORD, LONGEST_LINE = 14, 45  # characters; longer text may break


class Columns(NamedTuple):
    widths: list[int]
    size: float  # of the type, in points


def column_layout(table: TableBlock, room: int) -> Columns:
    """Each column first gets its longest word or number, in smaller type if need be.

    What is left goes to keeping each cell on one line, for numbers before words.
    """
    rows = (each.cells for each in table.rows if not each.spans)
    least, wanted = [], []
    for index, (header, *cells) in enumerate(zip(table.header, *rows, strict=True)):
        longest = LONGEST_WORD if index < table.text_columns else None
        words = [word[:LONGEST_WORD] for word in header.split()]
        words += [word[:longest] for cell in cells for word in cell.split()]
        lines = [line[:LONGEST_WORD] for line in header.split("\n")]
        lines += [cell[:LONGEST_LINE] for cell in cells]
        least.append(max(map(_ems, words), default=1))
        wanted.append(max(least[-1], *map(_ems, lines)))
    padding = [2 * CELL_MARGIN + (INDENT if index == 0 else 0) for index in range(len(least))]
    free = max(room - sum(padding), room // 4)
    size = max(min(math.floor(2 * free / (20 * sum(least))) / 2, TABLE_SIZE), SMALLEST_SIZE)
    ems, words_end = list(least), table.text_columns
    # Words keep enough for a short phrase before numbers take the rest.
    phrases = [min(each, 12) for each in wanted[:words_end]] + least[words_end:]
    for goals in (phrases, least[:words_end] + wanted[words_end:], wanted):
        gaps = [max(goal - has, 0) for goal, has in zip(goals, ems, strict=True)]
        share = min(max(free / (20 * size) - sum(ems), 0) / (sum(gaps) or 1), 1)
        ems = [has + share * gap for has, gap in zip(ems, gaps, strict=True)]
    widths = [pad + int(free * each / sum(ems)) for pad, each in zip(padding, ems, strict=True)]
    return Columns(widths, size)


def _ems(text: str) -> float:
    """As in DejaVu Sans, the widest font that commonly stands in for Calibri."""
    narrow, wide = " .,()", "<%"
    return sum(0.4 if c in narrow else 0.64 if c < "\u2000" and c not in wide else 1 for c in text)
