"""What an analysis's records say of the counts behind its estimates, beyond Table 2."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.disclosure.guard import FEW_VALUES
from studybase.disclosure.implied import (
    ImpliedTable,
    fewest_by_usual_value,
    table_of,
    tables_of_terms,
)
from studybase.disclosure.tally import GROUPS, Entry
from studybase.disclosure.weights import FewWeights, few_weights
from studybase.harmonize.records import CASE, COUNT, SUBCOHORT
from studybase.methods.catalog import method_of
from studybase.selection.units import UNIT
from studybase.study.analysis import Analysis

SOLVABLE_BANDS = 3  # a standardized rate, its error and its upper limit are three equations


@dataclass(frozen=True)
class Support:
    terms: list[ImpliedTable]  # of the formula's bands, scores and interactions
    strata: ImpliedTable | None  # whose cells have estimates of their own, or are pooled
    unprinted: list[list[str]]  # the variables of tables whose small cells a search could find
    has_small_bands: bool  # in a standard of too many for that
    is_crude: bool  # whether the estimates are formulas in the cells of one table
    # By variable and level, the least of some finer counts that a ratio can be solved for. The
    # level is "" if they bear on all of the variable's estimates.
    finer: dict[Entry, int]
    weights: dict[str, FewWeights]  # of the cases or the controls, if they take few values
    inner_ranges: dict[str, tuple[float, float]]  # with enough people at or beyond each end

    @property
    def tables(self) -> list[ImpliedTable]:
        return [*self.terms, *filter(None, [self.strata])]


def support_of(
    analysis: Analysis, result: AnalysisResult, rows: pl.DataFrame, threshold: int
) -> Support:
    method, has_terms = method_of(analysis), result.status == "ok" and not analysis.is_overall
    varying = [name for name in analysis.variables if rows[name].n_unique() > 1]
    whole, patterns = table_of(rows, varying), rows.select(varying or CASE).n_unique()
    slopes = sum(e.kind == "term" and e.quantity == result.measure for e in result.estimates)
    is_saturated = (
        not method.is_table
        and set(varying) <= set(analysis.formula_variables)
        and slopes + 1 >= patterns
    )
    terms = tables_of_terms(analysis, rows) if has_terms else []
    if is_saturated and len(varying) > 1 and not any(t.variables >= {*varying} for t in terms):
        terms.append(whole)
    is_number = bool(analysis.exposure) and rows.schema[analysis.exposure].is_float()
    if method.is_table and is_number:
        terms = [table_of(rows, [analysis.exposure])]
    strata = None
    if method.is_table and (len(varying) > 1 or (varying and analysis.is_overall)):
        strata = whole
    elif any(each.quantity == "intercept" and each.of for each in result.estimates):
        strata = table_of(rows, analysis.strata)
    elif not method.is_table and any(each.quantity == "crude_rate" for each in result.estimates):
        # A number, such as a year, has a rate for each value.
        strata = table_of(rows, [analysis.exposure]) if is_number else None
    by_group = zip(GROUPS, (rows.filter(CASE), rows.filter(~pl.col(CASE))), strict=True)
    weights = {group: few for group, own in by_group if (few := few_weights(own, varying))}
    finer: dict[Entry, int] = {}
    for entry, people in _finer_counts(analysis, rows) if has_terms else ():
        finer[entry] = min(people, finer.get(entry, people))
    unprinted = [[name] for name in varying if weights and rows[name].n_unique() <= FEW_VALUES]
    bands = rows.select(list(analysis.standardize)).n_unique() if analysis.standardize else 0
    if patterns <= FEW_VALUES or 0 < bands <= SOLVABLE_BANDS:
        unprinted.append(varying)
    return Support(
        terms=terms,
        strata=strata,
        unprinted=unprinted,
        has_small_bands=bands > SOLVABLE_BANDS and whole.fewest < threshold,
        is_crude=len(varying) <= 1 or is_saturated,
        finer=finer,
        weights=weights,
        inner_ranges={c.variable: _inner_range(rows, c.variable, threshold) for c in result.curves},
    )


def _finer_counts(analysis: Analysis, rows: pl.DataFrame) -> Iterator[tuple[Entry, int]]:
    """Counts that Table 2 does not print, but that a ratio could be solved for.

    They are of matched sets, of the subcohort, and of people who differ from a term's usual value.
    """
    method = method_of(analysis)
    yield from (((name, ""), people) for name, people in fewest_by_usual_value(analysis, rows))
    for name in analysis.formula_variables:
        is_number = rows.schema[name].is_float()
        if is_number and rows[name].n_unique() > 2:
            continue
        found = []
        if method.in_matched_sets:
            found.append(_kinds_of_set(rows, name, method.is_table))
        if method.has_subcohort and method.is_table:
            found.append(rows.group_by(name, CASE, SUBCOHORT).agg(pl.col(COUNT).sum()))
        for counts in found:
            for level, people in counts.select(name, COUNT).iter_rows():
                yield (name, "" if is_number else level), people


def _kinds_of_set(rows: pl.DataFrame, name: str, is_table: bool) -> pl.DataFrame:
    """By level, the number of sets where a case has it and a control does not, and the reverse.

    Concordant sets add nothing to a ratio. They are counted only for pairs with two levels, where
    they are what remains of Table 2's counts.
    """
    cases, controls = (rows.filter(side).select(UNIT, name) for side in (CASE, ~pl.col(CASE)))
    both = cases.unique().join(controls.unique().rename({name: "_control"}), UNIT)
    is_alike = pl.col(name) == pl.col("_control")
    kinds = []
    for own, other in ((name, "_control"), ("_control", name)):
        # A table sets each level against the reference alone.
        is_compared = (pl.col(other) == rows[name].sort()[0]) if is_table else pl.lit(True)
        kinds.append(both.filter(~is_alike, is_compared).select(UNIT, pl.col(own).alias(name)))
    if cases.height == controls.height and rows[name].n_unique() == 2:
        kinds.append(both.filter(is_alike).select(UNIT, name))
    return pl.concat(each.unique().group_by(name).len(COUNT) for each in kinds)


def _inner_range(rows: pl.DataFrame, name: str, threshold: int) -> tuple[float, float]:
    values = rows.select(name, COUNT).sort(name)
    low = values.filter(pl.col(COUNT).cum_sum() >= threshold)[name]
    high = values.filter(pl.col(COUNT).cum_sum(reverse=True) >= threshold)[name]
    return (low[0], high[-1]) if len(low) else (float("inf"), float("-inf"))
