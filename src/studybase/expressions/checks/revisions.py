"""Codes of one revision of ICD, sought in a column that holds another."""

import re

import polars as pl

from studybase.expressions.code_lists import Entry, are_read_codes, is_of_diagnoses
from studybase.expressions.operand import Converter, Operand
from studybase.expressions.syntax import Node
from studybase.ingest.codes import as_text
from studybase.notes.catalog import expressions as say

SOME = 0.01  # of the people
SEVERAL_CODES = 3  # fewer may be a registry's own, for unknown causes
_DIGITS = r"^[0-9]{3}(\.?[0-9]{1,2})?$"
_PLACEHOLDER = r"^(0+|7+|8+|9+)[89]?$"
# The dot of an E code stands after three digits in ICD-9, and after two in ICD-10.
_ONLY_9 = r"^E([0-9]{3}\.[0-9]|8[12][0-9]|9[1-9][0-9])"
_ONLY_10 = r"^([A-DF-LN-UW-Z][0-9]{2}|M[0-9]{2}(\.|[0-9]?$)|E[1-7][0-9]|E[0-9]{2}\.[0-9])"
# Both revisions have these, as far as their first characters show, and mean other things by them.
_SHARED = r"^(V[0-9]{2}|E(0[0-3]|8[03-9]|90))"
_SOUGHT = re.compile(r"\^?([A-Z][0-9]|[0-9]{3}(?![0-9]-)|[EV]%?$)", re.IGNORECASE)


class _Held:
    """The codes in the rows that reach a test.

    `cells` are the searched columns. `found` has each distinct cell with each of its codes.
    """

    def __init__(self, convert: Converter, cells: list[pl.Series], found: pl.DataFrame) -> None:
        if not convert.live.all():
            live = pl.concat(each.filter(convert.live).unique() for each in cells)
            found = found.filter(pl.col("cell").is_in(live.implode()))
        self.cells, self.cell, self.codes = cells, found["cell"], found["code"].str.to_uppercase()
        self.bare = self.codes.str.replace_all(".", "", literal=True)
        self.is_shared = self.bare.str.contains(_SHARED)
        self.is_10, self.is_9 = self.codes.str.contains(_ONLY_10), self.codes.str.contains(_ONLY_9)
        digits = self.codes.str.contains(_DIGITS) & ~self.codes.str.contains(_PLACEHOLDER)
        if self.codes.filter(digits).n_unique() > 1:
            self.is_9 |= digits

    def rows(self, marked: pl.Series) -> pl.Series:
        """Those that hold any of the marked codes."""
        held = self.cell.filter(marked).implode()
        rows = pl.select(pl.any_horizontal(each.is_in(held) for each in self.cells))
        return rows.to_series().fill_null(False)


def check_revisions(
    convert: Converter,
    column: Operand,
    cells: list[pl.Series],
    found: pl.DataFrame,
    entries: list[Entry],
) -> None:
    """For HAS_CODE: warn of people who are found or missed by the other revision's codes."""
    held = _Held(convert, cells, found)
    _check_missed(convert, column, held)
    for entry in entries:
        ends = pl.Series(entry.written.upper().split("-"))
        if ends.str.contains(_ONLY_9).any():
            is_unsure, signs = ~held.is_9, [held.is_10]
        elif ends.str.contains(f"{_ONLY_10}|^E[0-9]{{2}}$").any():
            is_unsure, signs = (held.is_shared & ~held.is_10) | held.is_9, [held.is_9]
        else:
            is_unsure, signs = held.is_shared, [held.is_9, held.is_10]
        if not all(sign.any() for sign in signs):
            continue
        is_unsure &= held.bare.str.contains("^[EV]") & entry.holds(held.bare)
        if is_unsure.any():
            note = say.icd_revisions_mixed(column.column, entry.written)
            convert.warn(note, held.rows(is_unsure), signs=[*map(held.rows, signs)])


def codes_tested(node: Node) -> list[str]:
    """What =, IN, LIKE or a lower limit seeks in one column, if it is written like ICD's codes."""
    is_test = node.kind in ("equals", "pattern") or node.text in (">", ">=", "STARTS_WITH")
    texts = [each.text for each in node.arguments[1:] if each.kind == "text"] if is_test else []
    codes = [text for text in texts if _SOUGHT.match(text)]
    return codes if codes and len(set(node.columns)) == 1 else []


def check_tested_revisions(
    convert: Converter, column: Operand, codes: list[str], met: pl.Series
) -> None:
    """As `check_revisions`, for the `codes_tested` and the rows that meet the test."""
    if column.kind != "text":
        return
    cells = as_text(column.values)
    distinct = cells.drop_nulls().unique()
    held = _Held(convert, [cells], pl.DataFrame({"cell": distinct, "code": distinct}))
    if not (held.is_9.any() and held.is_10.any()) or are_read_codes(distinct):
        return
    if is_of_diagnoses(column):
        _check_missed(convert, column, held)
    if not any("." in code for code in codes):  # whose place shows the revision
        convert.warn(
            say.icd_revisions_mixed(column.column, ", ".join(codes)),
            met & held.rows(held.is_shared),
            signs=[held.rows(held.is_9), held.rows(held.is_10)],
        )


def _check_missed(convert: Converter, column: Operand, held: _Held) -> None:
    """Warn of the people whose codes are all of a revision that the expression never names."""
    words = pl.Series(re.findall(r"[\w.]+", " ".join(convert.texts).upper()), dtype=pl.String)
    # ICD-10's chapter U, for COVID-19 and the like, has nothing in ICD-9 to match it.
    words = words.filter(~words.str.contains(f"^U|{_PLACEHOLDER}"))
    lists_9 = words.str.contains(f"{_ONLY_9}|^[0-9]{{3}}").any()
    if lists_9 == words.str.contains(_ONLY_10).any():
        return
    listed, other = (held.is_9, held.is_10) if lists_9 else (held.is_10, held.is_9)
    if listed.any() and held.codes.filter(other).n_unique() >= SEVERAL_CODES:
        missed = held.rows(other) & ~held.rows(listed)
        note = say.icd_revision_not_listed(column.column, "ICD-10" if lists_9 else "ICD-9")
        convert.warn(note, missed, SOME, signs=[missed])
