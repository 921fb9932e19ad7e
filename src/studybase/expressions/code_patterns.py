"""LIKE, regular expressions and searches of text, which miss codes that are spelled otherwise."""

import re

import polars as pl

from studybase.expressions.code_comparisons import (
    DIGITS,
    LETTERED,
    SEVERAL,
    case_matters,
    check_shared_cells,
    is_of_codes,
    lacks_zeros,
    undotted,
)
from studybase.expressions.operand import Converter, Operand
from studybase.ingest.codes import as_text


def check_like(convert: Converter, column: Operand, pattern: str, regex: str) -> None:
    """Warn of a LIKE that nobody meets, though somebody has what its author seems to mean."""
    held = as_text(column.values).drop_nulls().unique()
    if re.fullmatch("[A-Za-z][0-9][0-9.]*%?", pattern):
        check_shared_cells(convert, column, regex, as_text(column.values).str.contains(regex))
    if held.is_empty() or held.str.contains(regex).any():
        return
    if column.kind == "date" and not re.match("[0-9]{4}(%|-)|%-[0-9]{2}-%", pattern):
        convert.doubts.append(
            f"{convert.place}: {column.name} is read as a date, whose text is like 2012-01-31 "
            f"however the file spells it, so it is never LIKE '{pattern}'. Use YEAR or MONTH."
        )
        return
    start = undotted(pl.Series([pattern.rstrip("%")]))[0]
    is_code = re.fullmatch(f"{LETTERED}|{DIGITS}", start)
    is_near = bool(is_code) and undotted(held).str.starts_with(start).any()
    is_near |= bool(is_code) and start[0] == "0" and lacks_zeros(held)
    if is_near or re.search(r"[*\[\\|]", pattern) or re.fullmatch(SEVERAL, pattern.strip("%")):
        convert.doubts.append(
            f"{convert.place}: {column.name} is never LIKE '{pattern}'. In a pattern only % and _ "
            "stand for other characters, and dots and zeros count. For codes, use HAS_CODE."
        )


def check_call(convert: Converter, name: str, arguments: list[Operand]) -> None:
    if len(arguments) == 2 and arguments[1].is_literal and arguments[1].kind == "text":
        sought = arguments[1].values[0]
        plain = pl.escape_regex(sought)
        if regex := {"STARTS_WITH": f"^{plain}", "STRPOS": plain, "REGEXP_LIKE": sought}.get(name):
            check_regex(convert, arguments[0], regex)


def check_regex(convert: Converter, column: Operand, regex: str) -> None:
    """Warn of the cells that fail, and would match in another spelling of their code."""
    if column.is_literal or column.kind not in ("text", "number") or not re.search("[0-9]", regex):
        return
    spelled = as_text(column.values)
    held = spelled.drop_nulls().unique()
    missed = held.filter(~held.str.contains(regex))

    def warn(would_match: pl.Series, text: str) -> None:
        if would_match.any():
            rows = spelled.is_in(missed.filter(would_match).implode())
            convert.warn(f"{column.name} has codes that would match {text}", rows)

    if re.search("(?<![0-9A-Za-z.])0[0-9]", regex) and lacks_zeros(held):
        padded = missed.str.zfill(held.str.len_chars().sort()[-1])
        warn(
            missed.str.contains("^[0-9]{3,}$") & padded.str.contains(regex),
            "had they kept their leading zeros. Export the column as text; or if its codes have "
            "one length, write LPAD(column, 5, '0').",
        )
    if case_matters(column):
        return
    is_lettered = missed.str.contains("^[A-Za-z][0-9]{2}")
    if re.search(r"[A-Za-z]\W{0,2}[0-9]", regex):
        would_match = is_lettered & missed.str.contains(f"(?i){regex}")
        warn(would_match, "in another letter case. Use HAS_CODE, or UPPER() of the column.")
    if re.search("[A-Za-z][0-9]{2}|[0-9]{3}", regex):
        bare = missed.str.replace(".", "", literal=True)
        dotted = bare.str.replace("^(...)", "${1}.")
        is_code = is_lettered | (missed.str.contains(r"^[0-9]{3}") & is_of_codes(column))
        would_match = is_code & (bare.str.contains(regex) | dotted.str.contains(regex))
        warn(would_match, "with or without a dot, as C34.1 and C341. Use HAS_CODE.")
