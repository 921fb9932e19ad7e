"""Draw a publication's figures and write their files."""

import logging
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.figure

from studybase.report.document import (
    AnyFigure,
    BiasFigure,
    Figure,
    FlowFigure,
    ForestFigure,
    Publication,
    RateFigure,
    TrendFigure,
)
from studybase.report.figures.bias import draw_bias
from studybase.report.figures.canvas import SIZE, Canvas
from studybase.report.figures.curve import draw_curve
from studybase.report.figures.flow import draw_flow
from studybase.report.figures.fonts import font_families
from studybase.report.figures.forest import draw_forest
from studybase.report.figures.rates import draw_rates
from studybase.report.figures.trend import draw_trend

DPI = 300


def _draw(block: AnyFigure, canvas: Canvas) -> matplotlib.figure.Figure:
    if isinstance(block, FlowFigure):
        return draw_flow(block, canvas)
    if isinstance(block, ForestFigure):
        return draw_forest(block, canvas)
    if isinstance(block, BiasFigure):
        return draw_bias(block, canvas)
    if isinstance(block, RateFigure):
        return draw_rates(block, canvas)
    if isinstance(block, TrendFigure):
        return draw_trend(block, canvas)
    return draw_curve(block, canvas)


def write_figures(
    publication: Publication,
    folder: Path,
    draw: Callable[[Any, Canvas], matplotlib.figure.Figure] = _draw,
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figures = [block for block in publication.blocks if isinstance(block, Figure)]
    # Fallback fonts often have no bold, which is no news to the user.
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    families = font_families("".join(each.model_dump_json() for each in figures))
    style: dict[Any, Any] = {
        "font.family": [*families, "sans-serif"],
        "font.size": SIZE,
        "text.parse_math": False,  # a label such as $x^2$ is text
        "text.hinting": "none",  # so that text is as wide as it was measured
        "svg.fonttype": "none",
    }
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # whatever the user's matplotlibrc says
        matplotlib.rcParams.update(style)
        warnings.filterwarnings("once", "Glyph")
        for each in figures:
            matplotlib.rcParams["svg.hashsalt"] = each.name
            figure, path = draw(each, Canvas(families)), folder / each.name
            figure.savefig(f"{path}.svg", metadata={"Date": None, "Creator": None})
            figure.savefig(f"{path}.png", dpi=DPI, pil_kwargs={"compress_level": 3})
