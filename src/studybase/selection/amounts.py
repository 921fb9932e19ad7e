"""`denominator`: the hours, miles or trips that each control stands for."""

import numpy as np
import polars as pl

from studybase.arrays import Floats
from studybase.errors import FitError, StudyError
from studybase.harmonize.records import CASE, WEIGHT
from studybase.notes.steps import Reason
from studybase.selection.columns import floats
from studybase.selection.rows import Selection
from studybase.study.analysis import Analysis


def with_known_amounts(analysis: Analysis, selection: Selection) -> Selection:
    """Leave out the controls whose amount is missing. Those with 0 stay."""
    if not (denominator := analysis.denominator):
        return selection
    name = denominator.amount
    is_known = pl.col(CASE) | pl.col(name).is_not_null()
    selection = selection.keep(is_known, Reason("missing", "variable", name))
    controls = selection.rows.filter(~pl.col(CASE))
    amount = floats(controls, name)
    if (is_wrong := (amount < 0) | np.isinf(amount)).any():
        raise StudyError(
            f"Some amounts of '{name}' are negative or infinite. If they are codes for unknown, "
            "list them under 'missing' beside its column.",
            f"Found {amount[is_wrong][0]:g}.",
        )
    if len(amount) and not amount.any():
        raise FitError(f"Every amount of '{name}' is 0, so there is no denominator.")
    return selection


def amounts_a_year(analysis: Analysis, rows: pl.DataFrame) -> Floats:
    """For one person in each row; 1 for a case, and for everyone if the denominator is time."""
    if not (denominator := analysis.denominator):
        return np.ones(rows.height)
    yearly = floats(rows, denominator.amount) * denominator.times_a_year
    return np.where(rows[CASE].to_numpy(), 1.0, yearly)


def weighted_by_amount(analysis: Analysis, rows: pl.DataFrame) -> pl.DataFrame:
    """For a design that takes its controls' weights for shares of the denominator."""
    if not analysis.denominator:
        return rows
    return rows.with_columns(rows[WEIGHT] * pl.Series(amounts_a_year(analysis, rows)))
