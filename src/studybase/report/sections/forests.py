"""Ratios as forest plots, in parts that each fit a page."""

import math
from collections.abc import Callable, Iterator

from studybase.analysis.result import Estimate
from studybase.report.document import ForestFigure, ForestRow
from studybase.report.formatting import estimate_text

FOREST_ROWS, FOREST_PARTS = 46, 12


def forest_point(label: str, ratio: Estimate, biased: bool) -> ForestRow:
    limits = (ratio.estimate, ratio.conf_low, ratio.conf_high)
    return ForestRow(
        label=label,
        text=estimate_text(ratio),
        interval=tuple(None if v is None or math.isnan(v) else v for v in limits),  # type: ignore[arg-type]
        biased=biased,
    )


def forest_parts(
    rows: list[ForestRow], name: Callable[[int], str], caption: str, axis: str
) -> Iterator[ForestFigure]:
    """`name` gives each part's file name from its number."""
    parts = _split(rows)
    values = [v for each in rows for v in each.interval if v and math.isfinite(v)] or [1.0]
    for number, part in enumerate(parts[:FOREST_PARTS], 1):
        text = caption
        if any(each.biased for each in part):
            text += " Hollow marks are from methods known to be biased."
        if len(parts) > 1:
            text += f" Part {number} of {len(parts)}."
        if number == FOREST_PARTS < len(parts):
            text += " The other parts are not drawn; see the tables."
        span = [min(values), max(values)]
        yield ForestFigure(name=name(number), caption=text, rows=part, span=span, axis=axis)


def _split(rows: list[ForestRow]) -> list[list[ForestRow]]:
    """Parts that each fit a page, with the heading repeated where a group runs over."""
    parts: list[list[ForestRow]] = []
    total = sum(map(_lines, rows))
    room = min(total / max(math.ceil(total / FOREST_ROWS), 1) + 4, FOREST_ROWS)
    heading, used = None, math.inf
    for each in rows:
        if each.is_heading:
            heading = each
        lines = _lines(each)
        if used + lines + 2 * each.is_heading > room:
            parts.append([heading] if heading and not each.is_heading else [])
            used = sum(map(_lines, parts[-1]))
        parts[-1].append(each)
        used += lines
    return parts


def _lines(row: ForestRow) -> float:
    return 1 + 0.7 * (len(row.label) // (75 if row.is_heading else 32))
