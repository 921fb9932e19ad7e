"""HAS_CODE: whether any of a row's columns holds a listed code."""

import operator
from functools import reduce

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.code_lists import CATEGORY, Entry, are_read_codes, codes_in, parse_list
from studybase.expressions.operand import Converter, Operand
from studybase.ingest.codes import as_text, labels_of, where


def has_code(convert: Converter, arguments: list[Operand]) -> pl.Series:
    columns, entries = _arguments(convert, arguments)
    cells = [_cells(convert, column, entries) for column in columns]
    distinct = pl.concat(each.unique() for each in cells).drop_nulls().unique()
    found = pl.DataFrame({"cell": distinct, "code": codes_in(distinct)})
    found = found.filter(pl.col("code").list.len() > 0).explode("code", empty_as_null=False)
    codes = _with_zeros(found["code"], entries).str.replace_all(".", "", literal=True)
    keep_case = are_read_codes(distinct)
    is_listed = reduce(operator.or_, (entry.holds(codes, keep_case) for entry in entries))
    chosen = found["cell"].filter(is_listed).implode()
    return reduce(operator.or_, (each.is_in(chosen).fill_null(False) for each in cells))


def _arguments(convert: Converter, arguments: list[Operand]) -> tuple[list[Operand], list[Entry]]:
    columns = [each for each in arguments if not each.is_literal]
    lists = arguments[len(columns) :]
    if not columns or not lists or any(not e.is_literal or e.kind != "text" for e in lists):
        raise convert.error(
            "HAS_CODE takes columns and then codes in single quotes, as in HAS_CODE(cause, "
            "'X60-X84, Y87.0'). Several columns are \"cause*\", in double quotes."
        )
    try:
        return columns, parse_list(", ".join(each.values[0] for each in lists))
    except StudyError as error:
        raise convert.error(f"HAS_CODE {error.message}") from None


def _cells(convert: Converter, column: Operand, entries: list[Entry]) -> pl.Series:
    if column.kind == "date":
        raise convert.error(f"{column.name} holds dates, and HAS_CODE needs codes.")
    labels = column.description.labels
    # Stata's `encode` and R's factors number the codes, and keep them as labels.
    if labels and column.kind == "number" and not any(e.first.isdigit() for e in entries):
        return labels_of(column.values, labels)
    convert.refuse_numbered_labels(column)
    return as_text(column.values)


def _with_zeros(codes: pl.Series, entries: list[Entry]) -> pl.Series:
    """ICD-9's 042.1 is 42.1 once saved as a number. Its dot shows how many zeros it has lost."""
    stems = {entry.stem for entry in entries if entry.first.isdigit()}
    if not stems or min(stems) < CATEGORY or not codes.str.contains(r"^[0-9]+\.[0-9]").any():
        return codes
    is_short = codes.str.contains(r"^[0-9]{1,2}(\.|$)")
    padded = ("00" + codes).str.replace(r"^0*([0-9]{3}(\.|$))", "${1}")
    return where(is_short, padded, codes)
