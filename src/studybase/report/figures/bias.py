"""A corrected ratio against the sensitivity and the specificity that are assumed."""

import numpy as np
from matplotlib.figure import Figure

from studybase.report.document import BiasFigure
from studybase.report.figures.canvas import GREY, INK, WIDTH, Canvas
from studybase.report.figures.scale import ratio_range, ratio_ticks, tick_text

LEFT, GAP, TOP, PLOT_HEIGHT, BOTTOM = 62.0, 24.0, 8.0, 170.0, 36.0


def draw_bias(drawn: BiasFigure, canvas: Canvas) -> Figure:
    height, width = TOP + PLOT_HEIGHT + BOTTOM, (WIDTH - LEFT) / len(drawn.curves) - GAP
    figure = canvas.finish(height)
    low, high = ratio_range(ratio for curve in drawn.curves for ratio in curve.estimate)
    ticks = ratio_ticks(low, high, 20 / PLOT_HEIGHT)
    for place, curve in enumerate(drawn.curves):
        left = (LEFT + place * (width + GAP)) / WIDTH
        box = (left, BOTTOM / height, width / WIDTH, PLOT_HEIGHT / height)
        axes = figure.add_axes(box, yscale="log")
        axes.axhline(1, color=GREY, linewidth=0.7)
        axes.plot(curve.x, curve.estimate, color=INK, linewidth=1.3)
        at_assumed = np.interp(curve.assumed, curve.x, curve.estimate)
        axes.plot([curve.assumed], [at_assumed], "o", color=INK, markersize=5)
        if curve.reaches_one is not None:
            axes.plot([curve.reaches_one], [1], "o", color=INK, markerfacecolor="white")
        axes.set_yticks(ticks, [tick_text(tick) if place == 0 else "" for tick in ticks])
        axes.set(ylim=(low, high), xlabel=f"{curve.varied.capitalize()} in the cases")
        axes.set_ylabel(drawn.y_label if place == 0 else "")
        axes.ticklabel_format(axis="x", style="plain", useOffset=False)
        axes.locator_params(axis="x", nbins=5)
        axes.minorticks_off()
        axes.spines[["top", "right"]].set_visible(False)
    return figure
