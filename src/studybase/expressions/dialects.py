"""Functions that SAS, Stata and the dialects of SQL read in different ways.

Where the arguments show which reading is meant, that one is taken. Where they do not and the
readings disagree, there is a warning.
"""

from dataclasses import replace

import polars as pl

from studybase.expressions.checks.codes import check_dots
from studybase.expressions.code_lists import CATEGORY
from studybase.expressions.operand import Converter, Operand
from studybase.expressions.syntax import Node
from studybase.ingest.codes import as_text
from studybase.notes.catalog import expressions as say
from studybase.notes.note import NotPeople

ADVICE = {
    "LOG": "Write LN(x) for the natural logarithm, or LOG10(x).",
    "MIN": "For the least of several values, write LEAST(a, b).",
    "MAX": "For the greatest of several values, write GREATEST(a, b).",
    "SUM": "Write a + b, or COALESCE(a, 0) + COALESCE(b, 0) to skip missing values.",
    "INT": "Write TRUNC(x).",
    "MDY": "Write MAKE_DATE(year, month, day).",
    "INLIST": "Write x IN (1, 2), or HAS_CODE for codes.",
    "INRANGE": "Write x BETWEEN 1 AND 2, or HAS_CODE for codes.",
    **dict.fromkeys(("MISSING", "MI", "ISNULL"), "Write x IS NULL."),
    **dict.fromkeys(("AGE", "YRDIF", "INTCK"), "For completed years, write YEARS_BETWEEN(a, b)."),
    **dict.fromkeys(("IFN", "IFC", "COND", "IFELSE"), "Write CASE WHEN a THEN b ELSE c END."),
}
# The slices of 2012-01-31T10:30:00 that are whole parts of it, by their first and last character.
_DATE_STARTS, _DATE_ENDS = (1, 3, 6, 9, 12, 15, 18), (3, 4, 7, 10, 13, 16, 19)
# Each comparison of a length that tests for a blank, and whether a blank meets it.
_BLANK_LENGTHS = {("", 0): True, ("<", 1): True, ("<=", 0): True, (">", 0): False, (">=", 1): False}


def as_blank_test(node: Node) -> Node | None:
    """x = '' for the other ways to test for a blank, such as Stata's LENGTH(x) = 0."""
    if node.kind not in ("equals", "order", "pattern") or len(node.arguments) != 2:
        return None
    subject, other = node.arguments
    if node.text in ("LIKE", "ILIKE") and other == Node("text"):
        return Node("equals", "", node.arguments)
    is_length = subject.kind == "call" and subject.text.endswith("LENGTH")
    if not is_length or len(subject.arguments) != 1 or other.kind != "number":
        return None
    if other.text not in "01" or (node.text, int(other.text)) not in _BLANK_LENGTHS:
        return None
    blank = Node("equals", "", (subject.arguments[0], Node("text")))
    return blank if _BLANK_LENGTHS[node.text, int(other.text)] else Node("not", "", (blank,))


def to_decimals(values: pl.Series, decimals: int) -> pl.Series:
    """A half goes away from zero. So does 1.005, which a computer holds as a little less."""
    scale = 10.0 ** abs(decimals)
    scaled = values * scale if decimals >= 0 else values / scale
    whole = scaled.round(9).round(0, mode="half_away_from_zero")
    # polars divides by a constant inexactly, so that 234 / 10 is not quite 23.4.
    return (whole / scale).round(decimals) if decimals >= 0 else whole * scale


def rounded(convert: Converter, arguments: list[Operand]) -> pl.Series:
    """The second argument is decimals in SQL, and a unit in SAS and Stata."""
    if not 1 <= len(arguments) <= 2 or not all(_is_number(each) for each in arguments[1:]):
        raise convert.error("ROUND takes a value and, if wanted, a number of decimals.")
    values = convert.full(convert.numbers(arguments[0]))
    second = float(arguments[1].values[0]) if arguments[1:] else 0.0
    if not second.is_integer() and second > 0:
        return to_decimals(to_decimals(values / second, 0) * second, 10)
    if not second.is_integer() or abs(second) > 15:
        raise convert.error(
            f"ROUND's second argument is a number of decimals, up to 15. {say.MULTIPLES_ADVICE}"
        )
    result = to_decimals(values, int(second))
    if second >= 1 and (second % 5 == 0 or (result == values).all()):
        to_unit = to_decimals(values / second, 0) * second
        convert.warn(say.round_keeps_decimals(NotPeople(second)), result != to_unit)
    return result


def _is_number(operand: Operand) -> bool:
    return operand.is_literal and operand.kind == "number"


def standardized(convert: Converter, name: str, arguments: list[Operand]) -> list[Operand]:
    """The arguments as polars must have them, to give what their author means."""
    if name in ("CEIL", "CEILING", "FLOOR") and len(arguments) > 1:
        raise convert.error(f"{name} takes one value. For multiples of 5, write 5 * {name}(x / 5).")
    if name == "STRFTIME" and not any("%" in str(a.values[0]) for a in arguments if a.is_literal):
        raise convert.error("STRFTIME needs a format such as '%Y-%m'.")
    if name == "LOG" and [each.is_literal for each in arguments] == [True, False]:
        return arguments[::-1]  # standard SQL has the base first
    if name in ("SUBSTR", "SUBSTRING", "LEFT", "RIGHT") and len(arguments) > 1:
        return _sliced(convert, name, arguments)
    return arguments


def _sliced(convert: Converter, name: str, arguments: list[Operand]) -> list[Operand]:
    text, position, *rest = arguments
    if not all(map(_is_number, arguments[1:])):
        return arguments
    number = position.values[0]
    if text.kind == "date":
        first, last = {"LEFT": (1, number), "RIGHT": (11 - number, 10)}.get(
            name, (number, number + rest[0].values[0] - 1 if rest else 10)
        )
        if first not in _DATE_STARTS or (last not in _DATE_ENDS and last < 10):
            raise convert.error(
                f"{text.name} is read as a date, whose text is like 2012-01-31 however the file "
                f"spells it. In place of {name}, use YEAR, MONTH or DAY."
            )
    length = number if name == "LEFT" else rest[0].values[0] if rest and number == 1 else 0
    if length > CATEGORY:
        check_dots(convert, name, text)
    if name.startswith("SUBSTR") and number == 0 and rest:
        convert.note(say.substring_from_zero(name))
    if name.startswith("SUBSTR") and number < 0:  # from the end, as in Stata
        tail = replace(text, values=as_text(text.values).str.tail(int(-number)))
        return [tail, replace(position, values=pl.Series([1])), *rest]
    return arguments
