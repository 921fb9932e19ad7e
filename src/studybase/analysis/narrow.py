"""Narrow an analysis to a subgroup or to one of several outcomes, by `where` or `by`."""

from dataclasses import replace

import polars as pl

from studybase.expressions.evaluate import Scope, condition
from studybase.expressions.operand import Converter
from studybase.harmonize.records import CASE, COUNT, SET
from studybase.harmonize.rules import could_meet, groups_named, members_of
from studybase.methods.catalog import method_of
from studybase.notes.catalog import results as say
from studybase.notes.note import People
from studybase.notes.steps import Reason
from studybase.selection.columns import ANY_CASE, SOURCE
from studybase.selection.designs import set_key
from studybase.selection.rows import Selection
from studybase.study.model import Study


def meeting_where(study: Study, name: str, selection: Selection) -> Selection:
    if not (where := study.analyses[name].where):
        return selection
    variables, is_case = selection.rows.select(list(study.variables)), selection.rows[CASE]
    place, others = f"analyses.{name}.where", None
    inside = condition(variables, where, place)
    if groups := groups_named(study, where):
        scope, convert = Scope.of_variables(variables), Converter(place, is_case | True)
        inside = could_meet(study, where, scope, convert, members_of(is_case))
        if "cases" in groups:
            nobody = dict.fromkeys(groups, is_case & False)
            but_for_outcome = could_meet(study, where, scope, convert, nobody).fill_null(False)
            others = is_case & but_for_outcome & ~inside.fill_null(False)
    return narrowed(study, name, selection, inside, others, where)


def narrowed(
    study: Study,
    name: str,
    selection: Selection,
    inside: pl.Series,
    others: pl.Series | None,
    rule: str,
) -> Selection:
    """Keep the rows that are `inside` a subgroup, which is null where that is unknown.

    `others` marks the cases who are outside it only because of their outcome. They stay as
    non-cases if the method counts them at risk. In matched sets, their controls leave with them.
    """
    method = method_of(study.analyses[name])
    if others is not None and method.in_matched_sets:
        inside &= ~_in_sets_of_others(study, selection.rows, others)
    elif others is not None:
        at_risk = [key for key in study.sources if method.counts_cases_at_risk(study, key)]
        others &= selection.rows[SOURCE].is_in(at_risk)
        selection, inside = _as_noncases(selection, others), inside | others
    not_outside = inside.fill_null(True)
    selection = selection.keep(not_outside, Reason("not meeting", "subgroup", rule))
    is_known = inside.filter(not_outside).is_not_null()
    return selection.keep(is_known, Reason("unknown", "subgroup"))


def _as_noncases(selection: Selection, others: pl.Series) -> Selection:
    if not others.any():
        return selection
    note = say.other_outcomes_at_risk(People(int(selection.rows[COUNT].filter(others).sum())))
    any_case = selection.rows.get_column(ANY_CASE, default=selection.rows[CASE]).alias(ANY_CASE)
    rows = selection.rows.with_columns(pl.col(CASE) & ~others, any_case)
    return replace(selection, rows=rows, notes=[*selection.notes, note])


def _in_sets_of_others(study: Study, rows: pl.DataFrame, others: pl.Series) -> pl.Series:
    """The members of matched sets whose cases all have another outcome."""
    sets = rows.select(set_key(study, SET).alias(SET), other=others, own=pl.col(CASE) & ~others)
    return sets.select((pl.col("other").any() & ~pl.col("own").any()).over(SET)).to_series()
