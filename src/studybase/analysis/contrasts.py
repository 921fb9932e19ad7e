"""Ratios that combine coefficients: within a modifier's levels, and along a curve."""

import itertools
import re
from dataclasses import replace

import numpy as np
import polars as pl

from studybase.analysis.result import Curve
from studybase.arrays import Floats
from studybase.formula.factors import Factor
from studybase.formula.matrix import Model
from studybase.methods.fitted import Label, Values
from studybase.notes.catalog import results as say
from studybase.notes.note import Note
from studybase.selection.columns import fewest

CURVE_POINTS = 61
_LOGARITHM = re.compile(r"\blog\w*\(")  # a call, since a variable may be named serology
Value = str | float


def ratios_by_modifier(
    exposure: str, rows: pl.DataFrame, model: Model, terms: Values
) -> tuple[list[Values], list[Note]]:
    """The exposure's ratio at each level of each variable that it interacts with."""
    crossed = [
        name for term in model.terms if exposure in term.variables for name in term.variables
    ]
    modifiers = [name for name in dict.fromkeys(crossed) if name != exposure]
    if not modifiers:
        return [], []
    base = _typical(model, rows)
    steps, raised = _exposure_steps(model, rows[exposure], base[exposure])
    found, measure = [], terms.labels[0].quantity
    for modifier in modifiers:
        cells = list(itertools.product(_levels(rows[modifier]), steps))
        at = [base | {modifier: level, exposure: steps[step]} for level, step in cells]
        against = [each | {exposure: base[exposure]} for each in at]
        contrast = _matrix(model, rows, at, raised) - _matrix(model, rows, against)
        smallest = _smallest_cell(rows, [exposure, modifier])
        labels = [
            Label(measure, {exposure: step}, {modifier: _text(level)}, smallest_cell=smallest)
            for level, step in cells
        ]
        found.append(terms.combined(labels, contrast))
    return found, [say.exposure_interacts(exposure, modifiers)]


def ratios_at_typical_values(rows: pl.DataFrame, model: Model, terms: Values) -> list[Values]:
    """The ratios of each variable whose own terms hold where a modifier is 0, if that is nowhere.

    They are given with its modifiers at a middle value, or at their reference levels.
    """
    found = []
    for name in model.variables:
        held = [term for term in model.terms if name in term.variables]
        crossed = {f.name: f for term in held for f in term.factors if name not in f.variables}
        if all(_reaches_zero(factor, rows) for factor in crossed.values()):
            continue
        modifiers = list(dict.fromkeys(v for factor in crossed.values() for v in factor.variables))
        base = _typical(model, rows)
        base |= {each: _nearest(rows[each], base[each]) for each in modifiers}
        steps, raised = _exposure_steps(model, rows[name], base[name])
        at = [base | {name: value} for value in steps.values()]
        contrast = _matrix(model, rows, at, raised) - _matrix(model, rows, [base])
        among = {each: _text(base[each]) for each in modifiers}
        measure, smallest = terms.labels[0].quantity, _smallest_cell(rows, [name, *modifiers])
        labels = [Label(measure, {name: step}, among, smallest_cell=smallest) for step in steps]
        found.append(replace(terms.combined(labels, contrast), role="typical"))
    return found


def _reaches_zero(factor: Factor, rows: pl.DataFrame) -> bool:
    if factor.is_categorical or factor.is_basis:
        return factor.is_categorical
    values = factor.columns(rows)
    return bool(values.min() <= 0 <= values.max())


def _nearest(column: pl.Series, value: Value) -> Value:
    """A median may fall between a number's few values."""
    if isinstance(value, str):
        return value
    return min(_levels(column), key=lambda level: abs(float(level) - value))


def curves(rows: pl.DataFrame, model: Model, slopes: Values) -> list[Curve]:
    """The ratio against the median, for each number whose effect is not a straight line."""
    found = []
    for name in model.variables:
        terms = model.own_terms(name)
        is_line = len(terms) == 1 and not terms[0].is_basis and not _LOGARITHM.search(terms[0].name)
        if not terms or is_line or not rows.schema[name].is_float():
            continue
        base, values = _typical(model, rows), rows[name].to_numpy()
        first, last = map(_rounded, np.quantile(values, [0.025, 0.975]))
        x = np.linspace(first, last, CURVE_POINTS)
        at = [base | {name: value} for value in x.clip(values.min(), values.max())]
        contrast = _matrix(model, rows, at) - _matrix(model, rows, [base])
        log = contrast @ slopes.values
        low, high = np.exp(slopes.variance.of(contrast).interval(log)).tolist()
        found.append(
            Curve(
                variable=name,
                reference=float(base[name]),
                x=x.tolist(),
                estimate=np.exp(log).tolist(),
                conf_low=low,
                conf_high=high,
            )
        )
    return found


def _rounded(value: float) -> float:
    """Few enough digits to read, and not to be one person's value."""
    return float(round(value)) if abs(value) >= 100 else float(f"{value:.3g}")


def _text(level: Value) -> str:
    return level if isinstance(level, str) else f"{level:.15g}"


def _levels(column: pl.Series) -> list[Value]:
    """A variable's levels, a number's few values, or else its quartiles."""
    distinct = column.unique().sort()
    if not column.dtype.is_float() or len(distinct) <= 10:
        return distinct.to_list()
    return sorted({_rounded(each) for each in np.quantile(column.to_numpy(), [0.25, 0.5, 0.75])})


def _typical(model: Model, rows: pl.DataFrame) -> dict[str, Value]:
    """Each variable's reference level, or a number's median."""
    typical: dict[str, Value] = {}
    for name in model.variables:
        levels = _levels(rows[name])
        is_number = rows.schema[name].is_float() and len(levels) > 2
        typical[name] = (
            _rounded(float(np.median(rows[name].to_numpy()))) if is_number else levels[0]
        )
    return typical


def _exposure_steps(
    model: Model, column: pl.Series, reference: Value
) -> tuple[dict[str, Value], str | None]:
    """What to compare with the exposure's reference: values by label, and a factor to raise.

    A number with a single slope is compared by raising that factor by 1. Otherwise the factor is
    None.
    """
    if not isinstance(reference, float):
        return {str(level): level for level in _levels(column)[1:]}, None
    first, *others = (each for each in model.factors.values() if column.name in each.variables)
    if not others and not first.is_basis and len(first.variables) == 1:
        return {"": reference}, first.name  # in the units of the exposure's own row
    above = [level for level in _levels(column) if level != reference] or [reference + 1]
    return {f"{_text(level)} vs {_text(reference)}": level for level in above}, None


def _matrix(
    model: Model, rows: pl.DataFrame, people: list[dict[str, Value]], raised: str | None = None
) -> Floats:
    frame = pl.DataFrame(people, {name: rows.schema[name] for name in people[0]})
    return model.matrix(frame, raised)


def _smallest_cell(rows: pl.DataFrame, names: list[str]) -> int:
    discrete = [
        name for name in names if not rows.schema[name].is_float() or rows[name].n_unique() <= 10
    ]
    return fewest(rows, discrete)
