"""Calls whose value here is not the one that SAS, Stata or standard SQL would give."""

import polars as pl

from studybase.expressions.checks.codes import check_text_search
from studybase.expressions.operand import Converter, Operand
from studybase.ingest.codes import as_text
from studybase.notes.catalog import expressions as say


def check_call(convert: Converter, name: str, arguments: list[Operand], result: pl.Series) -> None:
    check_text_search(convert, name, arguments)
    if name == "LOG" and len(arguments) == 2 and arguments[0].is_literal == arguments[1].is_literal:
        convert.note(say.log_base_unclear())
    if name.startswith(("LN", "LOG")):
        convert.warn(say.log_of_zero(), result == float("-inf"))
    if name == "REGEXP_REPLACE" and len(arguments) == 3 and arguments[1].is_literal:
        text, pattern = as_text(arguments[0].values), str(arguments[1].values[0])
        differs = text.str.replace(pattern, "") != text.str.replace_all(pattern, "")
        convert.warn(say.first_match_replaced(), differs)


def check_remainder(convert: Converter, dividend: pl.Series, divisor: pl.Series) -> None:
    is_negative = (dividend < 0) != (divisor < 0)
    convert.warn(say.negative_remainder(), is_negative & (dividend % divisor != 0))
