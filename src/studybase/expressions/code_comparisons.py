"""Plain comparisons of codes such as ICD's, which miss people where HAS_CODE would not."""

import re
from collections.abc import Callable

import polars as pl

from studybase.expressions.code_lists import are_read_codes, could_hold
from studybase.expressions.operand import Converter, Operand
from studybase.expressions.outcomes import Search
from studybase.ingest.codes import as_text, match_key, per_value
from studybase.ingest.numbers import parse_numbers

Order = Callable[[pl.Series, str | float], pl.Series]
_LETTERED = r"[A-Za-z]{1,2}[0-9]{2}[0-9A-Za-z.]*"
_DIGITS = r"[0-9]{3}[0-9.]*"
_SEVERAL = rf"({_LETTERED}|{_DIGITS})\s*[-\u2013,;]\s*({_LETTERED}|{_DIGITS}).*|\w+[.0-9][%*x-]+"
# Only in a column so named is a number without quotes taken for a code.
_OF_CODES = re.compile(r"icd|dx|diag|caus|(?<![a-z])u?code?(?![a-z])", re.IGNORECASE)


def code_keys(values: pl.Series, keep_case: bool) -> pl.Series:
    """As `match_key`, and equal for C34.1 and C341."""
    if keep_case:
        return as_text(values).str.strip_chars_end(".")
    dotted = r"^([a-z][0-9]{2,3})\.([0-9][0-9a-z]*)$"
    return per_value(values, lambda each: match_key(each).str.replace(dotted, "${1}${2}"))


def case_matters(column: Operand) -> bool:
    return column.kind == "text" and are_read_codes(as_text(column.values).drop_nulls().unique())


def _bare(values: pl.Series) -> pl.Series:
    return as_text(values).str.to_uppercase().str.replace_all("[. ]", "")


def _written_code(column: Operand, literal: Operand, pattern: str) -> str:
    """The literal's text, if it is written as a code for this column."""
    if not literal.is_literal or column.is_literal or column.levels:
        return ""
    is_code = literal.kind == "text" or (literal.kind == "number" and _OF_CODES.search(column.name))
    text = as_text(literal.values)[0] if is_code and column.kind in ("text", "number") else ""
    return text if re.fullmatch(pattern, text) else ""


def check_listed(
    convert: Converter, column: Operand, options: list[Operand], met: pl.Series
) -> None:
    """For = and IN. `met` says which rows equal some option."""
    pattern = f"{_SEVERAL}|{_LETTERED}|{_DIGITS}"
    if not (codes := [code for each in options if (code := _written_code(column, each, pattern))]):
        return
    keep_case, spelled = case_matters(column), as_text(column.values)
    held = spelled.drop_nulls().unique()
    bare, keys = _bare(held), code_keys(held, keep_case)
    for code in codes:
        listed = pl.Series([code])
        equal = held.filter(keys == code_keys(listed, keep_case)[0])
        is_lettered, start = code[0].isalpha(), _bare(listed)[0]
        near = held.filter(bare.str.starts_with(start))
        is_impossible = is_lettered or bool(re.fullmatch(_SEVERAL, code))
        is_impossible = is_impossible and not could_hold(bare, start, as_start=True)
        is_expected = equal.is_empty() and (is_impossible or len(near) > 0)
        if is_lettered or is_expected:
            rows = spelled.is_in(equal.implode()).arg_true()
            convert.searches.append(Search(convert.place, code, rows, is_expected))
        below = near if is_lettered else near.filter(near.str.starts_with(f"{code}."))
        if len(equal) and len(below) > len(equal) and not keep_case:
            convert.warn(
                f"{column.name} has longer codes below '{code}', which = and IN leave out. To "
                "take them too, use HAS_CODE.",
                spelled.is_in(below.implode()) & ~met,
            )
    _check_zeros(convert, column, options, met)


