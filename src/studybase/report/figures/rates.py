"""Rates with their intervals: as lines along the years, or else as a row for each level."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from studybase.report.document import RateFigure, RatePoint, TrendPoint
from studybase.report.figures.canvas import GREY, INK, LINE, WIDTH, Canvas

MARGIN, YEARS_LEFT, YEARS_HEIGHT, WIDEST_LABEL = 8.0, 62.0, 210.0, 175.0
STYLES = list(zip("os^Dvp", [INK, GREY] * 3, strict=True))  # each series' mark and shade


def draw_rates(rates: RateFigure, canvas: Canvas) -> Figure:
    series = list(dict.fromkeys(point.series for point in rates.points))
    top = draw_legend(series, canvas)
    # Each series stands a little aside, so that the intervals do not hide one another.
    aside = {name: (k - (len(series) - 1) / 2) / len(series) for k, name in enumerate(series)}
    draw = _along_years if rates.is_by_year else _in_rows
    axes, position = draw(rates, canvas, top, len(series))
    for name, (marker, shade) in zip(series, STYLES, strict=False):
        points = sorted(
            (p for p in rates.points if p.series == name), key=lambda p: position[p.place]
        )
        shift = aside[name] * (0.3 if rates.is_by_year else 0.7)
        if rates.is_by_year:  # the line breaks at a year that has no rate to show
            years = sorted(position.values())
            known = {position[point.place]: point.interval[0] for point in points}
            line = [known.get(year, math.nan) for year in years]
            axes.plot([year + shift for year in years], line, color=shade, linewidth=0.8)
        for point in points:
            draw_point(axes, point, position[point.place] + shift, rates.is_by_year, marker, shade)
    (axes.set_ylim if rates.is_by_year else axes.set_xlim)(0, None)
    (axes.yaxis if rates.is_by_year else axes.xaxis).set_major_formatter("{x:,.10g}")
    axes.spines[["top", "right"]].set_visible(False)
    return canvas.figure


def draw_legend(series: list[str], canvas: Canvas) -> float:
    """Returns where the plot may begin."""
    x, top = YEARS_LEFT, MARGIN
    if series == [""]:
        return top
    for name, (marker, shade) in zip(series, STYLES, strict=False):
        lines = canvas.wrap(name, WIDTH - YEARS_LEFT - 30)
        width = max(map(canvas.width, lines))
        if x > YEARS_LEFT and x + width + 10 > WIDTH - MARGIN:
            x, top = YEARS_LEFT, top + LINE
        canvas.line([x + 3], [top + LINE / 2], marker=marker, markersize=4.5, color=shade)
        canvas.text(x + 10, top, lines)
        x, top = x + width + 26, top + (len(lines) - 1) * LINE
    return top + LINE + 6


def add_axes(canvas: Canvas, left: float, top: float, height: float, below: float) -> Axes:
    whole = top + height + below
    box = left / WIDTH, below / whole, (WIDTH - left - 24) / WIDTH, height / whole
    return canvas.finish(whole).add_axes(box)


def _along_years(
    rates: RateFigure, canvas: Canvas, top: float, series: int
) -> tuple[Axes, dict[str, float]]:
    position = {place: float(place[:4]) for place in rates.places}
    axes = add_axes(canvas, YEARS_LEFT, top, YEARS_HEIGHT, 24)
    axes.set_ylabel(rates.axis)
    years = sorted(position.values())
    closest = min(b - a for a, b in zip(years, years[1:], strict=False)) / (years[-1] - years[0])
    if closest * (WIDTH - 130) > max(map(canvas.width, position)) + 4:
        axes.set_xticks(list(position.values()), list(position))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    return axes, position


def _in_rows(
    rates: RateFigure, canvas: Canvas, top: float, series: int
) -> tuple[Axes, dict[str, float]]:
    width = min(max(map(canvas.width, rates.places)) + 1, WIDEST_LABEL)
    labels = [canvas.wrap(place, width) for place in rates.places]
    each = max(max(map(len, labels)) * LINE + 3, 6 * series + 4)
    for k, lines in enumerate(labels):
        canvas.text(MARGIN, top + (k + 0.5) * each - len(lines) * LINE / 2, lines)
    axes = add_axes(canvas, width + 2 * MARGIN + 4, top, each * len(labels), 36)
    axes.set(ylim=(len(labels) - 0.5, -0.5), yticks=[], xlabel=rates.axis)
    return axes, {place: float(k) for k, place in enumerate(rates.places)}


def draw_point(
    axes: Axes,
    point: RatePoint | TrendPoint,
    place: float,
    is_upright: bool,
    marker: str,
    shade: str,
) -> None:
    def plot(values: list[float], **style: object) -> None:
        across = [place] * len(values)
        x, y = (across, values) if is_upright else (values, across)
        axes.plot(x, y, color=shade, clip_on=False, **style)  # type: ignore[arg-type]

    estimate, low, high = point.interval
    if low is not None and high is not None:
        plot([low, high], linewidth=1.0)
    fill = "white" if point.is_unreliable else shade
    plot([estimate], marker=marker, markersize=4.5, markerfacecolor=fill, markeredgewidth=0.8)
