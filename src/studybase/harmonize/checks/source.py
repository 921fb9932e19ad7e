"""What may be wrong with one source's rows, and with each variable as it is read."""

import numpy as np
import polars as pl

from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter, Operand
from studybase.harmonize.checks.ages import check_age_limits, check_ages
from studybase.harmonize.checks.conditions import check_filled_dates, check_search
from studybase.harmonize.checks.missing_codes import (
    check_declared_too_late,
    check_hidden_codes,
)
from studybase.harmonize.flow import Flow
from studybase.harmonize.variables import Recoded
from studybase.ingest.codes import seem_rounded, where
from studybase.ingest.table import Metadata
from studybase.ingest.wanted import keys_in
from studybase.notes.catalog import sources as say
from studybase.notes.catalog.files import SUPPRESSION_BIAS, suppressed_counts_dropped
from studybase.notes.note import People
from studybase.study.source import Column
from studybase.study.variable import Variable


def check_variable(
    flow: Flow,
    scope: Scope,
    convert: Converter,
    name: str,
    expression: str,
    raw: Operand,
    recoded: Recoded,
    variable: Variable,
    column: Column,
) -> None:
    """`raw` is the expression's value, and `recoded` the variable that is made from it."""
    check_search(scope, convert, expression, raw.values)
    check_filled_dates(scope, convert, expression)
    check_age_limits(flow, scope, convert, expression)
    check_declared_too_late(scope, convert, expression, raw, column.missing)
    if recoded.uncapped is not None:
        check_hidden_codes(convert, raw, recoded.uncapped, variable.top_code)
        check_ages(convert, name, expression, where(convert.live, recoded.uncapped, None))


def check_thousands(flow: Flow, metadata: Metadata) -> None:
    if names := [name for name, column in metadata.columns.items() if column.seems_grouped]:
        flow.notes.append(say.decimal_mark_unclear(metadata.files, names))


def check_totals(flow: Flow, metadata: Metadata) -> None:
    """Rows that are named as totals, add up the rows beside them, and are still eligible."""
    if not metadata.totals:
        return
    marked = np.zeros(metadata.height, dtype=bool)
    marked[metadata.totals] = True
    people, eligible = flow.people.to_numpy(), flow.eligible.to_numpy()
    # The sums of the runs of ordinary rows: those at n and n + 1 lie above and below total n.
    runs = np.bincount(np.cumsum(marked), people * ~marked)
    totals, everyone = people[marked], runs.sum()
    adds_up = (totals == runs[:-1]) | (totals == runs[1:]) | (totals == everyone)
    adds_up |= everyone > 0 and totals.sum() % everyone == 0
    if (twice := totals[adds_up & eligible[marked]].sum()) and (eligible & ~marked).any():
        flow.notes.append(say.rows_of_totals(metadata.files, People(twice)))


def check_suppressed(
    flow: Flow, convert: Converter, counts: Operand, expression: str, condition: str | None
) -> pl.Series:
    """The rows whose count is suppressed. Keeping one is an error, and dropping one a warning."""
    suppressed = _suppressed(flow, counts)
    convert.fault(f"some counts are suppressed. {SUPPRESSION_BIAS}", suppressed)
    columns = [flow.scope.find(key, convert) for key in keys_in(expression)]
    is_dropped = not suppressed.any() or set(keys_in(condition)) & set(keys_in(expression))
    if is_dropped and any(_suppressed(flow, each).any() for each in columns if each):
        convert.note(suppressed_counts_dropped(by_export=False))
    return suppressed


def _suppressed(flow: Flow, counts: Operand) -> pl.Series:
    if counts.values.dtype != pl.String:
        return flow.constant(False, pl.Boolean)
    return counts.values.str.contains(r"(?i)^(suppressed|\*+|<=? ?[0-9]+)$").fill_null(False)


def check_rounded_groups(convert: Converter, codes: Operand) -> None:
    convert.warn(say.group_codes_rounded(codes.column), seem_rounded(codes.values))
