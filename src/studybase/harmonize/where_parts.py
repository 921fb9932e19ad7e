"""The separate conditions in a source's `where`, of which one may choose a wave from the file."""

import datetime as dt
from collections import defaultdict

import polars as pl

from studybase.expressions.operand import Converter, Operand
from studybase.expressions.syntax import Node, parse
from studybase.harmonize import records
from studybase.harmonize.flow import Flow
from studybase.ingest.wanted import name_key
from studybase.study.base import Span
from studybase.study.source import Source


def where_columns(flow: Flow, source: Source) -> dict[str, pl.Series]:
    """The columns that `records` describes as FILE_ROW, IN_YEARS and MEETS."""
    if flow.errors or not (source.where and (source.covers or source.survey)):
        return {}
    everyone = flow.constant(True, pl.Boolean)
    convert = Converter("where", everyone)  # its faults were reported for `where` as a whole
    is_column = flow.scope.find(source.where, convert)
    by_columns = defaultdict(list)
    for part in conditions_in(Node("column", source.where) if is_column else parse(source.where)):
        names = set(map(name_key, part.columns))
        by_columns[frozenset(names)].append(part)
    columns = {records.FILE_ROW: pl.int_range(len(everyone), eager=True)}
    in_years = everyone
    for number, parts in enumerate(by_columns.values()):
        condition = Node("logic", "AND", tuple(parts)) if len(parts) > 1 else parts[0]
        met = convert.truths(flow.scope.value_of(condition, convert)).fill_null(False)
        columns[f"{records.MEETS}{number}"] = met
        if source.covers and _names_year(condition, source.covers):
            found = (flow.scope.find(name, convert) for name in condition.columns)
            if not all(each and _holds_other_numbers(each, met, source.covers) for each in found):
                in_years = in_years & met
    return columns | {records.IN_YEARS: in_years}


def conditions_in(node: Node) -> list[Node]:
    """The conditions that AND joins."""
    if (node.kind, node.text) != ("logic", "AND"):
        return [node]
    return [part for argument in node.arguments for part in conditions_in(argument)]


def _names_year(condition: Node, covers: Span) -> bool:
    """Whether it quotes the first or last year of `covers`, alone or as the start of a date."""
    ends = (covers.start, covers.end)
    years = {str(end.year) if isinstance(end, dt.date) else f"{end:g}" for end in ends}
    values = (n.text for n in condition.parts if n.kind in ("number", "text", "date"))
    return any(len(year := value.split("-")[0]) == 4 and year in years for value in values)


def _holds_other_numbers(column: Operand, met: pl.Series, covers: Span) -> bool:
    """Whether the kept values are mostly not the wave's years, as with born < 2012."""
    if column.kind != "number":
        return False
    first, last = (e.year if isinstance(e, dt.date) else e for e in (covers.start, covers.end))
    kept = column.values.filter(met).drop_nulls()
    # A larger number may be a date or an id that starts with the year.
    is_other = ~kept.is_between(first - 1, last + 1) & (kept.abs() < 10_000)
    return 2 * is_other.sum() > len(kept)
