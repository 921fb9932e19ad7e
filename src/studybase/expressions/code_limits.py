"""Codes compared by <, > and BETWEEN, whose order is that of text or numbers and not of blocks."""

from collections.abc import Callable

import polars as pl

from studybase.expressions.code_comparisons import (
    DIGITS,
    LETTERED,
    case_matters,
    is_of_diagnoses,
    undotted,
    written_code,
)
from studybase.expressions.operand import Converter, Operand
from studybase.ingest.codes import as_text, per_value
from studybase.ingest.numbers import parse_numbers

Order = Callable[[pl.Series, str | float], pl.Series]


def check_limit(
    convert: Converter, column: Operand, order: Order, limit: Operand, met: pl.Series
) -> None:
    """Warn if <, <=, > or >= misplaces a code: as text, X849 lies after X84, and 5 after 20."""
    if (code := written_code(column, limit, LETTERED)) and not case_matters(column):
        convert.warn(
            f"{column.name} is compared with '{code}' as text, which puts some codes on the wrong "
            "side: X849 lies after X84, and dots count. Write a range as HAS_CODE(column, "
            "'X60-X84').",
            (met != _by_block(column, order, code))
            & undotted(column.values).str.contains("^.[0-9]"),
        )
    elif is_of_diagnoses(column) and (code := written_code(column, limit, DIGITS)):
        is_misplaced = met != _by_block(column, order, code)
        convert.warn(_advice(column, "a limit"), is_misplaced & _has_block(column))
    elif column.kind == limit.kind == "text" and (
        code := written_code(column, limit, "[1-9][0-9]?")
    ):
        convert.warn(
            f"{column.name} is compared with '{code}' as text, in which 5 lies after 20. To "
            "compare numbers, remove the quotes.",
            met != order(per_value(as_text(column.values), parse_numbers), float(code)),
        )


def check_range(
    convert: Converter, column: Operand, ends: list[tuple[Order, Operand]], met: pl.Series
) -> None:
    """Warn if two limits in digits misplace a code, as 1623 belongs to the block 162."""
    codes = [written_code(column, end, DIGITS) for _, end in ends]
    if not all(codes):
        return
    low, high = (
        _by_block(column, order, code) for (order, _), code in zip(ends, codes, strict=True)
    )
    # Each limit alone may put a code on the wrong side, and the two together still be right.
    alone = _advice(column, "a limit")
    convert.concerns[:] = [each for each in convert.concerns if not each.text.endswith(alone)]
    limits = f"{codes[0]} and {codes[1]}"
    convert.warn(_advice(column, limits), (met != (low & high)) & _has_block(column))


def _advice(column: Operand, limits: str) -> str:
    how = "as text or as numbers" if column.kind == "text" else "as numbers"
    return (
        f"{column.name} is compared with {limits} {how}, which is not how codes such as ICD-9's "
        "are ordered: 1623 and 208.9 belong to 140-208. For codes, write HAS_CODE(column, "
        "'140-208'); for amounts, remove any quotes or add + 0 to the column."
    )


def _has_block(column: Operand) -> pl.Series:
    return as_text(column.values).str.contains("^[0-9]{3}")


def _by_block(column: Operand, order: Order, code: str) -> pl.Series:
    """The comparison as a hierarchy reads it: only as many characters count as the limit has."""
    limit = undotted(pl.Series([code]))[0]
    blocks = per_value(column.values, lambda each: undotted(each).str.pad_end(len(limit), "0"))
    return order(blocks.str.head(len(limit)), limit)
