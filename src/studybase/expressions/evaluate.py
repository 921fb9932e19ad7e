"""Evaluate SQL expressions on a table's columns."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from studybase.errors import Problems, StudyError, suggest
from studybase.expressions.columns import NamedColumns
from studybase.expressions.interpreter import Interpreter
from studybase.expressions.operand import Converter, Operand
from studybase.expressions.syntax import Node, parse


def evaluate(frame: pl.DataFrame, expression: str, place: str) -> pl.Series:
    """The expression's value in each row. `place` starts any error's message."""
    return _on_frame(frame, expression, place, lambda _, found: found.values)


def condition(frame: pl.DataFrame, expression: str, place: str) -> pl.Series:
    """Whether the expression holds in each row; null where that is unknown."""
    return _on_frame(frame, expression, place, Converter.truths)


def _on_frame(
    frame: pl.DataFrame,
    expression: str,
    place: str,
    finish: Callable[[Converter, Operand], pl.Series],
) -> pl.Series:
    convert = Converter(place, pl.repeat(True, frame.height, eager=True))
    values = finish(convert, Scope.of_variables(frame).evaluate(expression, convert))
    if errors := [error for fault in convert.faults if (error := fault.among(convert.live))]:
        raise Problems(errors)
    return values


class Scope(NamedColumns):
    """Evaluates expressions on the columns of a table, or on the study's variables."""

    def evaluate(self, expression: str, convert: Converter) -> Operand:
        """A value for every row, even of a constant."""
        found = self.find(expression, convert)
        if found is None:
            try:
                tree = parse(expression)
            except StudyError as error:
                near = suggest(expression, self._available())
                raise convert.error(f"in '{expression[:200]}', {error.message}", near[1:]) from None
            return self.value_of(tree, convert)
        return _for_every_row(found, convert)

    def value_of(self, tree: Node, convert: Converter) -> Operand:
        """As `evaluate`, for an expression that is already parsed."""
        texts = tuple(part.text for part in tree.parts if part.kind == "text")
        found = Interpreter(self, replace(convert, texts=texts)).value(tree)
        return _for_every_row(found, convert)


def _for_every_row(found: Operand, convert: Converter) -> Operand:
    values = found.values.cast(pl.String) if found.values.dtype == pl.Null else found.values
    return replace(found, values=convert.full(values), literal="")
