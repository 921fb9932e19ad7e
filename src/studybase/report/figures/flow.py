"""The flow of records: a column of boxes for each source."""

from matplotlib.figure import Figure

from studybase.report.document import FlowBox, FlowFigure
from studybase.report.figures.canvas import GREY, INK, LINE, PALE, WIDTH, Canvas

PAD, GAP, INDENT, WIDEST = 5.0, 10.0, 22.0, 320.0


def draw_flow(flow: FlowFigure, canvas: Canvas) -> Figure:
    count = len(flow.sources)
    width = min((WIDTH - 4 - GAP * (count - 1)) / count, WIDEST)
    first = (WIDTH - count * width - GAP * (count - 1)) / 2
    lefts, bottom = [first + index * (width + GAP) for index in range(count)], 2.0
    for level, stages in enumerate(zip(*flow.sources, strict=True)):
        top = bottom
        if level:
            ends = [
                _exclusions(canvas, s, x, bottom + GAP, width)
                for s, x in zip(stages, lefts, strict=True)
            ]
            top = max(ends) + GAP
            for left in lefts:
                canvas.line([left + INDENT / 2] * 2, [bottom, top - 3])
                canvas.mark(left + INDENT / 2, top - 3, "v", 4)
        titles = [canvas.wrap(stage.title, width - 2 * PAD, bold=True) for stage in stages]
        bottom = top + (max(map(len, titles)) + 1) * LINE + 2 * PAD
        for stage, title, left in zip(stages, titles, lefts, strict=True):
            canvas.box(left, top, width, bottom - top, PALE, INK)
            canvas.text(left + PAD, top + PAD, title, bold=True)
            canvas.text(left + PAD, top + PAD + len(title) * LINE, [stage.count])
    return canvas.finish(bottom + 2)


def _exclusions(canvas: Canvas, stage: FlowBox, left: float, top: float, width: float) -> float:
    """Draw the box of reasons, if there are any, and return where it ends."""
    if not stage.exclusions:
        return top
    x, inner = left + INDENT + PAD, width - INDENT - 2 * PAD
    counts = max(canvas.width(count) for _, count in stage.exclusions) + PAD
    reasons = [canvas.wrap(reason, inner - counts) for reason, _ in stage.exclusions]
    height = (1 + sum(map(len, reasons))) * LINE + 2 * len(reasons) + 2 * PAD
    canvas.box(left + INDENT, top, width - INDENT, height, "white", GREY)
    canvas.line([left + INDENT / 2, left + INDENT], [top + PAD + LINE / 2] * 2)
    canvas.text(x, top + PAD, ["Excluded"], bold=True)
    y = top + PAD + LINE + 2
    for lines, (_, count) in zip(reasons, stage.exclusions, strict=True):
        canvas.text(x, y, lines)
        canvas.text(x + inner, y, [count], align="right")
        y += len(lines) * LINE + 2
    return top + height
