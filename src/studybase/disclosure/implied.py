"""Tables that the report does not print, but from whose counts an estimate is worked out.

`I(age >= 60)` implies a table of two bands. A score implies a table of its values, and an
interaction or a set of strata implies a cross-table. Their counts are protected like those that are
printed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from studybase.disclosure.guard import FEW_VALUES
from studybase.formula.factors import Factor, make_factor
from studybase.formula.parse import parse_formula
from studybase.harmonize.records import CASE, COUNT
from studybase.selection.columns import fewest
from studybase.study.analysis import Analysis


@dataclass(frozen=True)
class Margin:
    """One side of a table: a variable's values, or a term's."""

    name: str  # of its column in `values`, which is no variable's name
    variables: tuple[str, ...]
    values: pl.DataFrame  # a row for each combination of the variables in the analysis

    @property
    def size(self) -> int:
        return self.values[self.name].n_unique()

    def added_to(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(self.values, self.variables, "left", maintain_order="left")


@dataclass(frozen=True)
class ImpliedTable:
    margins: tuple[Margin, ...]
    fewest: int  # cases or controls in its least occupied cell

    @property
    def name(self) -> str:
        return " ".join(margin.name for margin in self.margins)

    @property
    def variables(self) -> set[str]:
        return {name for margin in self.margins for name in margin.variables}


def table_of(rows: pl.DataFrame, names: Sequence[str]) -> ImpliedTable:
    """The cross-table of these variables' values."""
    return _crossed(rows, [_by_value(rows, name) for name in dict.fromkeys(names)])


def tables_of_terms(analysis: Analysis, rows: pl.DataFrame) -> list[ImpliedTable]:
    """The tables that the formula implies, other than those that Table 2 prints."""
    terms = parse_formula(analysis.formula)
    factors = {text: make_factor(text, rows) for term in terms for text in term}
    margins = {text: _margin(factor, rows) for text, factor in factors.items()}
    few = {text: each for text, each in margins.items() if each and each.size <= FEW_VALUES}
    # A score enters an interaction as a slope, so only its own table counts.
    crossing = {
        text: each
        for text, each in margins.items()
        if each and (factors[text].is_categorical or each.size <= 2)
    }
    sides = [[crossing[text] for text in term if text in crossing] for term in terms]
    sides = [each for each in sides if len(each) > 1]
    # Terms that cut one number are read together: each ratio is of the band between two cuts.
    numbers = (name for name in analysis.formula_variables if rows.schema[name].is_float())
    sides += ([each for each in few.values() if name in each.variables] for name in numbers)
    tables = (_crossed(rows, each) for each in sides if each)
    return list({table.name: table for table in tables}.values())


def fewest_by_usual_value(analysis: Analysis, rows: pl.DataFrame) -> Iterator[tuple[str, int]]:
    """For each term that has one value in most people: its variables, and its smallest count.

    Its slope describes only the rest, so each group is counted with that value and without.
    """
    for text in {text for term in parse_formula(analysis.formula) for text in term}:
        factor = make_factor(text, rows)
        if not factor.is_categorical and not factor.is_basis:
            values = pl.Series("_value", factor.columns(rows)[:, 0])
            if (is_usual := values == values.median()).sum() > len(values) / 2:
                people = fewest(rows.with_columns(is_usual), ["_value"])
                yield from ((name, people) for name in factor.variables)


def _by_value(rows: pl.DataFrame, name: str) -> Margin:
    values = rows.select(name).unique().with_columns(pl.col(name).alias(f"[{name}]"))
    return Margin(f"[{name}]", (name,), values)


def _margin(factor: Factor, rows: pl.DataFrame) -> Margin | None:
    """A factor as one side of a table; None for levels or a curve made of several variables."""
    if factor.is_categorical or factor.is_basis or factor.name in factor.variables:
        return _by_value(rows, factor.variables[0]) if len(factor.variables) == 1 else None
    distinct, name = rows.select(factor.variables).unique(), f"[{factor.name}]"
    values = distinct.with_columns(pl.Series(name, factor.columns(distinct)[:, 0]))
    return Margin(name, factor.variables, values)


def _crossed(rows: pl.DataFrame, margins: Sequence[Margin]) -> ImpliedTable:
    distinct = {margin.name: margin for margin in margins}
    variables = {name for margin in margins for name in margin.variables}
    cells = rows.group_by(CASE, *variables).agg(pl.col(COUNT).sum())
    for margin in distinct.values():
        cells = margin.added_to(cells)
    return ImpliedTable(tuple(distinct.values()), fewest(cells, list(distinct)))
