"""Arithmetic on numbers and dates."""

import operator

import polars as pl

from studybase.expressions.checks.dates import checked_dates
from studybase.expressions.checks.functions import check_remainder
from studybase.expressions.operand import Converter, Operand, known
from studybase.ingest.codes import where
from studybase.ingest.dates import DAY, as_days, without_midnights
from studybase.notes.catalog import expressions as say

_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "%": operator.mod,
    "//": operator.floordiv,
    "/": operator.truediv,
    "^": operator.pow,
}


def calculate(convert: Converter, symbol: str, left: Operand, right: Operand) -> pl.Series:
    if "date" in (left.apparent_kind, right.apparent_kind):
        return _with_dates(convert, symbol, left, right)
    function = _ARITHMETIC[symbol]
    first, second = (convert.full(each) for each in convert.alike([left, right], "number"))
    if symbol in ("/", "//", "%"):
        second = without_zeros(convert.within(first.is_not_null()), second)
    elif symbol == "^":
        first = where(second < 0, without_zeros(convert.within(second < 0), first), first)
    if symbol == "%":
        check_remainder(convert, first, second)
    result = function(first.cast(pl.Float64), second.cast(pl.Float64))
    convert.count(say.result_undefined(symbol, is_operator=True), result.is_nan())
    result = known(result)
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
    start = convert.full(checked_dates(convert, left))
    if is_difference:
        return known(as_days(start) - as_days(convert.full(checked_dates(convert, right))))
    days = convert.full(convert.numbers(right)) * (1 if symbol == "+" else -1)
    shift = (where(days.abs() < 4e6, days, None) * DAY).round().cast(pl.Int64)
    ticks = start.cast(pl.Datetime("us")).cast(pl.Int64) + shift
    return without_midnights(ticks.cast(pl.Datetime("us")))


def without_zeros(convert: Converter, divisor: pl.Series) -> pl.Series:
    """Division by zero gives a missing value, as in SAS and Stata."""
    if not (is_zero := divisor == 0).any():
        return divisor
    convert.warn(say.division_by_zero(), is_zero)
    return where(is_zero, None, divisor)
