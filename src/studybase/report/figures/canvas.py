"""Drawing in points from the top left, with text wrapped by its measured width."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

WIDTH = 7 * 72  # points: a journal's double column
SIZE, LINE = 8.5, 11.5
INK, GREY, PALE = "black", "0.45", "0.94"
MAX_LINES = 12


class Canvas:
    def __init__(self, families: Sequence[str]) -> None:
        self.figure, self.families = Figure(), tuple(families)
        self._flip = Affine2D()
        self._place = self._flip + self.figure.dpi_scale_trans

    def finish(self, height: float) -> Figure:
        self._flip.scale(1 / 72, -1 / 72).translate(0, height / 72)
        self.figure.set_size_inches(WIDTH / 72, height / 72)
        return self.figure

    def width(self, text: str, bold: bool = False) -> float:
        return sum(_advance(character, self.families, bold) for character in text)

    def wrap(self, text: str, width: float, bold: bool = False) -> list[str]:
        lines = [""]
        for word in re.findall(r"\S+\s*", " ".join(text.split())):
            fits = self.width(word.rstrip(), bold) <= width
            for piece in [word] if fits else word:
                is_mark = unicodedata.category(piece[0]).startswith("M")
                if (
                    lines[-1]
                    and not is_mark
                    and self.width((lines[-1] + piece).rstrip(), bold) > width
                ):
                    lines.append("")
                lines[-1] += piece
        if len(lines) > MAX_LINES:
            lines[MAX_LINES - 1 :] = [lines[MAX_LINES - 1][:-2] + "…"]
        return [line.strip() for line in lines]

    def text(
        self, x: float, top: float, lines: Sequence[str], align: str = "left", bold: bool = False
    ) -> None:
        for index, line in enumerate(lines):
            self.figure.text(
                x,
                top + index * LINE + 0.75 * LINE,
                line,
                transform=self._place,
                horizontalalignment=align,
                fontweight="bold" if bold else "normal",
            )

    def line(self, x: Sequence[float], y: Sequence[float], **style: Any) -> None:
        style = {"color": INK, "linewidth": 0.7, "solid_capstyle": "butt", **style}
        self.figure.add_artist(Line2D(x, y, transform=self._place, **style))

    def mark(self, x: float, y: float, marker: str, size: float, fill: str = INK) -> None:
        self.line(
            [x], [y], marker=marker, markersize=size, markerfacecolor=fill, markeredgewidth=0.8
        )

    def box(self, x: float, top: float, width: float, height: float, fill: str, edge: str) -> None:
        style: dict[str, Any] = {"facecolor": fill, "edgecolor": edge, "linewidth": 0.7}
        self.figure.add_artist(Rectangle((x, top), width, height, transform=self._place, **style))


@cache
def _advance(character: str, families: tuple[str, ...], bold: bool) -> float:
    if (category := unicodedata.category(character)).startswith("M"):
        return 0.4 * SIZE if category == "Mc" else 0  # a mark cannot be measured on its own
    font = FontProperties(family=list(families), weight="bold" if bold else "normal", size=SIZE)
    # Between two letters, so that a space has its true width.
    with_it, without = (
        text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"H{character}H", "HH")
    )
    return with_it - without