def _check_zeros(
    convert: Converter, column: Operand, options: list[Operand], met: pl.Series
) -> None:
    quoted = [_written_code(column, each, _DIGITS) for each in options if each.kind == "text"]
    if column.kind != "text" or not any(quoted):
        return
    spelled = as_text(column.values)
    plain = [each.values[0] for each in options if each.is_literal and each.kind == "text"]
    convert.warn(
        f"{column.name} has a code that equals a listed one only as a number, since its leading "
        "zeros or final zeros differ, as in 0340 and 340. If they are different codes, use "
        "HAS_CODE or LIKE; if they are the same, write the code without quotes.",
        met
        & match_key(spelled).is_in(match_key(pl.Series(quoted)).implode())
        & ~spelled.is_in(plain)
        & ~spelled.str.strip_suffix(".0").is_in(plain),
    )


def check_pattern(convert: Converter, column: Operand, pattern: str, regex: str) -> None:
    """For a LIKE that nobody meets, though somebody has what its author seems to mean."""
    held = as_text(column.values).drop_nulls().unique()
    if held.is_empty() or held.str.contains(regex).any():
        return
    start = _bare(pl.Series([pattern.rstrip("%")]))[0]
    is_code = re.fullmatch(f"{_LETTERED}|{_DIGITS}", start)
    is_near = bool(is_code) and _bare(held).str.starts_with(start).any()
    if is_near or re.search(r"[*\[\\|]", pattern) or re.fullmatch(_SEVERAL, pattern.strip("%")):
        convert.doubts.append(
            f"{convert.place}: {column.name} is never LIKE '{pattern}'. In a pattern only % and _ "
            "stand for other characters, and dots count. For codes, use HAS_CODE."
        )


def check_limit(
    convert: Converter, column: Operand, order: Order, limit: Operand, met: pl.Series
) -> None:
    """For <, <=, > and >=. As text, X849 lies after X84, C340 after C34.9, and 5 after 20."""
    if code := _written_code(column, limit, _LETTERED):
        convert.warn(
            f"{column.name} is compared with '{code}' as text, which puts some codes on the wrong "
            "side: X849 lies after X84, and dots count. Write a range as HAS_CODE(column, "
            "'X60-X84').",
            (met != _by_block(column, order, code)) & _bare(column.values).str.contains("^.[0-9]"),
        )
    elif column.kind == limit.kind == "text" and (
        code := _written_code(column, limit, "[1-9][0-9]?")
    ):
        convert.warn(
            f"{column.name} is compared with '{code}' as text, in which 5 lies after 20. To "
            "compare numbers, remove the quotes.",
            met != order(per_value(as_text(column.values), parse_numbers), float(code)),
        )


def check_range(
    convert: Converter, column: Operand, ends: list[tuple[Order, Operand]], met: pl.Series
) -> None:
    """For a lower and an upper limit in digits, where 1623 belongs to the block 162."""
    codes = [_written_code(column, end, _DIGITS) for _, end in ends]
    if not all(codes):
        return
    low, high = (
        _by_block(column, order, code) for (order, _), code in zip(ends, codes, strict=True)
    )
    how = "text" if column.kind == ends[0][1].kind == "text" else "numbers"
    convert.warn(
        f"{column.name} is compared with {codes[0]} and {codes[1]} as {how}, which is not how "
        "codes such as ICD-9's are ordered: 1623 and 208.9 belong to 140-208. For codes, write "
        "HAS_CODE(column, '140-208'); for amounts, remove any quotes or add + 0 to the column.",
        (met != (low & high)) & as_text(column.values).str.contains("^[0-9]{3}"),
    )


def _by_block(column: Operand, order: Order, code: str) -> pl.Series:
    """The comparison as a hierarchy reads it: only as many characters count as the limit has."""
    limit = _bare(pl.Series([code]))[0]
    blocks = per_value(column.values, lambda each: _bare(each).str.pad_end(len(limit), "0"))
    return order(blocks.str.head(len(limit)), limit)
