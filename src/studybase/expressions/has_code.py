"""HAS_CODE: whether any of a row's columns holds a listed code."""

import re

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.checks.codes import check_lost_zeros
from studybase.expressions.checks.revisions import check_revisions
from studybase.expressions.code_lists import (
    CATEGORY,
    Entry,
    are_read_codes,
    codes_in,
    could_hold,
    parse_list,
)
from studybase.expressions.operand import Converter, Operand, Search
from studybase.ingest.codes import as_text, labels_of, where

SHORT_LIST = 10


def has_code(convert: Converter, arguments: list[Operand]) -> pl.Series:
    columns, entries = _arguments(convert, arguments)
    cells = [_cells(convert, column, entries) for column in columns]
    distinct = pl.concat(each.unique() for each in cells).drop_nulls().unique()
    found = pl.DataFrame({"cell": distinct, "code": codes_in(distinct)})
    found = found.filter(pl.col("code").list.len() > 0).explode("code", empty_as_null=False)
    codes = _with_zeros(found["code"], entries).str.replace_all(".", "", literal=True)
    keep_case = are_read_codes(distinct)
    holding = [found["cell"].filter(entry.holds(codes, keep_case)) for entry in entries]
    hits = _hits(cells, holding)
    if not keep_case:
        check_revisions(convert, columns[0], cells, found, entries)
    for number, entry in enumerate(entries):
        # A long list, such as an index of comorbidity, will name some codes that nobody has.
        is_expected = len(entries) <= SHORT_LIST or hits.is_empty() or entry.first != entry.last
        is_expected = is_expected or not could_hold(codes, entry.first, as_start=True)
        # NCHS's starred codes are for deaths by terrorism, which most files lack.
        is_expected = is_expected and not entry.written.startswith("*")
        rows = hits["row"].filter(hits["entry"] == number)
        convert.searches.append(Search(convert.place, entry.written, rows, is_expected))
    return pl.repeat(False, len(convert.live), eager=True).scatter(hits["row"].unique(), True)


def may_hold_codes(column: Operand, pattern: str) -> bool:
    """False for a date that "dx*" also names, since the dx_year 2012 would lie in '140-208'."""
    rest = column.column.lower().replace(pattern.strip("*").lower(), "", 1)
    is_dated = re.search("date|year|yr|dt", rest) and column.apparent_kind == "number"
    return column.kind != "date" and not is_dated


def _hits(columns: list[pl.Series], holding: list[pl.Series]) -> pl.DataFrame:
    """Each row and entry that meet in some column. `holding` has each entry's cells."""
    listed = pl.concat(
        cells.to_frame("cell").with_columns(entry=pl.lit(at)) for at, cells in enumerate(holding)
    )
    rows = (each.to_frame("cell").with_row_index("row").join(listed, on="cell") for each in columns)
    return pl.concat(rows).select("row", "entry").unique()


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
    if column.kind != "number":
        return as_text(column.values)
    cells, distinct = as_text(column.values), as_text(column.values.drop_nulls().unique())
    if distinct.str.contains(".", literal=True).any():
        # 250.00 is 250 once saved as a number, and still belongs to 250.0.
        return cells.str.replace("^([0-9]+)$", "${1}.") + "00"
    check_lost_zeros(convert, column, distinct, entries)
    return cells


def _with_zeros(codes: pl.Series, entries: list[Entry]) -> pl.Series:
    """ICD-9's 042.1 is 42.1 once saved as a number. Its dot shows how many zeros it has lost."""
    stems = {entry.stem for entry in entries if entry.first.isdigit()}
    if not stems or min(stems) < CATEGORY or not codes.str.contains(r"^[0-9]+\.[0-9]").any():
        return codes
    is_short = codes.str.contains(r"^[0-9]{1,2}(\.|$)")
    padded = ("00" + codes).str.replace(r"^0*([0-9]{3}(\.|$))", "${1}")
    return where(is_short, padded, codes)
