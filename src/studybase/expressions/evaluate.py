"""Evaluate SQL expressions on a table's columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from studybase.errors import Problems, StudyError, suggest
from studybase.expressions.interpreter import Interpreter
from studybase.expressions.leaves import of_column, of_labels
from studybase.expressions.operand import Converter, Operand
from studybase.expressions.syntax import Node, parse
from studybase.ingest.table import ENCODING_ADVICE, ONE_COLUMN_ADVICE, RawColumn, Table
from studybase.ingest.wanted import LABEL_SUFFIX, name_key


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


@dataclass
class Scope:
    """The columns that an expression may name."""

    names: Sequence[str]
    load: Callable[[str], RawColumn]
    table: Table | None = None
    _loaded: dict[str, Operand] = field(default_factory=dict)

    @classmethod
    def of_table(cls, table: Table) -> "Scope":
        return cls(list(table.metadata.columns), table.column, table)

    @classmethod
    def of_variables(cls, frame: pl.DataFrame) -> "Scope":
        return cls(frame.columns, lambda name: RawColumn(frame.get_column(name)))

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
        return self._for_every_row(found, convert)

    def value_of(self, tree: Node, convert: Converter) -> Operand:
        """As `evaluate`, for an expression that is already parsed."""
        return self._for_every_row(Interpreter(self, convert).value(tree), convert)

    @staticmethod
    def _for_every_row(found: Operand, convert: Converter) -> Operand:
        if found.values.dtype == pl.Null:
            found = replace(found, values=found.values.cast(pl.String))
        return replace(found, values=convert.full(found.values), is_literal=False)

    def find(self, name: str, convert: Converter) -> Operand | None:
        key = name_key(name)
        if key not in self._loaded:
            by_key = {name_key(each): each for each in self.names}
            if key in by_key:
                self._loaded[key] = of_column(by_key[key], self.load(by_key[key]))
            elif key.endswith(LABEL_SUFFIX) and key.removesuffix(LABEL_SUFFIX) in by_key:
                codes = self.find(key.removesuffix(LABEL_SUFFIX), convert)
                return codes and of_labels(codes, name, convert)
        return self._loaded.get(key)

    def unknown(self, node: Node, convert: Converter) -> StudyError:
        name = node.text
        quotes = " Text goes in 'single quotes'."
        if self.table is None:
            advice = suggest(name, self.names) or quotes
            return convert.error(f"'{name}' is not one of the study's variables.{advice}")
        metadata = self.table.metadata
        text = f"there is no column '{name}' in {metadata.files}."
        if not name.isascii() and any(c.guessed_encoding for c in metadata.columns.values()):
            text += f" {ENCODING_ADVICE}"
        if len(metadata.available) == 1:
            text += f" {ONE_COLUMN_ADVICE}"
        # A file without a header has a person's values where its names should be.
        available = self._available()
        listed = f" Its columns: {', '.join(available[:30])}{', ...' * (len(available) > 30)}."
        advice = suggest(name, available) or (quotes if node.kind == "quoted" else listed)
        return convert.error(text, advice.strip())

    def _available(self) -> list[str]:
        return [
            name for name in (self.table.metadata.available if self.table else self.names) if name
        ]
