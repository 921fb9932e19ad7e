"""ICD-9 and ICD-10 both have codes that start with E or V, and mean different things by them."""

import polars as pl

from studybase.expressions.code_lists import Entry
from studybase.expressions.operand import Converter, Operand
from studybase.notes.catalog import expressions as say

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
    """Warn of the people whom an entry may find by a code of the other revision.

    `cells` are the searched columns, and `found` has each distinct cell with each of its codes.
    """
    entries = [entry for entry in entries if {entry.first[0], entry.last[0]} & set("EVev")]
    if not entries:
        return
    live = pl.concat(each.filter(convert.live).unique() for each in cells)
    found = found.filter(pl.col("cell").is_in(live.implode()))
    codes = found["code"].str.to_uppercase()
    bare = codes.str.replace_all(".", "", literal=True)
    digits = codes.filter(codes.str.contains(_DIGITS) & ~codes.str.contains(_PLACEHOLDER))
    is_9, is_10 = codes.str.contains(_ONLY_9), codes.str.contains(_ONLY_10)
    has_9, has_10 = is_9.any() or digits.n_unique() > 1, is_10.any()
    for entry in entries:
        ends = pl.Series(entry.written.upper().split("-"))
        if ends.str.contains(_ONLY_9).any():
            is_unsure = ~is_9 & has_10
        elif ends.str.contains(f"{_ONLY_10}|^E[0-9]{{2}}$").any():
            is_unsure = (~is_10 & has_9 & bare.str.contains(_SHARED)) | is_9
        else:
            is_unsure = bare.str.contains(_SHARED) & (has_9 and has_10)
        unsure = found["cell"].filter(entry.holds(bare) & is_unsure).implode()
        rows = pl.select(pl.any_horizontal(each.is_in(unsure) for each in cells)).to_series()
        convert.warn(say.icd_revisions_mixed(column.column, entry.written), rows)
