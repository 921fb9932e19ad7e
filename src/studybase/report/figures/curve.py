"""A ratio along a number, with its band."""

from matplotlib.figure import Figure

from studybase.report.document import CurveFigure
from studybase.report.figures.canvas import GREY, INK, LINE, WIDTH, Canvas
from studybase.report.figures.scale import ratio_range, ratio_ticks, tick_text

LEFT, TOP, PLOT_HEIGHT = 62.0, 8.0, 150.0


def draw_curve(drawn: CurveFigure, canvas: Canvas) -> Figure:
    curve, width = drawn.curve, WIDTH - LEFT - 24
    label = canvas.wrap(drawn.x_label, width)
    height = TOP + PLOT_HEIGHT + 24 + len(label) * LINE
    canvas.text(LEFT + width / 2, TOP + PLOT_HEIGHT + 20, label, align="center")
    figure = canvas.finish(height)
    bottom = 1 - (TOP + PLOT_HEIGHT) / height
    axes = figure.add_axes(
        (LEFT / WIDTH, bottom, width / WIDTH, PLOT_HEIGHT / height), yscale="log"
    )
    low, high = ratio_range([*curve.conf_low, *curve.conf_high])
    axes.fill_between(curve.x, curve.conf_low, curve.conf_high, color="0.85", linewidth=0)
    axes.axhline(1, color=GREY, linewidth=0.7)
    axes.plot(curve.x, curve.estimate, color=INK, linewidth=1.3)
    axes.plot([curve.reference], [1], "o", color=INK, markersize=4)
    ticks = ratio_ticks(low, high, 20 / PLOT_HEIGHT)
    axes.set_yticks(ticks, list(map(tick_text, ticks)))
    axes.set(ylim=(low, high), ylabel=drawn.y_label, xmargin=0)
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    return figure
