"""The columns that an expression may name, and their labels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

import polars as pl

from studybase.errors import StudyError, suggest
from studybase.expressions.operand import Converter, Operand
from studybase.expressions.syntax import Node
from studybase.ingest.codes import as_text, labels_of
from studybase.ingest.table import ENCODING_ADVICE, ONE_COLUMN_ADVICE, RawColumn, Table
from studybase.ingest.wanted import LABEL_SUFFIX, name_key
from studybase.notes.catalog import expressions as say


@dataclass
class NamedColumns:
    names: Sequence[str]
    load: Callable[[str], RawColumn]
    table: Table | None = None
    _loaded: dict[str, Operand] = field(default_factory=dict)

    @classmethod
    def of_table(cls, table: Table) -> Self:
        return cls(list(table.metadata.columns), table.column, table)

    @classmethod
    def of_variables(cls, frame: pl.DataFrame) -> Self:
        return cls(frame.columns, lambda name: RawColumn(frame.get_column(name)))

    def find(self, name: str, convert: Converter) -> Operand | None:
        key = name_key(name)
        if key not in self._loaded:
            by_key = {name_key(each): each for each in self.names}
            if key in by_key:
                self._loaded[key] = _of_column(by_key[key], self.load(by_key[key]))
            elif key.endswith(LABEL_SUFFIX) and key.removesuffix(LABEL_SUFFIX) in by_key:
                codes = self.find(key.removesuffix(LABEL_SUFFIX), convert)
                return codes and _of_labels(codes, name, convert)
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
        shown = [*available[:30], "..."] if len(available) > 30 else available
        listed = f" Its columns: {', '.join(shown)}."
        advice = suggest(name, available) or (quotes if node.kind == "quoted" else listed)
        return convert.error(text, advice.strip())

    def _available(self) -> list[str]:
        return [
            name for name in (self.table.metadata.available if self.table else self.names) if name
        ]


def _of_column(name: str, column: RawColumn) -> Operand:
    dtype = column.values.dtype
    levels = tuple(dtype.categories) if isinstance(dtype, pl.Enum) else ()
    return Operand(column.values, name, "", column.reasons, column.description, levels)


def _of_labels(codes: Operand, name: str, convert: Converter) -> Operand:
    """COLUMN_label. A code without a label stands for itself, as does a column of text."""
    labels = codes.description.labels
    if not labels:
        if codes.apparent_kind in ("text", "null", "truth"):
            return codes
        raise convert.error(
            f"{codes.name} has no value labels, so there is no '{name}'. Use its codes, or for "
            "a SAS file give its 'catalog'."
        )
    values = labels_of(codes.values, labels)
    if values.count() < codes.values.count():
        convert.note(say.unlabelled_codes(codes.column, name))
    values = values.fill_null(as_text(codes.values))
    reasons = codes.reasons
    reasons = None if reasons is None else labels_of(reasons, labels).fill_null(reasons)
    levels = tuple(dict.fromkeys([*labels.values(), *values.drop_nulls().unique().sort()]))
    description = codes.description.model_copy(update={"labels": {}})
    return Operand(values, name, "", reasons, description, levels)
