"""The widths of a Word table's columns."""

import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from studybase.report.document import TableBlock, row
from studybase.report.docx_columns import CELL_MARGIN, column_layout

ROOM = 9_638


@pytest.mark.parametrize("repeats", [1, 2, 3])
def test_every_number_fits_its_column_beside_a_long_label(repeats):
    numbers = ["12,345,678 (99.9%)", "1.0031 (1.0021 to 1.0042)", "<0.001"] * repeats
    table = TableBlock(
        caption="",
        header=["", *["Adjusted rate ratio\n(95% CI)"] * len(numbers)],
        rows=[row("A long label " * 9, *numbers)],
    )
    widths, size = column_layout(table, ROOM)
    assert sum(widths) <= ROOM
    font = FontProperties(family="DejaVu Sans", size=size)
    for width, cell in zip(widths[1:], numbers, strict=True):
        for word in cell.split():
            points = TextToPath().get_text_width_height_descent(word, font, False)[0]
            assert 20 * points <= width - 2 * CELL_MARGIN
