"""Walk an expression's tree, giving each node its value in every row."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import polars as pl

from studybase.expressions import functions, operators
from studybase.expressions.arithmetic import calculate
from studybase.expressions.checks.conditions import check_else, check_ranges
from studybase.expressions.checks.dates import check_early, check_passed_on
from studybase.expressions.checks.revisions import check_tested_revisions, codes_tested
from studybase.expressions.columns import NamedColumns
from studybase.expressions.dialects import as_blank_test
from studybase.expressions.has_code import has_code, may_hold_codes
from studybase.expressions.operand import Converter, Operand
from studybase.expressions.syntax import Node
from studybase.ingest.codes import as_text, where
from studybase.ingest.wanted import fits

_YEAR = ("YEAR", "DATE_PART")
_RESPELLING = ("UPPER", "LOWER", "TRIM", "LTRIM", "RTRIM", "DATE")


@dataclass(frozen=True)
class Interpreter:
    scope: NamedColumns
    convert: Converter

    def value(self, node: Node) -> Operand:
        if node.kind in ("column", "quoted"):
            if (found := self.scope.find(node.text, self.convert)) is None:
                raise self.scope.unknown(node, self.convert)
            return found
        if node.kind in ("number", "text", "date", "constant"):
            return _literal(node, self.convert)
        node = as_blank_test(node) or node
        values = self.convert.full(self._operate(node))
        is_match = node.kind in ("equals", "pattern", "call") and values.dtype == pl.Boolean
        if is_match and self.convert.blanks_differ:
            values = values.fill_null(False)
        if values.dtype == pl.Boolean and (codes := codes_tested(node)):
            self._check_revisions(node.columns[0], codes, values)
        return Operand(values, _column_within(node))

    def _check_revisions(self, name: str, codes: list[str], met: pl.Series) -> None:
        if column := self.scope.find(name, self.convert.aside()):
            check_tested_revisions(self.convert, column, codes, met)

    def _columns(self, node: Node) -> list[Operand]:
        """As `value`, but "dx*" is every column so named that does not hold dates."""
        scope, convert = self.scope, self.convert
        if node.kind != "quoted" or "*" not in node.text or scope.find(node.text, convert):
            return [self.value(node)]
        named = [self.value(Node("column", name)) for name in scope.names if fits(name, node.text)]
        if not (found := [each for each in named if may_hold_codes(each, node.text)]):
            raise scope.unknown(node, convert)
        return found

    def _truth(self, node: Node) -> pl.Series:
        return self.convert.full(self.convert.truths(self.value(node)))

    def _value_with(self, node: Node, convert: Converter) -> Operand:
        return Interpreter(self.scope, convert).value(node)

    def _within(self, rows: pl.Series) -> "Interpreter":
        return Interpreter(self.scope, self.convert.within(rows))

    def _operate(self, node: Node) -> pl.Series:
        """Operations that decide which of their arguments count, and for which rows."""
        convert, arguments = self.convert, node.arguments
        match node.kind:
            case "logic":
                return self._logic(node.text, arguments)
            case "case":
                return self._case(arguments)
            case "not":
                return ~self._truth(arguments[0])
            case "is" if node.text != "NULL":
                return self._truth(arguments[0]).eq_missing(node.text == "TRUE")
            case "call" if node.text == "HAS_CODE":
                return has_code(convert, [each for at in arguments for each in self._columns(at)])
            case "try_cast":
                return functions.cast(
                    replace(convert, faults=[]), node.text, *map(self.value, arguments)
                )
            case "arithmetic" if arguments[1].kind == "interval":
                start = self.value(arguments[0])
                return functions.shifted(convert, start, node.text, arguments[1].text.strip())
            case "equals" | "order" if arguments[0].kind == "call" and arguments[0].text in _YEAR:
                return self._compare_years(node)
        operands = [self.value(argument) for argument in arguments]
        asks_for_codes = node.text == "+" and arguments[1:] == (Node("number", "0"),)
        if node.kind not in ("is", "concatenate") and not asks_for_codes:
            for operand in operands:
                convert.refuse_numbered_labels(operand)
        return _apply(convert, node, operands)

    def _compare_years(self, node: Node) -> pl.Series:
        """YEAR(born) > 1900 is how a placeholder is kept out, so it gets no warning."""
        quiet = Interpreter(self.scope, replace(self.convert, row_notes=[]))
        operands = [quiet.value(each) for each in node.arguments]
        met, year = _apply(self.convert, node, operands), node.arguments[0]
        if year.text == "YEAR" and node.text.startswith("<") and node.arguments[1].kind == "number":
            check_early(
                self.convert.within(met), quiet.value(year.arguments[0]), operands[1].values[0]
            )
        return met

    def _logic(self, word: str, arguments: Sequence[Node]) -> pl.Series:
        if any(argument.kind in ("number", "text") for argument in arguments):
            raise self.convert.error(
                f"each side of {word} must be a whole comparison. For one of several values, "
                "write cause IN (1, 2)."
            )
        combine, settled = (operator.and_, False) if word == "AND" else (operator.or_, True)
        row_notes, first = self.convert.row_notes, len(self.convert.row_notes)
        result = self._truth(arguments[0])
        tested = set(arguments[0].columns)
        for argument in arguments[1:]:
            earlier = slice(first, len(row_notes))
            truth = self._within(result.ne_missing(settled))._truth(argument)
            # A warning about one part does not matter in the rows that another part settles.
            # Only a test of other columns, such as the year, can remove what shows its fault.
            is_apart, tested = tested.isdisjoint(argument.columns), tested | {*argument.columns}
            row_notes[earlier] = [
                each.within(truth.ne_missing(settled), is_apart) for each in row_notes[earlier]
            ]
            result = combine(result, truth)
        if word == "AND":
            check_ranges(self.convert, arguments, self._value_with)
        return result

    def _case(self, parts: Sequence[Node]) -> pl.Series:
        rest, tests, results, unknown = self, [], [], []
        for test, result in zip(parts[:-1:2], parts[1::2], strict=True):
            truth = rest._truth(test)
            if truth.has_nulls():
                unknown.append((test, truth.is_null()))
            tests.append(truth.fill_null(False))
            results.append(rest._within(tests[-1]).value(result))
            check_passed_on(rest.convert.within(tests[-1]), results[-1])
            rest = rest._within(~tests[-1])
        otherwise = rest.value(parts[-1])
        check_passed_on(rest.convert, otherwise)
        if unknown and otherwise.is_literal and otherwise.kind != "null":
            check_else(rest.convert, unknown, parts[-1], self._value_with)
        *chosen, result_values = self.convert.branches([*results, otherwise])
        for test_values, values in zip(tests[::-1], chosen[::-1], strict=True):
            result_values = where(test_values, values, result_values)
        return result_values


def _literal(node: Node, convert: Converter) -> Operand:
    value: object = node.text
    if node.kind == "constant":
        value = {"NULL": None, "TRUE": True, "FALSE": False}[node.text]
    elif node.kind == "number":
        is_whole = node.text.lstrip("+-").isdigit() and len(node.text.lstrip("+-")) <= 18
        value = int(node.text) if is_whole else float(node.text)
    written = node.text if node.kind in ("constant", "number") else f"'{node.text}'"
    literal = Operand(pl.Series([value]), literal=written)
    return replace(literal, values=convert.moments(literal)) if node.kind == "date" else literal


def _column_within(node: Node) -> str:
    """The name of the column that a cast or a function only respells, so that its checks apply."""
    while node.kind.endswith("cast") or (node.kind == "call" and node.text in _RESPELLING):
        node = node.arguments[0]
    return node.text if node.kind in ("column", "quoted") else ""


def _apply(convert: Converter, node: Node, operands: list[Operand]) -> pl.Series:
    match node.kind:
        case "equals":
            return operators.equals(convert, operands[0], operands[1:])
        case "same":
            left, right = (convert.full(each.values).is_null() for each in operands)
            if "null" in (operand.kind for operand in operands):
                return left & right
            return operators.equals(convert, operands[0], operands[1:]).fill_null(left & right)
        case "is":
            return operands[0].values.is_null()
        case "order":
            return operators.ordered(convert, node.text, *operands)
        case "pattern":
            return operators.matches(convert, node.text, *operands)
        case "arithmetic":
            return calculate(convert, node.text, *operands)
        case "concatenate":
            texts = (convert.full(as_text(each.values)) for each in operands)
            return reduce(
                operator.add, (t.fill_null("") if convert.blanks_differ else t for t in texts)
            )
        case "cast":
            return functions.cast(convert, node.text, *operands)
        case "call":
            return functions.call(convert, node.text, operands)
    raise convert.error("an INTERVAL can only follow a date and + or -.")
