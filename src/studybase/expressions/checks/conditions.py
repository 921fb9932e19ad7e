"""Conditions of several parts: a range, and the tests of a CASE."""

import operator
import re
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import permutations

import polars as pl

from studybase.expressions.checks.codes import check_range
from studybase.expressions.code_lists import LETTERED, written_code
from studybase.expressions.operand import Converter, Operand, Search
from studybase.expressions.operators import ORDERS, ordered
from studybase.expressions.syntax import Node
from studybase.ingest.codes import NO_ANSWER
from studybase.notes.catalog import expressions as say

ValueOf = Callable[[Node, Converter], Operand]


def check_ranges(convert: Converter, conditions: Sequence[Node], value_of: ValueOf) -> None:
    """Of conditions joined by AND, each pair that puts a value between two limits."""
    limits = [
        each
        for each in conditions
        if each.kind == "order" and each.arguments[1].kind in ("number", "text")
    ]
    for low, high in permutations(limits, 2):
        if low.arguments[0] == high.arguments[0] and (low.text[0], high.text[0]) == (">", "<"):
            ends = [(each.text, value_of(each.arguments[1], convert)) for each in (low, high)]
            _check_between(convert, value_of(low.arguments[0], convert.aside()), ends)


def _check_between(convert: Converter, column: Operand, ends: list[tuple[str, Operand]]) -> None:
    """`ends` are a lower and an upper limit, each with its symbol."""
    low, high = (ordered(convert.aside(), symbol, column, end) for symbol, end in ends)
    check_range(convert, column, [(ORDERS[symbol], end) for symbol, end in ends], low & high)
    if column.levels or (low & high).any():
        return
    if ordered(convert.aside(), ">", ends[0][1], ends[1][1]).all():
        convert.note(say.limits_reversed(ends[0][1].literal, ends[1][1].literal))
    elif all(codes := [written_code(column, end, LETTERED) for _, end in ends]):
        convert.searches.append(
            Search(convert.place, "-".join(codes), low.clear().arg_true(), True)
        )


def check_else(
    convert: Converter, unknown: list[tuple[Node, pl.Series]], otherwise: Node, value_of: ValueOf
) -> None:
    """ELSE takes the rows whose tests are unknown, along with those whose tests are false."""
    if convert.blanks_differ or re.search(NO_ANSWER, otherwise.text):
        return
    convert.count(say.unknown_given_else(), reduce(operator.or_, (rows for _, rows in unknown)))
    # A blank code often means "none", but a blank age is not below every limit.
    plain = convert.aside(blanks_differ=True)
    missing = (plain.full(plain.truths(value_of(test, plain))).is_null() for test, _ in unknown)
    convert.warn(say.else_takes_missing(), reduce(operator.or_, missing), least_share=0.01)
