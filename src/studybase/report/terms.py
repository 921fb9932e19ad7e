"""A formula's terms in words, such as "Age divided by 10" or "Night work × Sex"."""

import ast

import numpy as np

from studybase.formula.factors import BASES, BASIS_SIZE
from studybase.methods.results import Factors, Labelled, Levels, joined
from studybase.phrases import listed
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


def term_text(study: Study, term: Factors) -> str:
    """A variable's label; for an interaction, its parts' labels."""
    return " × ".join(_factor_text(study, factor) for factor in term)


def label_text(study: Study, row: Labelled) -> str:
    """What a row describes, and whom it is for."""
    subject = joined(row.of) if row.declared.is_of_intervention else term_text(study, row.term)
    own = ": ".join(filter(None, [subject, joined(row.of.values())]))
    among = (f"{study.label(name)}: {level}" for name, level in row.among.items())
    return ", ".join(filter(None, [own, *among]))


def unit_text(term: Factors) -> str:
    """What a term with no levels compares. `I(age >= 65)` is true or false, and has no unit."""
    if len(term) > 1 or term[0].isidentifier():
        return "per unit"
    node = ast.parse(term[0], mode="eval").body
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "I":
        node = node.args[0]
    return "against the rest" if isinstance(node, ast.Compare) else "per unit"


def level_text(levels: Levels) -> str:
    return " × ".join(filter(None, levels.values()))


def _factor_text(study: Study, factor: str) -> str:
    if factor in study.variables:
        return study.label(factor)
    try:
        return _words(study, ast.parse(factor, mode="eval").body)
    except (SyntaxError, KeyError):  # no term of a formula, but the name of an estimate
        return factor


def _shape_text(name: str, call: ast.Call) -> str:
    """A curve's settings, which may be all that tells two analyses apart."""
    if name not in BASES:
        return ""
    size = "degree" if name == "poly" else "df"
    given = dict(zip([size], call.args[1:], strict=False))
    given |= {each.arg or "": each.value for each in call.keywords}
    parts = []
    if "knots" in given:
        knots = np.ravel(ast.literal_eval(given["knots"]))
        parts.append(f"knots at {listed(f'{knot:g}' for knot in knots)}")
    elif size == "df":
        parts.append(f"{ast.literal_eval(given['df']) if 'df' in given else BASIS_SIZE}\u00a0df")
    if "degree" in given or size == "degree":
        degree = ast.literal_eval(given["degree"]) if "degree" in given else BASIS_SIZE
        parts.append(f"degree\u00a0{degree}")
    return f" ({', '.join(parts)})"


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
        words, operands = _WORDS[name] + _shape_text(name, node), node.args[:1]
    elif isinstance(node, ast.BinOp):
        words, operands = _WORDS[type(node.op)], [node.left, node.right]
    elif isinstance(node, ast.Compare):
        words, operands = _WORDS[type(node.ops[0])], [node.left, node.comparators[0]]
    else:
        raise KeyError(node)
    text = words.format(*(_words(study, each, True) for each in operands))
    return f"({text})" if is_inner else text
