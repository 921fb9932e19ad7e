"""Hierarchical codes such as ICD's: their lists, and the cells and columns that hold them."""

import re
from dataclasses import dataclass

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.operand import Operand
from studybase.expressions.syntax import check_length
from studybase.ingest.codes import as_text, match_key, per_value, where

CATEGORY = 3  # characters in the shortest whole code of ICD-9 or ICD-10
LETTERED = r"[A-Za-z]{1,2}[0-9]{2}[0-9A-Za-z.]*"
DIGITS = r"[0-9]{3}[0-9.]*"
_FULL_ICD10 = "[A-Z][0-9]{2}[0-9X]"
_CODE = re.compile(r"[A-Za-z0-9][A-Za-z0-9.]*(/[0-9])?")
# Papers write "and every code below it" as C34.x, 250.xx, C34.-, C34* or C34%.
_ANY_ENDING = re.compile(r"(\.-|[*%\u2020]+|(?<=\.)[xX]+|(?<=\.[0-9])[xX]+|(?<=^[0-9]{3})[xX]+)$")
_DASH = re.compile(r"\s*(?:(?<!\.)[-\u2010-\u2015\u2212]|\s(?i:to)\s)\s*")
# NCHS stars the codes that it added to ICD-10, as *U03.
_STAR = re.compile(r"^\*(?=[Uu][0-9])")
# ICD-10-CM's lettered categories do not stand where they sort. Each follows another's codes.
_PLACES = {
    **{"C4A": "C431", "C7A": "C751", "C7B": "C752", "D3A": "D361", "I1A": "I161"},
    **{"I5A": "I511", "J4A": "J441", "M1A": "M091", "O9A": "O991", "Z3A": "Z361"},
}
# Only in a column so named is a number without quotes taken for a code.
_OF_CODES = re.compile(r"icd|dx|diag|caus|(?<![a-z])u?code?(?![a-z])", re.IGNORECASE)
_OF_DIAGNOSES = re.compile(r"icd|dx|diag|caus|^u?code?[0-9]*$", re.IGNORECASE)
_OF_AMOUNTS = re.compile(r"day|week|month|year|date|time|(?<![a-z])age|cost|count\b", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """A code or a range of them. A code is its own `first` and `last`; neither has dots."""

    written: str
    first: str
    last: str
    stem: int  # characters before the dot, or in all if there is none

    def holds(self, codes: pl.Series, keep_case: bool = False) -> pl.Series:
        """`codes` are as `codes_in` gives them, without dots."""
        first, last = self.first, self.last
        if not keep_case:
            codes, first, last = codes.str.to_uppercase(), first.upper(), last.upper()
        if first == last:
            return codes.str.starts_with(first)
        # Some registries fill a category that has no parts with an X, as in C61X.
        codes = codes.str.replace("^([A-Z][0-9]{2})X$", "${1}")
        is_whole = codes.str.len_chars() >= min(CATEGORY, len(first), len(last))
        if not keep_case:
            codes, (first, last) = in_order(codes), in_order(pl.Series([first, last]))
        # A code that is shorter than an end lies inside only if all of its block does.
        lowest = codes.str.pad_end(len(first), "0").str.head(len(first))
        highest = codes.str.pad_end(len(last), "9").str.head(len(last))
        inside = is_whole & (lowest >= first) & (highest <= last)
        letters = {len(re.split("[0-9]", end)[0]) for end in (first, last)}
        if len(letters) == 1 and not (first.isalpha() or last.isalpha()):
            # The word "cancer" sorts between C00 and D48.
            inside &= codes.str.contains(f"^[A-Za-z]{{{letters.pop()}}}[0-9]")
        return inside


def in_order(codes: pl.Series) -> pl.Series:
    """Codes in capitals and without dots, respelled to sort as ICD-10-CM lists them."""
    place = codes.str.head(CATEGORY).replace_strict(_PLACES, default=None, return_dtype=pl.String)
    usual = codes.str.replace("^[A-Z][0-9]{2}", "${0}0")
    return (place + codes.str.slice(CATEGORY)).fill_null(usual)


def parse_list(text: str) -> list[Entry]:
    """Codes and ranges, parted by commas, semicolons or spaces."""
    text = re.sub(r"^\s*\(([^()]*)\)\s*$", r"\1", text)  # as after a cause's name
    words = re.split(r"[,;|\s]+", _DASH.sub("\0", text))
    check_length(len(words))
    entries = [_entry(word.split("\0")) for word in dict.fromkeys(words) if word]
    if not entries:
        raise StudyError("lists no codes. Write them as 'X60-X84, Y87.0'.")
    return entries


def _entry(ends: list[str]) -> Entry:
    written = "-".join(ends)
    ends = [_ANY_ENDING.sub("", _STAR.sub("", end)) for end in ends]
    if len(ends) > 2 or not all(map(_CODE.fullmatch, ends)):
        raise StudyError(
            f"cannot read '{written}' as a code or a range. Write them as 'X60-X84, Y87.0'."
        )
    first, last = (re.sub("[./]", "", end) for end in (ends[0], ends[-1]))
    stems = [len(end.partition(".")[0]) for end in ends]
    is_cut_short = first[0].isalpha() and last[0].isdigit()
    if is_cut_short or (first.isdigit() and last.isdigit() and stems[-1] < min(stems[0], CATEGORY)):
        raise StudyError(f"needs both ends of '{written}' in full, as in 'X60-X84' or '410-414'.")
    if first.isdigit() and last.isdigit() and stems[0] < min(stems[-1], CATEGORY):
        raise StudyError(f"needs the leading zeros of '{written}', as in '001-139'.")
    low, high = in_order(pl.Series([first.upper(), last.upper()]))
    is_lettered = first[:CATEGORY].upper() in _PLACES or last[:CATEGORY].upper() in _PLACES
    # Read codes sort by their letter case.
    if low[: len(high)] > high and (is_lettered or first[: len(last)] > last):
        raise StudyError(f"has the range '{written}', which runs backwards. Turn it round.")
    return Entry(written, first, last, stems[0])


def codes_in(cells: pl.Series) -> pl.Series:
    """The list of codes in each cell, with their dots."""
    # C34,1 and C34 1 are C34.1, and the morphology 8140/3 is one code.
    cells = cells.str.normalize("NFKC").str.replace_all(r"([0-9]{4})/([0-9])\b", "${1}${2}")
    cells = cells.str.replace_all(r"\b([A-Za-z][0-9]{2}|[0-9]{3})[, ]([0-9]{1,2})\b", "${1}.${2}")
    run_together = cells.str.contains(f"(?:{_FULL_ICD10}){{2}}")  # as in T401T424
    cells = where(run_together, cells.str.replace_all(_FULL_ICD10, "${0} "), cells)
    return cells.str.extract_all("[A-Za-z0-9][A-Za-z0-9.]*")


def are_read_codes(cells: pl.Series) -> bool:
    """Whether distinct cells look like the Read codes of British practices, where case matters."""
    whole = cells.filter(cells.str.contains(r"^[A-Za-z0-9]+\.*([0-9]{2})?$"))
    whole = whole.filter(whole.str.len_chars().is_in([5, 7]))
    telling = whole.str.contains(r"^[A-Za-z0-9.]{4}\.([0-9]{2})?$|[A-Z].*[a-wyz]")
    wordy = whole.str.contains("[a-z]{3}") | ~whole.str.contains("[0-9]")
    return 10 * len(whole) >= 9 * len(cells) and telling.any() and 2 * wordy.sum() < len(whole)


def could_hold(codes: pl.Series, code: str, as_start: bool = False) -> bool:
    """Whether any of the codes has letters and digits where this one has."""

    def shapes(text: pl.Series) -> pl.Series:
        return text.str.replace_all("[A-Za-z]", "A").str.replace_all("[0-9]", "0")

    held, shape = shapes(codes), shapes(pl.Series([code]))[0]
    return (held.str.starts_with(shape) if as_start else held == shape).any()


def is_of_codes(column: Operand) -> bool:
    return bool(_OF_CODES.search(column.column)) and not _OF_AMOUNTS.search(column.column)


def is_of_diagnoses(column: Operand) -> bool:
    """Whether the column is named as holding diagnoses, whose digits form a hierarchy."""
    return is_of_codes(column) and bool(_OF_DIAGNOSES.search(column.column))


def code_keys(values: pl.Series, keep_case: bool) -> pl.Series:
    """As `match_key`, and equal for C34.1 and C341."""
    if keep_case:
        return as_text(values).str.strip_chars_end(".")
    dotted = r"^([a-z][0-9][0-9a-z][0-9]?)\.([0-9x][0-9a-z]*)$"
    return per_value(values, lambda each: match_key(each).str.replace(dotted, "${1}${2}"))


def case_matters(column: Operand) -> bool:
    return column.kind == "text" and are_read_codes(as_text(column.values).drop_nulls().unique())


def written_code(column: Operand, literal: Operand, pattern: str) -> str:
    """The literal's text, if it is written as a code for this column."""
    if not literal.is_literal or column.is_literal or column.levels:
        return ""
    is_code = literal.kind == "text" or (literal.kind == "number" and is_of_codes(column))
    text = as_text(literal.values)[0] if is_code and column.kind in ("text", "number") else ""
    return text if re.fullmatch(pattern, text) else ""
