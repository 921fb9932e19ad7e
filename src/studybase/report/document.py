"""The report as blocks of plain text and coordinates, which the page and the Word file share."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field

from studybase.analysis.result import BiasCurve, Curve
from studybase.methods.results import JsonModel

T = TypeVar("T")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")


class Heading(JsonModel):
    kind: Literal["heading"] = "heading"
    text: str
    level: Literal[2, 3] = 2


class Paragraph(JsonModel):
    kind: Literal["paragraph"] = "paragraph"
    text: str
    style: Literal["body", "lead", "note", "warning", "reference"] = "body"
    codes: list[str] = []  # of the warnings that it gives


class Row(JsonModel):
    cells: list[str]
    # group: a heading across the table.  level: indented under one.  number: in a group's place.
    # remark: plain text across the table, about the row above.
    style: Literal["plain", "group", "level", "number", "remark"] = "plain"

    @property
    def spans(self) -> bool:
        return self.style in ("group", "remark")


class TableBlock(JsonModel):
    kind: Literal["table"] = "table"
    caption: str
    header: list[str]
    rows: list[Row]
    text_columns: int = 1  # those on the left hold words; the others hold numbers
    footnote: str = ""


class Figure(JsonModel):
    name: str  # of its files
    caption: str


class FlowBox(JsonModel):
    """A box of a flow diagram, and the exclusions that lead to it."""

    exclusions: list[tuple[str, str]] = []  # each reason and count
    title: str
    count: str


class FlowFigure(Figure):
    kind: Literal["flow"] = "flow"
    sources: list[list[FlowBox]]


class ForestRow(JsonModel):
    label: str
    is_heading: bool = False
    text: str = ""
    interval: tuple[float | None, float | None, float | None] = (None, None, None)
    biased: bool = False


class ForestFigure(Figure):
    kind: Literal["forest"] = "forest"
    rows: list[ForestRow]
    axis: str
    span: list[float]  # the least and greatest finite value, of all its parts


class CurveFigure(Figure):
    kind: Literal["curve"] = "curve"
    curve: Curve
    x_label: str
    y_label: str


class RatePoint(JsonModel):
    series: str  # empty if there is only one
    place: str
    interval: tuple[float, float | None, float | None]
    is_unreliable: bool


class RateFigure(Figure):
    kind: Literal["rates"] = "rates"
    points: list[RatePoint]
    places: list[str]  # in order
    is_by_year: bool  # whether each place starts with a year
    axis: str


class TrendPoint(JsonModel):
    """A year that may be shown. The fitted rate has no other place, so it is hidden with it."""

    year: float
    interval: tuple[float, float | None, float | None]  # the observed rate and its limits
    is_unreliable: bool = False
    fitted: float | None = None
    is_joinpoint: bool = False


class TrendSeries(JsonModel):
    name: str  # empty if there is only one
    points: list[TrendPoint]


class TrendFigure(Figure):
    """Observed rates as points, and fitted rates as a line that breaks where a year has none."""

    kind: Literal["trend"] = "trend"
    series: list[TrendSeries] = Field(max_length=6)
    years: list[float]  # in order, with those that are hidden
    axis: str


class BiasFigure(Figure):
    kind: Literal["bias"] = "bias"
    curves: list[BiasCurve]
    y_label: str


AnyFigure = BiasFigure | FlowFigure | ForestFigure | CurveFigure | RateFigure | TrendFigure
Block = Heading | Paragraph | TableBlock | AnyFigure


class Publication(JsonModel):
    """All that may be shown, after disclosure control."""

    title: str
    subtitle: str
    headlines: list[str]  # the main estimates in words
    blocks: list[Annotated[Block, Field(discriminator="kind")]]

    @property
    def open_codes(self) -> list[str]:
        """Of the warnings that have not been accepted."""
        warnings = (b for b in self.blocks if isinstance(b, Paragraph) and b.style == "warning")
        return list(dict.fromkeys(code for block in warnings for code in block.codes))

    def printable(self) -> Self:
        """With a mark for each control character, which XML forbids and terminals obey."""
        return self.model_validate(_printable(self.model_dump()))


def _printable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _printable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_printable(each) for each in value]
    return _CONTROL.sub("\ufffd", value) if isinstance(value, str) else value


def row(*cells: str) -> Row:
    return Row(cells=list(cells))


def level_row(*cells: str) -> Row:
    return Row(cells=list(cells), style="level")


def number_row(*cells: str) -> Row:
    return Row(cells=list(cells), style="number")


def group_row(text: str) -> Row:
    return Row(cells=[text], style="group")


def grouped(rows: Iterable[Sequence[str]]) -> list[Row]:
    """From rows of a heading, a level and cells. One with no level stands for its whole group."""
    found = []
    for heading, own in itertools.groupby(rows, key=lambda cells: cells[0]):
        levels = [cells[1:] for cells in own]
        if len(levels) == 1 and not levels[0][0]:
            found.append(number_row(heading, *levels[0][1:]))
        else:
            found += [group_row(heading), *(level_row(*cells) for cells in levels)]
    return found


def even_parts(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """As few parts as hold `most` each, for a table or figure too wide for the page."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]
