"""A formula's terms in words, such as "Age divided by 10" or "Night work × Sex"."""

import ast

from studybase.study.model import Study

_WORDS: dict[type | str, str] = {
    ast.Add: "{} plus {}",
    ast.Sub: "{} minus {}",
    ast.Mult: "{} times {}",
    ast.Div: "{} divided by {}",
    ast.Pow: "{} to the power {}",
    ast.USub: "−{}",
    ast.Lt: "{} below {}",
    ast.LtE: "{} at most {}",
    ast.Gt: "{} above {}",
    ast.GtE: "{} at least {}",
    ast.Eq: "{} equal to {}",
    ast.NotEq: "{} other than {}",
    "abs": "absolute value of {}",
    "exp": "exponential of {}",
    "log": "logarithm of {}",
    "log2": "base-2 logarithm of {}",
    "log10": "base-10 logarithm of {}",
    "log1p": "logarithm of 1 plus {}",
    "sqrt": "square root of {}",
    "ns": "{} as a natural cubic spline",
    "cr": "{} as a natural cubic spline",
    "bs": "{} as a B-spline",
    "poly": "{} as a polynomial",
}


def term_text(study: Study, term: str) -> str:
    """A variable's label; for an interaction, its parts' labels."""
    return " × ".join(_factor_text(study, part) for part in term.split(":"))


def level_text(term: str, level: str) -> str:
    """An interaction's levels, unless one of them holds the colon that joins them."""
    return level.replace(":", " × ") if level.count(":") == term.count(":") else level


def _factor_text(study: Study, factor: str) -> str:
    if factor in study.variables:
        return study.label(factor)
    try:
        return _words(study, ast.parse(factor, mode="eval").body)
    except (SyntaxError, KeyError):  # no term of a formula, but the name of an estimate
        return factor


def _words(study: Study, node: ast.expr, is_inner: bool = False) -> str:
    if isinstance(node, ast.Name):
        return study.label(node.id)
    if isinstance(node, ast.Constant):
        return str(node.value)
    if isinstance(node, ast.UnaryOp):
        return _WORDS[type(node.op)].format(_words(study, node.operand, True))
    if isinstance(node, ast.Call) and node.args:
        if (name := ast.unparse(node.func)) in ("I", "C"):
            return _words(study, node.args[0], is_inner)
        words, operands = _WORDS[name], node.args[:1]
    elif isinstance(node, ast.BinOp):
        words, operands = _WORDS[type(node.op)], [node.left, node.right]
    elif isinstance(node, ast.Compare):
        words, operands = _WORDS[type(node.ops[0])], [node.left, node.comparators[0]]
    else:
        raise KeyError(node)
    text = words.format(*(_words(study, each, True) for each in operands))
    return f"({text})" if is_inner else text
