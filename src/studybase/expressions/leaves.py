"""The operands that an expression starts from: columns, their labels, and literals."""

from dataclasses import replace

import polars as pl

from studybase.expressions.operand import Converter, Operand
from studybase.expressions.syntax import Node
from studybase.ingest.codes import as_text, labels_of
from studybase.ingest.table import RawColumn


def of_column(name: str, column: RawColumn) -> Operand:
    dtype = column.values.dtype
    levels = tuple(dtype.categories) if isinstance(dtype, pl.Enum) else ()
    return Operand(column.values, f"'{name}'", False, column.reasons, column.description, levels)


def of_labels(codes: Operand, name: str, convert: Converter) -> Operand:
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
        convert.doubts.append(
            f"{convert.place}: {codes.name} has codes without a label, which '{name}' leaves as "
            "they are. Check them with 'studybase inspect'."
        )
    values = values.fill_null(as_text(codes.values))
    reasons = codes.reasons
    reasons = None if reasons is None else labels_of(reasons, labels).fill_null(reasons)
    levels = tuple(dict.fromkeys([*labels.values(), *values.drop_nulls().unique().sort()]))
    description = codes.description.model_copy(update={"labels": {}})
    return Operand(values, f"'{name}'", False, reasons, description, levels)


def of_literal(node: Node, convert: Converter) -> Operand:
    value: object = node.text
    if node.kind == "constant":
        value = {"NULL": None, "TRUE": True, "FALSE": False}[node.text]
    elif node.kind == "number":
        is_whole = node.text.lstrip("+-").isdigit() and len(node.text.lstrip("+-")) <= 18
        value = int(node.text) if is_whole else float(node.text)
    name = node.text if node.kind in ("constant", "number") else f"'{node.text}'"
    literal = Operand(pl.Series([value]), name, is_literal=True)
    return replace(literal, values=convert.moments(literal)) if node.kind == "date" else literal
