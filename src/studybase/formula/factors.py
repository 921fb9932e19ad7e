"""The columns that one factor of a formula stands for: levels, arithmetic or a spline."""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from studybase.arrays import Floats, quantiles
from studybase.formula.parse import formula_error
from studybase.harmonize.records import COUNT
from studybase.selection.columns import floats

ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: lambda top, bottom: np.where(bottom == 0, np.nan, np.divide(top, bottom)),
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
}
BASES = ("ns", "cr", "bs", "poly")
BASIS_SIZE = 3  # unless the formula says
MAX_BASIS = 50


@dataclass(frozen=True)
class Factor:
    name: str
    variables: tuple[str, ...]
    labels: list[str]  # a categorical one's levels, reference first; "" for a number
    columns: Callable[[pl.DataFrame], np.ndarray]
    is_categorical: bool = False
    is_basis: bool = False


def make_factor(text: str, rows: pl.DataFrame, knots_from: pl.DataFrame | None = None) -> Factor:
    """Levels are settled on `rows`, the analysed records, and by default so are knots."""
    if text.startswith("C(") and isinstance(rows.schema.get(text[2:-1]), pl.Enum):
        text = text[2:-1]
    if isinstance(rows.schema.get(text), pl.Enum):
        return _categorical(text, rows)
    node = ast.Name(text) if text in rows.columns else _parse(text)
    names = (each.id for each in ast.walk(node) if isinstance(each, ast.Name))
    variables = tuple(dict.fromkeys(name for name in names if name in rows.columns))
    if not variables:
        raise formula_error(text, "A term needs one of the study's variables.")
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) in BASES and node.args:
        inner, placed = node.args[0], rows if knots_from is None else knots_from
        basis = _basis(text, node, _finite(text, inner, placed), floats(placed, COUNT))
        labels = [str(k + 1) for k in range(basis(np.zeros(1)).shape[1])]
        return Factor(
            text, variables, labels, lambda at: basis(_finite(text, inner, at)), is_basis=True
        )
    return Factor(text, variables, [""], lambda at: _finite(text, node, at)[:, None])


def _categorical(name: str, rows: pl.DataFrame) -> Factor:
    present = rows[name].unique().sort()
    codes = present.to_physical().to_numpy()
    return Factor(
        name,
        (name,),
        present.to_list(),
        lambda at: at[name].to_physical().to_numpy()[:, None] == codes,
        is_categorical=True,
    )


def _parse(text: str) -> ast.expr:
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        raise formula_error(text, "Check its brackets and spelling.") from None


def _finite(text: str, node: ast.expr, rows: pl.DataFrame) -> Floats:
    with np.errstate(all="ignore"):
        values = np.broadcast_to(_evaluate(text, node, rows), rows.height)
    if not np.isfinite(values).all():
        raise formula_error(
            text,
            "It is undefined for some values, as the logarithm of 0 or a division by 0 is. Shift "
            "the variable, or exclude those records with 'where'.",
        )
    return values


def _evaluate(text: str, node: ast.expr, rows: pl.DataFrame) -> Floats:
    match node:
        case ast.Constant(value=int() | float() as value):
            return np.array(float(value))
        case ast.Name(id=name) if name in rows.columns and rows[name].dtype == pl.Float64:
            return rows[name].to_numpy()
        case ast.Name(id=name):
            raise formula_error(text, f"Arithmetic needs a number, and '{name}' is not one.")
        case ast.BinOp(left, op, right):
            function, operands = ARITHMETIC.get(type(op)), [left, right]
        case ast.UnaryOp(sign, operand):
            function, operands = ARITHMETIC.get(type(sign)), [operand]
        case ast.Compare(left, [comparison], [right]):
            function, operands = ARITHMETIC.get(type(comparison)), [left, right]
        case ast.Call(ast.Name(id=name), [operand], []):
            function, operands = FUNCTIONS.get(name), [operand]
        case _:
            function = None
    if function is None:
        raise formula_error(
            text,
            f"A term may use arithmetic and {', '.join([*FUNCTIONS, *BASES])}. To treat a number "
            "as categories, give its variable 'levels' or 'cuts'.",
        )
    values = [_evaluate(text, each, rows) for each in operands]
    result = np.asarray(function(*values), dtype=float)
    if isinstance(node, ast.Compare):  # which would turn an undefined value into false
        return np.where(np.isnan(values[0]) | np.isnan(values[1]), np.nan, result)
    return result


def _basis(text: str, call: ast.Call, x: Floats, count: Floats) -> Callable[[Floats], Floats]:
    from scipy.interpolate import BSpline, CubicSpline

    kind = ast.unparse(call.func)
    size, degree, knots = _options(text, kind, call)
    if kind == "poly":
        centre, scale = x.mean(), x.std() or 1.0
        return lambda at: ((at[:, None] - centre) / scale) ** np.arange(1, size + 1)
    inner = size - (degree if kind == "bs" else 1)
    if knots is None:
        if inner < 0:
            raise formula_error(text, "Its df must be at least its degree.")
        knots = quantiles(x, count, np.arange(1, inner + 1) / (inner + 1))
    edges = np.array([x.min(), *sorted(knots), x.max()])
    if (np.diff(edges) <= 0).any():
        raise formula_error(
            text, "Its knots must differ and lie inside the data's range. Lower df, or give knots."
        )
    if kind == "bs":
        padded = np.pad(edges, degree, mode="edge")
        return BSpline(padded, np.eye(len(padded) - degree - 1)[:, 1:], degree)
    natural = CubicSpline(edges, np.eye(len(edges))[:, 1:], bc_type="natural")

    def linear_beyond_knots(at: Floats) -> Floats:
        inside = at.clip(edges[0], edges[-1])
        return natural(inside) + natural(inside, 1) * (at - inside)[:, None]

    return linear_beyond_knots


def _options(text: str, kind: str, call: ast.Call) -> tuple[int, int, Floats | None]:
    """The number of columns, the degree and any knots."""
    first = "degree" if kind == "poly" else "df"
    allowed = {"poly": ["degree"], "bs": ["df", "knots", "degree"]}.get(kind, ["df", "knots"])
    nodes = {keyword.arg: keyword.value for keyword in call.keywords}
    nodes |= zip([first], call.args[1:], strict=False)
    try:
        given = {key: ast.literal_eval(node) for key, node in nodes.items()}
        size, degree = given.get(first, BASIS_SIZE), given.get("degree", 3)
        knots = np.array(given["knots"], dtype=float).ravel() if "knots" in given else None
        whole = all(isinstance(n, int) and 1 <= n <= MAX_BASIS for n in (size, degree))
        if whole and len(call.args) <= 2 and set(given) <= set(allowed):
            return size, degree, knots
    except (ValueError, TypeError):
        pass
    raise formula_error(text, f"Write it as {kind}(age, {first}=3); it takes {', '.join(allowed)}.")
