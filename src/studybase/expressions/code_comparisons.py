"""Plain comparisons of codes such as ICD's, which miss people where HAS_CODE would not."""

import re

import polars as pl

from studybase.expressions.code_lists import are_read_codes, codes_in, could_hold
from studybase.expressions.operand import Converter, Operand
from studybase.expressions.outcomes import Search
from studybase.ingest.codes import as_text, match_key, per_value, seem_rounded

LETTERED = r"[A-Za-z]{1,2}[0-9]{2}[0-9A-Za-z.]*"
DIGITS = r"[0-9]{3}[0-9.]*"
SEVERAL = rf"({LETTERED}|{DIGITS})\s*[-\u2013,;]\s*({LETTERED}|{DIGITS}).*|\w+[.0-9][%*x-]+"
# A code whose letter case may matter: short, with a digit or an inner capital, and not ICD's.
_CASED = r"(?![A-Za-z][0-9]{2}[0-9.xX]*$)(?=.*([0-9]|[a-z][A-Z]))[A-Za-z0-9.]{2,7}"
# Only in a column so named is a number without quotes taken for a code.
_OF_CODES = re.compile(r"icd|dx|diag|caus|(?<![a-z])u?code?(?![a-z])", re.IGNORECASE)
_OF_DIAGNOSES = re.compile(r"icd|dx|diag|caus|'u?code?[0-9]*'", re.IGNORECASE)
_OF_AMOUNTS = re.compile(r"day|week|month|year|date|time|(?<![a-z])age|cost|count\b", re.IGNORECASE)


def is_of_codes(column: Operand) -> bool:
    return bool(_OF_CODES.search(column.name)) and not _OF_AMOUNTS.search(column.name)


def is_of_diagnoses(column: Operand) -> bool:
    """Whether the column is named as holding diagnoses, whose digits form a hierarchy."""
    return is_of_codes(column) and bool(_OF_DIAGNOSES.search(column.name))


def code_keys(values: pl.Series, keep_case: bool) -> pl.Series:
    """As `match_key`, and equal for C34.1 and C341."""
    if keep_case:
        return as_text(values).str.strip_chars_end(".")
    dotted = r"^([a-z][0-9][0-9a-z][0-9]?)\.([0-9x][0-9a-z]*)$"
    return per_value(values, lambda each: match_key(each).str.replace(dotted, "${1}${2}"))


def case_matters(column: Operand) -> bool:
    return column.kind == "text" and are_read_codes(as_text(column.values).drop_nulls().unique())


def undotted(values: pl.Series) -> pl.Series:
    return per_value(
        values, lambda each: as_text(each).str.to_uppercase().str.replace_all("[. ]", "")
    )


def written_code(column: Operand, literal: Operand, pattern: str) -> str:
    """The literal's text, if it is written as a code for this column."""
    if not literal.is_literal or column.is_literal or column.levels:
        return ""
    is_code = literal.kind == "text" or (literal.kind == "number" and is_of_codes(column))
    text = as_text(literal.values)[0] if is_code and column.kind in ("text", "number") else ""
    return text if re.fullmatch(pattern, text) else ""


def check_listed(
    convert: Converter, column: Operand, options: list[Operand], met: pl.Series
) -> None:
    """Warn of codes that = or IN may miss. `met` says which rows equal some option."""
    pattern = f"{SEVERAL}|{LETTERED}|{DIGITS}|0[0-9]"
    if is_of_diagnoses(column):
        pattern += "|[A-Za-z][0-9][0-9A-Za-z.]+"  # as X7O0, with a letter for a zero
    _check_letter_case(convert, column, options, met)
    if not (codes := [code for each in options if (code := written_code(column, each, pattern))]):
        return
    keep_case, spelled = case_matters(column), as_text(column.values)
    held = spelled.drop_nulls().unique()
    bare, keys = undotted(held), code_keys(held, keep_case)
    for code in codes:
        listed = pl.Series([code])
        equal = held.filter(keys == code_keys(listed, keep_case)[0])
        is_lettered, start = code[0].isalpha(), undotted(listed)[0]
        near = held.filter(bare.str.starts_with(start))
        is_impossible = is_lettered or bool(re.fullmatch(SEVERAL, code))
        is_impossible |= is_of_diagnoses(column) and not bare.str.contains("^[0-9]").any()
        is_impossible = is_impossible and not could_hold(bare, start, as_start=True)
        is_impossible |= code[0] == "0" and column.kind == "text" and lacks_zeros(held)
        is_expected = equal.is_empty() and (is_impossible or (len(near) > 0 and len(code) > 2))
        if is_lettered or is_expected:
            rows = spelled.is_in(equal.implode()).arg_true()
            convert.searches.append(Search(convert.place, code, rows, is_expected))
        is_nested = is_lettered or (is_of_diagnoses(column) and len(code) > 2)
        below = near if is_nested else near.filter(near.str.starts_with(f"{code}."))
        if len(equal) and len(below) > len(equal) and not keep_case:
            convert.warn(
                f"{column.name} has longer codes below '{code}', or spells it with and without a "
                "dot, and = and IN leave those out. To take them too, use HAS_CODE.",
                spelled.is_in(below.implode()) & ~met,
            )
    _check_zeros(convert, column, options, met)
    _check_rounded(convert, column, options)
    wanted = "|".join(pl.escape_regex(code) for code in codes if code[0].isalpha())
    check_shared_cells(convert, column, f"^({wanted})$", met)


