"""How few people stand behind an analysis's estimates."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.harmonize.records import CASE, COUNT, SET
from studybase.report.results import variables_in
from studybase.study.analysis import Analysis


@dataclass(frozen=True)
class Support:
    """`fewest` gives the smallest occupied cell of cases or of controls in each cross-table."""

    fewest: dict[frozenset[str], int]
    fewest_sets: int | None  # in the table of matched sets by the exposure of case and controls
    # Whether the estimates are formulas in the cells of one table, which could be solved for them.
    is_crude: bool
    strata: list[str]  # the variables of a cross-table whose own ratios are reported


def support_of(analysis: Analysis, result: AnalysisResult, rows: pl.DataFrame) -> Support:
    varying = [name for name in analysis.variables if rows[name].n_unique() > 1]
    discrete = {
        name
        for name in analysis.variables
        if name in analysis.strata or not rows.schema[name].is_float() or rows[name].n_unique() <= 2
    }
    crossed = {frozenset(variables_in(each.variable)) for each in result.estimates}
    crossed |= {frozenset([name]) for name in analysis.variables} | {frozenset(varying)}
    fewest = {names: _fewest(rows, sorted(names & discrete)) for names in crossed}
    slopes = sum(
        each.kind == "term" and each.quantity == result.measure for each in result.estimates
    )
    is_saturated = (
        not analysis.is_table
        and set(varying) <= discrete & set(analysis.formula_variables)
        and slopes + 1 >= rows.select(varying or CASE).n_unique()
    )
    is_crude = len(varying) <= 1 or is_saturated
    has_sets = analysis.design == "matched" and is_crude and analysis.exposure in discrete
    return Support(
        fewest=fewest,
        fewest_sets=_fewest_sets(rows, analysis.exposure) if has_sets else None,
        is_crude=is_crude,
        strata=varying if len(varying) > 1 and (is_saturated or analysis.is_table) else [],
    )


def _fewest(rows: pl.DataFrame, names: Sequence[str]) -> int:
    return int(rows.group_by(CASE, *names).agg(pl.col(COUNT).sum())[COUNT].to_numpy().min())


def _fewest_sets(rows: pl.DataFrame, exposure: str) -> int:
    """For pairs, the ratio and its standard error give the counts of each kind of pair."""
    level = pl.col(exposure).to_physical()
    kinds = rows.group_by(SET).agg(
        case=level.filter(CASE).max(),
        all_alike=level.n_unique() == 1,
        control=pl.when(pl.len() == 2).then(level.filter(~pl.col(CASE)).max()),
    )
    is_pairs = kinds["control"].is_not_null().all()
    names = ["case", "control" if is_pairs else "all_alike"]
    return int(kinds.group_by(names).len()["len"].to_numpy().min())
