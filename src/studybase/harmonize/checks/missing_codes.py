"""Numbers that look like codes for an unknown value."""

import polars as pl

from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter, Operand
from studybase.harmonize.variables import is_declared_missing
from studybase.ingest.codes import NO_ANSWER, SHARED_BY, labels_of
from studybase.notes.catalog import variables as say
from studybase.study.sql_tokens import names_in

_MISSING_CODES = (
    *(sign * int(digit * n) for digit in "789" for n in range(1, 8) for sign in (1, -1)),
    *(10**n - k for n in range(2, 8) for k in (2, 3)),
    -1,
)


def is_missing_code(values: pl.Series) -> pl.Series:
    return values.is_in([float(code) for code in _MISSING_CODES])


def like_missing_codes(values: pl.Series, people: pl.Series) -> pl.Series:
    """Of the distinct values in order, those such as 77, 99 or -9 beyond a gap or in a heap."""
    is_code = is_missing_code(values)
    others = values.filter(~is_code)
    if not len(others) or people.filter(is_code).sum() > people.sum() / 2:
        return is_code & False
    low, high = others[0], others[-1]
    gap, span = values.diff(), max(high - low, 1)
    # The thin tail of a distribution has gaps too, but few people on either side of them.
    is_sharp = (people >= 5) | (people.shift(1) >= SHARED_BY) | (gap > span)
    above = ((values > high) & (gap > max(span / 10, 1)) & is_sharp).fill_null(False).cum_sum() > 0
    below = (values < 0) & (low >= 0) & (len(others) > 2) | (values < min(low - span, 0))
    around = sum(people.shift(by, fill_value=0) for by in (-2, -1, 1, 2)) / 4
    heaped = (values >= 77) & (people >= SHARED_BY) & (people >= 8 * around)
    return is_code & (above | below | heaped)


def ends_in_heap(people: pl.Series) -> bool:
    """Whether the highest value is twice as common as the five below it, as a top code is."""
    return bool(people[-1] >= max(SHARED_BY, 2 * people[-6:-1].sum() / 5))


def check_hidden_codes(
    convert: Converter, raw: Operand, numbers: pl.Series, top_code: float | None
) -> None:
    """Codes that only the file's own labels show, or its values before any top code."""
    if raw.description.labels:
        used = raw.values.filter(numbers.is_not_null()).unique()
        if labels_of(used, raw.description.labels).str.contains(NO_ANSWER).any():
            convert.note(say.hidden_missing_code(raw.column, "label"))
    if top_code is not None:
        values, people = numbers.drop_nulls().alias("value").value_counts().sort("value")
        if (like_missing_codes(values, people.cast(pl.Int64)) & (values > top_code)).any():
            convert.note(say.hidden_missing_code(raw.column, "top_code"))


def check_declared_too_late(
    scope: Scope, convert: Converter, expression: str, result: Operand, codes: list[str]
) -> None:
    """A code under `missing` that is in an expression's columns, but never in its result."""
    if not codes or scope.find(expression, convert):
        return
    unused = [code for code in codes if not is_declared_missing(result, [code]).any()]
    columns = (scope.find(word, convert) for word in names_in(expression))
    if any(is_declared_missing(column, unused).any() for column in columns if column):
        convert.note(say.missing_code_in_expression())
