"""Limits that a top code makes meaningless.

With `top_code: 80`, everyone over 80 has the value 80. So no rule can tell 82 from 95.
"""

import ast
from collections.abc import Iterator

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter
from studybase.expressions.syntax import Node, parse
from studybase.ingest.wanted import name_key
from studybase.notes.catalog import variables as say
from studybase.notes.note import Note, NotPeople
from studybase.study.model import Study


def limits_above_top_codes(study: Study) -> Iterator[Note]:
    for name, variable in study.variables.items():
        if (top := variable.top_code) is not None:
            for place in _places(study, name, top):
                yield say.limit_above_top_code(name, NotPeople(top)).at(place)


def _places(study: Study, name: str, top: float) -> Iterator[str]:
    for reason, rule in study.include.items():
        if _divides_above(rule, name, top):
            yield f"include.{reason}"
    for key, variable in study.variables.items():
        if variable.from_ == name and max(variable.cuts or [top]) > top:
            yield f"variables.{key}.cuts"
    for key, analysis in study.analyses.items():
        if analysis.where and _divides_above(analysis.where, name, top):
            yield f"analyses.{key}.where"
        if any(_term_divides_above(node, name, top) for node in _nodes(analysis.formula)):
            yield f"analyses.{key}.formula"


def _divides_above(expression: str, name: str, top: float) -> bool:
    """Whether some comparison of this variable alone would part people at or above `top`."""
    try:
        parts = parse(expression).parts
        return any(
            _comparison_divides(part, name, top)
            for part in parts
            if part.kind in ("order", "equals")
            and set(map(name_key, part.columns)) == {name_key(name)}
        )
    except StudyError:  # reported where the expression is used
        return False


def _comparison_divides(comparison: Node, name: str, top: float) -> bool:
    numbers = [float(part.text) for part in comparison.parts if part.kind == "number"]
    probes = pl.DataFrame({name: [top, *(n for n in numbers if n > top), abs(top) * 1e6 + 1e6]})
    convert = Converter("", pl.repeat(True, probes.height, eager=True))
    holds = convert.truths(Scope.of_variables(probes).value_of(comparison, convert))
    if comparison.kind == "equals":  # age = 80 is a fair way to say 80 and over
        return holds[1:].any()
    return holds.n_unique() > 1


def _nodes(formula: str) -> list[ast.AST]:
    as_python = formula.strip("~ \n").replace(":", "*").replace("^", "**")
    try:
        return list(ast.walk(ast.parse(f"({as_python})", mode="eval")))
    except (SyntaxError, ValueError, RecursionError):  # reported when the analysis is fitted
        return []


def _term_divides_above(node: ast.AST, name: str, top: float) -> bool:
    match node:
        case ast.Compare():
            return _divides_above(ast.unparse(node), name, top)
        case ast.Call(args=[ast.Name(id=variable), *_], keywords=keywords) if variable == name:
            knots = (part for each in keywords if each.arg == "knots" for part in ast.walk(each))
            values = (knot.value for knot in knots if isinstance(knot, ast.Constant))
            return any(isinstance(value, int | float) and value >= top for value in values)
    return False
