"""Comparisons and arithmetic that give the same answer whichever file format held the values."""

import operator
import re
from functools import reduce

import polars as pl

from studybase.errors import suggest
from studybase.expressions.operand import Converter, Operand, known
from studybase.ingest.codes import (
    as_text,
    folded,
    keys_of,
    labels_of,
    match_key,
    per_value,
    where,
)
from studybase.ingest.dates import DAY, as_days, without_midnights
from studybase.ingest.numbers import parse_numbers
from studybase.ingest.table import ENCODING_ADVICE

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "%": operator.mod,
    "//": operator.floordiv,
    "/": operator.truediv,
    "^": operator.pow,
}


def equals(convert: Converter, left: Operand, options: list[Operand]) -> pl.Series:
    """Whether `left` equals any of the options, as `=` and IN ask."""
    if left.is_literal and len(options) == 1:
        left, options = options[0], [left]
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
    return reduce(operator.or_, map(convert.full, results))


def _among_texts(convert: Converter, left: Operand, options: list[Operand]) -> pl.Series:
    texts = [option.values[0] for option in options]
    if left.levels:
        levels = [level for text in texts for level in _levels_named(convert, left, text)]
        return as_text(left.values).is_in(levels)
    keys, wanted = match_key(left.values), keys_of(texts)
    for text, key in zip(texts, wanted, strict=True):
        # A list of codes may well name some that nobody has, but a word is likely misspelled.
        is_word = not text.isascii() or re.search("[A-Za-z]{4}", text)
        if is_word and not left.is_literal and key != "null" and not (keys == key).any():
            if left.description.guessed_encoding and not text.isascii():
                raise convert.error(f"{left.name} never holds '{text}'. {ENCODING_ADVICE}")
            convert.doubts.append(f"{convert.place}: {left.name} is never '{text}'. Misspelled?")
    if not left.is_literal:
        _check_spellings(convert, left, texts, keys)
    return keys.is_in(wanted)


def _check_spellings(convert: Converter, left: Operand, texts: list[str], keys: pl.Series) -> None:
    """'0420' and '420' are one number, but different diagnoses."""
    numeric = pl.Series(texts).filter(parse_numbers(pl.Series(texts)).is_not_null())
    if numeric.is_empty():
        return
    spelled = as_text(left.values)
    exact = spelled.is_in(numeric.implode())
    convert.fault(
        f"{left.name} spells one number in two ways, as 042 and 42. If they are one code, compare "
        "it with a number, without quotes; if they differ, use LIKE.",
        keys.is_in(keys.filter(exact).unique().implode()) & ~exact,
        left.values,
    )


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
    advice += f" {ENCODING_ADVICE}" * left.description.guessed_encoding
    raise convert.error(f"'{text}' is not one of the labels in {left.name}.", advice.strip())


def _equal(convert: Converter, left: Operand, right: Operand) -> pl.Series:
    if right.is_literal and right.kind == "null":
        raise convert.error("nothing equals NULL. Write IS NULL or IS NOT NULL.")
    if left.levels and right.is_literal and right.kind in ("number", "truth"):
        return _among_texts(convert, left, [Operand(as_text(right.values))])
    kinds = {left.kind, right.kind}
    if right.is_literal and right.kind == "text" and left.kind == "number":
        text = right.values[0]
        if re.fullmatch(r"\.[A-Za-z_]?|NA|", text):
            return convert.full(
                left.values.is_null() if text in ".." else left.values != left.values
            )
        if parse_numbers(right.values)[0] is None:
            labelled = left.description.labels
            advice = "add _label to its name" if labelled else "compare it with a number"
            raise convert.error(f"{left.name} holds numbers, and '{text}' is text; {advice}.")
    if kinds <= {"text", "null"}:
        return convert.full(match_key(left.values)) == convert.full(match_key(right.values))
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
    if first.dtype == pl.Datetime and any(
        each.is_literal and convert.moments(each).dtype == pl.Date for each in (left, right)
    ):
        return [first.dt.date(), second.dt.date()]  # a written date means the whole day
    return [per_value(each, folded) if kind == "text" else each for each in (first, second)]


def ordered(convert: Converter, symbol: str, left: Operand, right: Operand) -> pl.Series:
    for side, other in ((left, right), (right, left)):
        if side.values.dtype == pl.Enum and other.is_literal and other.kind == "text":
            level = _levels_named(convert, side, other.values[0])[0]
            pair = side.values.to_physical(), side.levels.index(level)
            return _ORDERS[symbol](*(pair if side is left else pair[::-1]))
    return _ORDERS[symbol](*_comparable(convert, left, right))


def matches(convert: Converter, symbol: str, left: Operand, right: Operand) -> pl.Series:
    if not right.is_literal or right.kind != "text":
        raise convert.error(f"{symbol} needs a pattern in 'single quotes'.")
    pattern = right.values[0]
    if symbol.endswith("LIKE") and symbol != "RLIKE":
        wild = {"%": ".*", "_": "."}
        pattern = "(?is)^" + "".join(wild.get(c, pl.escape_regex(c)) for c in pattern) + "$"
    elif symbol.endswith("*"):
        pattern = f"(?i){pattern}"
    try:
        found = convert.full(as_text(left.values).str.contains(pattern))
    except pl.exceptions.PolarsError:
        raise convert.error(f"{right.name} is not a valid regular expression.") from None
    return ~found if symbol.startswith("!") else found


def calculate(convert: Converter, symbol: str, left: Operand, right: Operand) -> pl.Series:
    if "date" in (left.apparent_kind, right.apparent_kind):
        return _with_dates(convert, symbol, left, right)
    function = _ARITHMETIC[symbol]
    first, second = (convert.full(each) for each in convert.alike([left, right], "number"))
    result = known(function(first.cast(pl.Float64), second.cast(pl.Float64)))
    if first.dtype.is_integer() and symbol not in "/^" and (result.abs() < 9e18).all():
        return function(first, second)  # keeps every digit of an id
    return result


def _with_dates(convert: Converter, symbol: str, left: Operand, right: Operand) -> pl.Series:
    """The difference of two dates is in days, and so is a number added to one."""
    if symbol == "+" and left.apparent_kind != "date":
        left, right = right, left
    is_difference = symbol == "-" and right.apparent_kind in ("date", "null")
    if symbol not in "+-":
        raise convert.error(f"a date cannot be used with '{symbol}'. Subtract two dates first.")
    start = convert.full(convert.moments(left))
    if is_difference:
        return known(as_days(start) - as_days(convert.full(convert.moments(right))))
    days = convert.full(convert.numbers(right)) * (1 if symbol == "+" else -1)
    shift = (where(days.abs() < 4e6, days, None) * DAY).round().cast(pl.Int64)
    ticks = start.cast(pl.Datetime("us")).cast(pl.Int64) + shift
    return without_midnights(ticks.cast(pl.Datetime("us")))
