"""Comparisons that give the same answer whichever file format held the values."""

import operator
import re
from functools import reduce

import polars as pl

from studybase.errors import suggest
from studybase.expressions.checks.codes import (
    check_like,
    check_limit,
    check_listed,
    check_regex,
    check_spellings,
    check_words,
    note_ignored_dots,
)
from studybase.expressions.checks.dates import check_early, checked_dates
from studybase.expressions.code_lists import DIGITS, LETTERED, case_matters, code_keys, written_code
from studybase.expressions.operand import Converter, Operand
from studybase.ingest.codes import as_text, folded, keys_of, labels_of, match_key, per_value
from studybase.ingest.numbers import parse_numbers
from studybase.ingest.table import ENCODING_ADVICE

ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def equals(convert: Converter, left: Operand, options: list[Operand]) -> pl.Series:
    """Whether `left` equals any of the options, as `=` and IN ask."""
    if left.is_literal and len(options) == 1:
        left, options = options[0], [left]
    if any(_is_blank(each, left) for each in options):  # as SAS and Stata test for a missing value
        others = [each for each in options if not _is_blank(each, left)]
        blank = convert.full((as_text(left.values).str.strip_chars() == "").fill_null(True))
        return blank | equals(convert, left, others) if others else blank
    is_text = [each.is_literal and each.kind == "text" and left.kind == "text" for each in options]
    texts = [each for each, chosen in zip(options, is_text, strict=True) if chosen]
    results = [_among_texts(convert, left, texts)] if texts else []
    results += [
        _equal(convert, left, each)
        for each, chosen in zip(options, is_text, strict=True)
        if not chosen
    ]
    if not results:
        raise convert.error("IN needs at least one value.")
    if left.reasons is not None:
        # A missing value equals the reason that the file gives for it, when that is named.
        named = [each.values for each in options if each.is_literal and each.kind != "null"]
        keys = [match_key(values)[0] for values in named]
        labels = labels_of(left.reasons, left.description.labels)
        found = match_key(left.reasons).is_in(keys) | match_key(labels).is_in(keys)
        results.append(found.fill_null(False))
    met = reduce(operator.or_, map(convert.full, results))
    check_listed(convert, left, options, met)
    return met


def _is_blank(option: Operand, left: Operand) -> bool:
    if not option.is_literal or option.kind != "text":
        return False
    # A dot is missing in a file, but a part of some text may well be one.
    takes_dot = left.kind == "number" or (left.is_column and not left.levels)
    text = option.values[0].strip()
    return not text or (takes_dot and text == ".")


def _among_texts(convert: Converter, left: Operand, options: list[Operand]) -> pl.Series:
    texts = [option.values[0] for option in options]
    if left.levels:
        levels = [level for text in texts for level in _levels_named(convert, left, text)]
        return as_text(left.values).is_in(levels)
    keep_case = case_matters(left)
    keys = code_keys(left.values, keep_case)
    wanted = code_keys(pl.Series(texts), keep_case).to_list()
    met = keys.is_in(wanted)
    if not left.is_literal:
        check_words(convert, left, texts, wanted, keys)
        check_spellings(convert, left, texts, keys)
        note_ignored_dots(convert, left, texts, met)
    return met


def _levels_named(convert: Converter, left: Operand, text: str) -> list[str]:
    if text in left.levels and left.values.dtype == pl.Enum:
        return [text]
    key, *keys = keys_of([text, *left.levels])
    if found := [level for level, each in zip(left.levels, keys, strict=True) if each == key]:
        return found
    if left.values.dtype == pl.Enum:
        advice = suggest(text, left.levels) or f" They are: {', '.join(left.levels[:20])}."
        raise convert.error(f"'{text}' is not one of the levels of {left.name}.{advice}")
    advice = suggest(text, left.levels) or " 'studybase inspect' lists them."
    if left.description.guessed_encoding:
        advice += f" {ENCODING_ADVICE}"
    raise convert.error(f"'{text}' is not one of the labels in {left.name}.", advice.strip())


