"""A list of codes in one revision of ICD, on a column that holds another."""

import re
from typing import Literal

import polars as pl

from studybase.expressions.code_lists import Entry
from studybase.expressions.operand import Converter, Operand, RowNote
from studybase.notes.catalog import expressions as say

SOME = 0.01  # of the people
SEVERAL_CODES = 3  # fewer may be a registry's own, for unknown causes
_DIGITS = r"^[0-9]{3}(\.?[0-9]{1,2})?$"
_PLACEHOLDER = r"^(0+|7+|8+|9+)[89]?$"
# The dot of an E code stands after three digits in ICD-9, and after two in ICD-10.
_ONLY_9 = r"^E([0-9]{3}\.[0-9]|8[12][0-9]|9[1-9][0-9])"
_ONLY_10 = r"^([A-DF-LN-UW-Z][0-9]{2}|M[0-9]{2}(\.|[0-9]?$)|E[1-7][0-9]|E[0-9]{2}\.[0-9])"
_SHARED = r"^(V[0-9]{2}|E(0[0-3]|8[03-9]|90))"  # as far as their first characters show


def check_revisions(
    convert: Converter,
    column: Operand,
    cells: list[pl.Series],
    found: pl.DataFrame,
    entries: list[Entry],
) -> None:
    """`cells` are the searched columns. `found` has each distinct cell with each of its codes."""
    if not convert.live.all():
        live = pl.concat(each.filter(convert.live).unique() for each in cells)
        found = found.filter(pl.col("cell").is_in(live.implode()))
    found = found.with_columns(pl.col("code").str.to_uppercase())
    _check_found_wrongly(convert, column, cells, found, entries)
    _check_missed(convert, column, cells, found)


def _check_found_wrongly(
    convert: Converter,
    column: Operand,
    cells: list[pl.Series],
    found: pl.DataFrame,
    entries: list[Entry],
) -> None:
    """Both revisions have codes that start with E or V, and mean different things by them."""
    entries = [entry for entry in entries if {entry.first[0], entry.last[0]} & set("EVev")]
    if not entries:
        return
    codes = found["code"]
    bare = codes.str.replace_all(".", "", literal=True)
    is_9, is_10 = codes.str.contains(_ONLY_9), codes.str.contains(_ONLY_10)
    has_9, has_10 = is_9.any() or codes.filter(_in_digits(codes)).n_unique() > 1, is_10.any()
    for entry in entries:
        ends = pl.Series(entry.written.upper().split("-"))
        if ends.str.contains(_ONLY_9).any():
            is_unsure = ~is_9 & has_10
        elif ends.str.contains(f"{_ONLY_10}|^E[0-9]{{2}}$").any():
            is_unsure = (~is_10 & has_9 & bare.str.contains(_SHARED)) | is_9
        else:
            is_unsure = bare.str.contains(_SHARED) & (has_9 and has_10)
        rows = _rows_with(cells, found.filter(entry.holds(bare) & is_unsure))
        convert.warn(say.icd_revisions_mixed(column.column, entry.written), rows)


def _check_missed(
    convert: Converter, column: Operand, cells: list[pl.Series], found: pl.DataFrame
) -> None:
    """Warn of the people whose codes are all of a revision that the expression never names."""
    words = pl.Series(re.findall(r"[\w.]+", " ".join(convert.texts).upper()), dtype=pl.String)
    # ICD-10's chapter U, for COVID-19 and the like, has nothing in ICD-9 to match it.
    lists_10 = (words.str.contains(_ONLY_10) & ~words.str.starts_with("U")).any()
    lists_9 = words.str.contains(f"{_ONLY_9}|^[0-9]{{3}}").any()
    if lists_9 == lists_10:
        return
    codes = found["code"]
    of_9 = found.filter(codes.str.contains(_ONLY_9) | _in_digits(codes))
    of_10 = found.filter(codes.str.contains(_ONLY_10))
    listed, other = (of_9, of_10) if lists_9 else (of_10, of_9)
    if listed.height and other["code"].n_unique() >= SEVERAL_CODES:
        unlisted: Literal["ICD-9", "ICD-10"] = "ICD-10" if lists_9 else "ICD-9"
        note = say.icd_revision_not_listed(column.column, unlisted).at(convert.place)
        rows = _rows_with(cells, other) & ~_rows_with(cells, listed) & convert.live
        convert.row_notes.append(RowNote(note, rows, SOME, of_missed=True))


def _in_digits(codes: pl.Series) -> pl.Series:
    return codes.str.contains(_DIGITS) & ~codes.str.contains(_PLACEHOLDER)


def _rows_with(cells: list[pl.Series], found: pl.DataFrame) -> pl.Series:
    held = found["cell"].implode()
    rows = pl.select(pl.any_horizontal(each.is_in(held) for each in cells)).to_series()
    return rows.fill_null(False)