def lacks_zeros(held: pl.Series) -> bool:
    return not held.str.starts_with("0").any()


def check_shared_cells(convert: Converter, column: Operand, regex: str, met: pl.Series) -> None:
    """Warn of cells with several codes that fail a test which one of their codes would pass."""
    spelled = as_text(column.values)
    held = spelled.drop_nulls().unique()
    held = held.filter(held.str.contains(r"(?i)[*,;|/ ][A-Z][0-9]{2}|[A-Z][0-9.]{2,}[*,;|/ +]"))
    passes = codes_in(held).list.eval(pl.element().str.contains(regex)).list.any()
    if passes.any():
        convert.warn(
            f"{column.name} has cells with several codes or with marks, which =, IN and LIKE "
            "take as a whole. To find a code anywhere in the cell, use HAS_CODE.",
            spelled.is_in(held.filter(passes).implode()) & ~met,
        )


def _check_letter_case(
    convert: Converter, column: Operand, options: list[Operand], met: pl.Series
) -> None:
    """Warn if = takes codes such as Read's H33z and H33Z for one, as they differ only in case."""
    codes = [code for each in options if (code := written_code(column, each, _CASED))]
    if codes and (is_of_codes(column) or not column.is_column):
        spelled = as_text(column.values)
        twins = [code.lower() for code in codes if (spelled == code).any()]
        convert.warn(
            f"{column.name} has codes that differ only in letter case, and = and IN take them as "
            "one. If they differ, use STARTS_WITH; if not, use UPPER() of the column.",
            met & spelled.str.to_lowercase().is_in(twins) & ~spelled.is_in(codes),
        )


def _check_rounded(convert: Converter, column: Operand, options: list[Operand]) -> None:
    """Long codes, such as SNOMED's, do not fit in a Stata float or a spreadsheet's number."""
    if column.is_column and any(written_code(column, each, "[0-9]{8,}") for each in options):
        convert.warn(
            f"{column.name} has long codes that seem to have been rounded, so they may not equal "
            "the listed ones. Export them from the original as text.",
            seem_rounded(column.values),
        )


def _check_zeros(
    convert: Converter, column: Operand, options: list[Operand], met: pl.Series
) -> None:
    bare = [written_code(column, each, "[0-9]{3,}") for each in options if each.kind == "number"]
    if any(bare) and column.kind == "text" and is_of_diagnoses(column):
        spelled = as_text(column.values)
        is_padded = spelled.drop_nulls().str.len_chars().n_unique() == 1
        convert.warn(
            f"{column.name} has codes with leading zeros, such as 0340, which a number takes for "
            "340. If they are different codes, use HAS_CODE; if not, add + 0 to the column.",
            spelled.is_in([f"0{code}" for code in bare if code]) & (not is_padded),
        )
    quoted = [written_code(column, each, DIGITS) for each in options if each.kind == "text"]
    if not any(quoted):
        return
    spelled = as_text(column.values)
    if column.kind == "number":
        # 042 can only be 42, but 0340 may be 034.0 or 340.
        unclear = [code[1:] for code in quoted if re.fullmatch("0[0-9]{3,}", code)]
        convert.warn(
            f"{column.name} holds numbers, so its codes have lost any leading zeros, and 0340 "
            "cannot be told from 340. Export the column as text.",
            spelled.is_in(unclear) & is_of_codes(column),
        )
        return
    plain = [each.values[0] for each in options if each.is_literal and each.kind == "text"]
    convert.warn(
        f"{column.name} has a code that equals a listed one only as a number, since its leading "
        "zeros or final zeros differ, as in 0340 and 340. If they are different codes, use "
        "HAS_CODE or LIKE; if they are the same, add + 0 to the column and remove the quotes.",
        met
        & match_key(spelled).is_in(match_key(pl.Series(quoted)).implode())
        & ~spelled.is_in(plain)
        & ~spelled.str.strip_suffix(".0").is_in(plain),
    )