def _equal(convert: Converter, left: Operand, right: Operand) -> pl.Series:
    if right.is_literal and right.kind == "null":
        raise convert.error("nothing equals NULL. Write IS NULL or IS NOT NULL.")
    if left.levels and right.is_literal and right.kind in ("number", "truth"):
        return _among_texts(convert, left, [Operand(as_text(right.values))])
    kinds = {left.kind, right.kind}
    if right.is_literal and right.kind == "text" and left.kind == "number":
        text = right.values[0]
        if re.fullmatch(r"\.[A-Za-z_]|NA", text):
            return convert.full(left.values != left.values)
        if parse_numbers(right.values)[0] is None:
            labelled = left.description.labels
            advice = "add _label to its name" if labelled else "compare it with a number"
            raise convert.error(f"{left.name} holds numbers, and '{text}' is text; {advice}.")
    if kinds <= {"text", "null"}:
        first, second = (convert.full(code_keys(each.values, False)) for each in (left, right))
        return first == second
    if kinds == {"text", "number"} and right.is_literal and right.kind == "number":
        advice = "To compare it as a code, put the number in 'single quotes'."
        if convert.integers(left) is None:
            return convert.numbers(left, advice) == convert.numbers(right)[0]
    first, second = _comparable(convert, left, right)
    return first == second


def _comparable(convert: Converter, left: Operand, right: Operand) -> list[pl.Series]:
    kinds = {left.kind, right.kind}
    if kinds <= {"text", "null"}:
        apparent = {left.apparent_kind, right.apparent_kind}
        # Quoted digits are a code, as in icd >= '140'.
        is_code = apparent != {"date"} and (left.is_literal or right.is_literal)
        kinds = kinds if is_code or "text" in apparent else apparent
    kind = next((each for each in ("date", "number", "truth") if each in kinds), "text")
    first, second = (convert.full(each) for each in convert.alike([left, right], kind))
    if kind == "date" and any(map(_is_month, (left, right))):
        return [each.dt.date().dt.month_start() for each in (first, second)]
    if first.dtype == pl.Datetime and any(
        each.is_literal and convert.moments(each).dtype == pl.Date for each in (left, right)
    ):
        return [first.dt.date(), second.dt.date()]  # a written date means the whole day
    if kind != "text" or case_matters(left):
        return [first, second]
    return [per_value(each, folded) for each in (first, second)]


def _is_month(date: Operand) -> bool:
    """Written as '2012-06', which means the whole month."""
    return date.is_literal and date.kind == "text" and not re.match(".{4}-..-..", date.values[0])


def ordered(convert: Converter, symbol: str, left: Operand, right: Operand) -> pl.Series:
    for side, other in ((left, right), (right, left)):
        if side.values.dtype == pl.Enum and other.is_literal and other.kind == "text":
            level = _levels_named(convert, side, other.values[0])[0]
            pair = side.values.to_physical(), side.levels.index(level)
            return ORDERS[symbol](*(pair if side is left else pair[::-1]))
    if _is_blank(right, left) and symbol in (">", "<="):
        return equals(convert, left, [right]) == (symbol == "<=")
    met = ORDERS[symbol](*_comparable(convert, left, right))
    check_limit(convert, left, ORDERS[symbol], right, met)
    if left.kind == "date" and right.is_literal:
        check_early(convert.within(met), left, convert.moments(right).dt.year()[0] or 0)
    elif left.kind == right.kind == "date":
        checked_dates(convert, left, future_too=False)
        checked_dates(convert, right, future_too=False)
    if convert.blanks_differ and written_code(left, right, f"{LETTERED}|{DIGITS}"):
        return met.fill_null(symbol.startswith("<"))  # a blank comes before every code
    return met


def matches(convert: Converter, symbol: str, left: Operand, right: Operand) -> pl.Series:
    if not right.is_literal or right.kind != "text":
        raise convert.error(f"{symbol} needs a pattern in 'single quotes'.")
    pattern = right.values[0]
    if symbol.endswith("LIKE") and symbol != "RLIKE":
        wild = {"%": ".*", "_": "."}
        flags = "(?s)" if symbol == "LIKE" and case_matters(left) else "(?is)"
        pattern = f"{flags}^{''.join(wild.get(c, pl.escape_regex(c)) for c in pattern)}$"
        check_like(convert, left, right.values[0], pattern)
    elif symbol.endswith("*"):
        pattern = f"(?i){pattern}"
    try:
        found = convert.full(as_text(left.values).str.contains(pattern))
    except pl.exceptions.PolarsError:
        raise convert.error(f"{right.name} is not a valid regular expression.") from None
    check_regex(convert, left, pattern)
    return ~found if symbol.startswith("!") else found
