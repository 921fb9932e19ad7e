"""Observed rates along the years, with the lines that were fitted to them."""

import math

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from studybase.report.document import TrendFigure, TrendSeries
from studybase.report.figures.canvas import Canvas
from studybase.report.figures.rates import (
    STYLES,
    YEARS_HEIGHT,
    YEARS_LEFT,
    add_axes,
    draw_legend,
    draw_point,
)

SPREAD = 0.3  # of a year: the series stand apart, so that their intervals do not hide one another


def draw_trend(trend: TrendFigure, canvas: Canvas) -> Figure:
    top = draw_legend([series.name for series in trend.series], canvas)
    axes = add_axes(canvas, YEARS_LEFT, top, YEARS_HEIGHT, 24)
    count = len(trend.series)
    for number, (series, (marker, shade)) in enumerate(zip(trend.series, STYLES, strict=False)):
        aside = SPREAD * (number - (count - 1) / 2) / count
        across = [year + aside for year in trend.years]
        axes.plot(across, _line(series, trend.years), color=shade, linewidth=1.2)
        for point in series.points:
            draw_point(axes, point, point.year + aside, True, marker, shade)
            if point.is_joinpoint and point.fitted is not None:
                ring = {"markersize": 11, "markerfacecolor": "none", "markeredgewidth": 0.8}
                axes.plot(point.year + aside, point.fitted, "o", color=shade, **ring)  # type: ignore[arg-type]
    axes.set(xlim=(trend.years[0] - 0.5, trend.years[-1] + 0.5), ylim=(0, None), ylabel=trend.axis)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.spines[["top", "right"]].set_visible(False)
    return canvas.figure


def _line(series: TrendSeries, years: list[float]) -> list[float]:
    """The fitted rate in each year. Matplotlib breaks a line at NaN."""
    fitted = {point.year: point.fitted for point in series.points if point.fitted is not None}
    return [fitted.get(year, math.nan) for year in years]
