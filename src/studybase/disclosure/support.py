"""How few people stand behind an analysis's estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.disclosure.guard import SCORE_VALUES
from studybase.formula.factors import make_factor
from studybase.formula.parse import parse_formula
from studybase.harmonize.records import CASE, COUNT, SUBCOHORT
from studybase.methods.catalog import method_of
from studybase.selection.units import UNIT
from studybase.study.analysis import Analysis, variables_in


@dataclass(frozen=True)
class Support:
    fewest: dict[frozenset[str], int]  # cases or controls in a cross-table's least occupied cell
    scores: dict[str, int]  # the same for each number with a few values, by value
    fewest_unseen: int  # in a table that a crude ratio rests on but no report shows; 0 if none
    # Whether the estimates are formulas in the cells of one table, which could be solved for them.
    is_crude: bool
    strata: list[str]  # the variables of a cross-table whose own ratios are reported
    inner_ranges: dict[str, tuple[float, float]]  # with enough people at or beyond each end
    set_shape: tuple[int, int] | None  # the cases and controls in a set, if all sets are alike


def support_of(
    analysis: Analysis, result: AnalysisResult, rows: pl.DataFrame, threshold: int
) -> Support:
    method = method_of(analysis)
    distinct = {name: rows[name].n_unique() for name in analysis.variables}
    varying = [name for name, count in distinct.items() if count > 1]
    discrete = {
        name
        for name, count in distinct.items()
        if name in analysis.strata or not rows.schema[name].is_float() or count <= 2
    }
    crossed = {frozenset(variables_in(term)) for term in {e.variable for e in result.estimates}}
    crossed |= {frozenset([name]) for name in distinct} | {frozenset(varying)}
    slopes = sum(e.kind == "term" and e.quantity == result.measure for e in result.estimates)
    is_saturated = (
        not method.is_table
        and set(varying) <= discrete & set(analysis.formula_variables)
        and slopes + 1 >= rows.select(varying or CASE).n_unique()
    )
    is_crude, is_matched = len(varying) <= 1 or is_saturated, method.in_matched_sets
    is_one_table = is_crude and analysis.exposure in discrete
    fewest = {names: _fewest(rows, sorted(names & discrete)) for names in crossed}
    for names, people in _indicators(analysis, rows) if result.status == "ok" else ():
        fewest[names] = min(people, fewest.get(names, people))
    return Support(
        fewest=fewest,
        scores={
            name: _fewest(rows, [name])
            for name, count in distinct.items()
            if rows.schema[name].is_float() and 2 < count <= SCORE_VALUES
        },
        fewest_unseen=_fewest_unseen(analysis, rows) if is_one_table else 0,
        is_crude=is_crude,
        strata=varying if len(varying) > 1 and (is_saturated or method.is_table) else [],
        inner_ranges={c.variable: _inner_range(rows, c.variable, threshold) for c in result.curves},
        set_shape=_set_shape(rows) if is_matched else None,
    )


def _fewest(rows: pl.DataFrame, names: Sequence[str]) -> int:
    return int(rows.group_by(CASE, *names).agg(pl.col(COUNT).sum())[COUNT].to_numpy().min())


def _indicators(analysis: Analysis, rows: pl.DataFrame) -> Iterator[tuple[frozenset[str], int]]:
    """A term such as I(age > 90) makes a table of its own."""
    for text in {text for term in parse_formula(analysis.formula) for text in term}:
        if text in rows.columns:
            continue
        factor = make_factor(text, rows)
        if not factor.is_basis and not factor.is_categorical:
            values = pl.Series("_value", factor.columns(rows)[:, 0])
            if values.n_unique() <= 2:
                yield frozenset(factor.variables), _fewest(rows.with_columns(values), ["_value"])


def _fewest_unseen(analysis: Analysis, rows: pl.DataFrame) -> int:
    method = method_of(analysis)
    if method.has_subcohort and method.is_table:
        return _fewest(rows, [analysis.exposure, SUBCOHORT])
    return _fewest_sets(rows, analysis.exposure) if method.in_matched_sets else 0


def _fewest_sets(rows: pl.DataFrame, exposure: str) -> int:
    """For pairs, the ratio and its standard error give the counts of each kind of pair."""
    level = pl.col(exposure).to_physical()
    kinds = rows.group_by(UNIT).agg(
        case=level.filter(CASE).max(),
        control=level.filter(~pl.col(CASE)).max(),
        all_alike=level.n_unique() == 1,
    )
    is_pairs = rows.height == 2 * kinds.height
    sets = kinds.group_by("case", "control" if is_pairs else "all_alike").len()
    return int(sets["len"].to_numpy().min())


def _set_shape(rows: pl.DataFrame) -> tuple[int, int] | None:
    sets = rows.group_by(UNIT).agg(cases=pl.col(CASE).sum(), controls=(~pl.col(CASE)).sum())
    (cases, controls), *others = sets.select("cases", "controls").unique().rows()
    return None if others else (cases, controls)


def _inner_range(rows: pl.DataFrame, name: str, threshold: int) -> tuple[float, float]:
    values = rows.select(name, COUNT).sort(name)
    low = values.filter(pl.col(COUNT).cum_sum() >= threshold)[name]
    high = values.filter(pl.col(COUNT).cum_sum(reverse=True) >= threshold)[name]
    return (low[0], high[-1]) if len(low) else (float("inf"), float("-inf"))
