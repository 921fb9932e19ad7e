"""The forest plot."""

import math
from collections.abc import Callable

from matplotlib.figure import Figure

from studybase.report.document import ForestFigure, ForestRow
from studybase.report.figures.canvas import GREY, INK, LINE, WIDTH, Canvas
from studybase.report.figures.scale import ratio_range, ratio_ticks, tick_text

MARGIN, INDENT, GAP, WIDEST_LABEL = 3.0, 9.0, 12.0, 175.0


def draw_forest(forest: ForestFigure, canvas: Canvas) -> Figure:
    points, title = [row for row in forest.rows if not row.is_heading], f"{forest.axis} (95% CI)"
    labels = min(max(canvas.width(row.label) for row in points) + 1, WIDEST_LABEL)
    texts = max(canvas.width(title, bold=True), *(canvas.width(row.text) for row in points))
    left, right = MARGIN + INDENT + labels + GAP, WIDTH - MARGIN - texts - GAP
    low, high = ratio_range(forest.span)

    def place(value: float) -> float:
        return left + (right - left) * math.log(min(max(value, low), high) / low) / math.log(
            high / low
        )

    canvas.text(WIDTH - MARGIN, MARGIN, [title], align="right", bold=True)
    y = MARGIN + LINE + 2
    canvas.line([MARGIN, WIDTH - MARGIN], [y, y])
    for row in forest.rows:
        if row.is_heading:
            lines = canvas.wrap(row.label, WIDTH - 2 * MARGIN, bold=True)
            canvas.text(MARGIN, y + 5, lines, bold=True)
            y += len(lines) * LINE + 7
            continue
        lines = canvas.wrap(row.label, labels)
        height = len(lines) * LINE + 3
        canvas.text(MARGIN + INDENT, y + 1.5, lines)
        canvas.text(WIDTH - MARGIN, y + (height - LINE) / 2, [row.text], align="right")
        canvas.line([place(1)] * 2, [y, y + height], color=GREY)
        _interval(canvas, row, y + height / 2, place, (low, high))
        y += height
    canvas.line([place(1)] * 2, [y, y + 4], color=GREY)
    canvas.line([left, right], [y + 4] * 2)
    for tick in ratio_ticks(low, high, (30 if low > 0.01 and high < 1000 else 42) / (right - left)):
        canvas.line([place(tick)] * 2, [y + 4, y + 7])
        canvas.text(place(tick), y + 8, [tick_text(tick)], align="center")
    canvas.text((left + right) / 2, y + 10 + LINE, [forest.axis], align="center")
    return canvas.finish(y + 13 + 2 * LINE)


def _interval(
    canvas: Canvas,
    row: ForestRow,
    y: float,
    place: Callable[[float], float],
    axis: tuple[float, float],
) -> None:
    estimate, low, high = row.interval
    if low is not None and high is not None:
        canvas.line([place(low), place(high)], [y, y], linewidth=1.1)
        if low < axis[0]:
            canvas.mark(place(low), y, "<", 4)
        if high > axis[1]:
            canvas.mark(place(high), y, ">", 4)
    if estimate is not None and axis[0] <= estimate <= axis[1]:
        canvas.mark(place(estimate), y, "s", 5, "white" if row.biased else INK)
