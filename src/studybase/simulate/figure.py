"""Dot plots of one measure, in panels that share their rows."""

from typing import Literal

from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import MaxNLocator

from studybase.methods.results import JsonModel
from studybase.report.document import Figure
from studybase.report.figures.canvas import GREY, INK, LINE, PALE, WIDTH, Canvas

MARGIN, GAP, WIDEST_LABEL, PANELS_ACROSS = 3.0, 16.0, 170.0, 4
# Each series' marker and fill.
MARKS = {
    "model": ("o", "white"),
    "linearized": ("s", INK),
    "small-sample": ("^", GREY),
    "as-advised": ("D", "white"),
    "published": ("x", INK),
    "estimate": ("s", INK),
}


class Point(JsonModel):
    row: str
    series: str
    percent: float
    margin: float = 0  # half of its 95% Monte Carlo interval


class Panel(JsonModel):
    title: str
    points: list[Point]

    @property
    def rows(self) -> list[str]:
        return list(dict.fromkeys(point.row for point in self.points))


class PanelFigure(Figure):
    kind: Literal["panels"] = "panels"
    panels: list[Panel]
    axis: str
    target: float
    is_share: bool  # and so between 0 and 100
    legend: dict[str, str]


def draw_panels(figure: PanelFigure, canvas: Canvas) -> Drawing:
    widest = max(canvas.width(row) for panel in figure.panels for row in panel.rows)
    labels, y = min(widest + 1, WIDEST_LABEL), MARGIN
    for band in _bands(figure.panels):
        y = _draw_band(figure, band, canvas, labels, y) + 8
    left = MARGIN + labels + GAP
    canvas.text((left + WIDTH) / 2, y - 6, [figure.axis], align="center")
    y, x = y + LINE, MARGIN + 4
    for series, text in figure.legend.items():
        canvas.mark(x, y + LINE / 2, MARKS[series][0], 4, MARKS[series][1])
        canvas.text(x + 7, y, [text])
        x += canvas.width(text) + 24
    return canvas.finish(y + LINE * bool(figure.legend) + MARGIN)


def _bands(panels: list[Panel]) -> list[list[Panel]]:
    """Panels stand side by side for as long as they have rows in common."""
    bands: list[list[Panel]] = []
    for panel in panels:
        if bands and len(bands[-1]) < PANELS_ACROSS and set(panel.rows) & set(bands[-1][0].rows):
            bands[-1].append(panel)
        else:
            bands.append([panel])
    return bands


def _draw_band(
    figure: PanelFigure, band: list[Panel], canvas: Canvas, labels: float, top: float
) -> float:
    left = MARGIN + labels + GAP
    width = (WIDTH - left) / len(band) - GAP
    titles = [canvas.wrap(panel.title, width + GAP / 2, bold=True) for panel in band]
    first = y = top + LINE * max(map(len, titles)) + 2
    middles = {}
    for number, row in enumerate(dict.fromkeys(row for panel in band for row in panel.rows)):
        lines = canvas.wrap(row, labels)
        height = LINE * len(lines) + 2
        if number % 2 == 0:
            canvas.box(MARGIN, y, WIDTH - 2 * MARGIN, height, PALE, "none")
        canvas.text(MARGIN + 1, y + 1, lines)
        middles[row], y = y + height / 2, y + height
    for number, (panel, title) in enumerate(zip(band, titles, strict=True)):
        start = left + number * (width + GAP)
        canvas.text(start + width / 2, top, title, align="center", bold=True)
        _draw_panel(figure, panel, canvas, (start, width), (first, y + 2), middles)
    return y + 6 + LINE


def _draw_panel(
    figure: PanelFigure,
    panel: Panel,
    canvas: Canvas,
    across: tuple[float, float],
    down: tuple[float, float],
    middles: dict[str, float],
) -> None:
    (left, width), (top, bottom) = across, down
    low, high = _limits(figure, panel)

    def place(value: float) -> float:
        return left + width * (min(max(value, low), high) - low) / (high - low)

    canvas.line([place(figure.target)] * 2, [top, bottom], color=GREY)
    canvas.line([left, left + width], [bottom] * 2)
    for tick in MaxNLocator(max(3, int(width // 40)), steps=[1, 2, 5, 10]).tick_values(low, high):
        if low <= tick <= high:
            canvas.line([place(tick)] * 2, [bottom, bottom + 3])
            text = f"{tick + 0:,.6g}".replace("-", "\N{MINUS SIGN}")
            canvas.text(place(tick), bottom + 4, [text], align="center")
    series = list(dict.fromkeys(point.series for point in panel.points))
    for point in panel.points:
        y = middles[point.row] + 2.6 * (series.index(point.series) - (len(series) - 1) / 2)
        ends = [place(point.percent - point.margin), place(point.percent + point.margin)]
        canvas.line(ends, [y, y])
        marker, fill = MARKS[point.series]
        canvas.mark(place(point.percent), y, marker, 3.4, fill)


def _limits(figure: PanelFigure, panel: Panel) -> tuple[float, float]:
    ends = [point.percent + side * point.margin for point in panel.points for side in (-1, 1)]
    low, high = min(figure.target, *ends), max(figure.target, *ends)
    room = 0.06 * (high - low) or 1.0
    if figure.is_share:
        return max(low - room, 0), min(high + room, 100)
    return low - room, high + room
