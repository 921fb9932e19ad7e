"""What may be wrong with one source's rows, and with each variable as it is read."""

import re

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
from studybase.ingest.wanted import keys_in, name_key
from studybase.notes.catalog import sources as say
from studybase.notes.catalog.files import SUPPRESSION_BIAS, suppressed_counts_dropped
from studybase.study.source import Column, Source
from studybase.study.variable import Variable

_WEIGHTS = "(weights?|wt|wgt|wght|peso)"
_WEIGHT = re.compile(rf"(?i)w|(case|rec(ord)?|stat)?[ _.]?{_WEIGHTS}[ _.]?[0-9]*")
_SAMPLING_WEIGHT = re.compile(
    rf"(?i)_?(samp(le|ling)?|survey|svy|design|final|fin|national|nat|disc|pat|per(son)?|visit|p)"
    rf"[ _.]?{_WEIGHTS}|{_WEIGHTS}[ _.]?(final|samp(le|ling)?)|expansion[ _.]?factor"
)
_DESIGN = re.compile(r"(?i)psu|strat(um|a)|cluster")
NO_POPULATION = (
    "some rows have no population. CDC WONDER gives none for five-year or single ages above 84, or "
    "where age or origin is not stated. Export ten-year bands, or leave those groups out of both "
    "the cases and the population, with 'where'."
)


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


def unused_weight(source: Source, metadata: Metadata) -> str:
    """A column that is named as a sampling weight. A plain "weight" may be a body's."""
    if source.is_weighted:
        return ""
    has_design = any(_DESIGN.search(name) for name in metadata.available)
    used = {key for each in source.expressions for key in keys_in(each)}
    used |= {key for column in source.columns.values() for key in keys_in(column.from_)}
    for name in (name for name in metadata.available if name_key(name) not in used):
        if _SAMPLING_WEIGHT.fullmatch(name) or (has_design and _WEIGHT.fullmatch(name)):
            return name
    return ""


def check_suppressed(
    flow: Flow, convert: Converter, counts: Operand, expression: str, condition: str | None
) -> pl.Series:
    """The rows with a word for a count, which may not be kept. Dropping a suppressed one warns."""
    suppressed = _suppressed(flow, counts)
    convert.fault(f"some counts are suppressed. {SUPPRESSION_BIAS}", suppressed)
    unknown = has_no_population(counts)
    convert.fault(NO_POPULATION, unknown)
    columns = [flow.scope.find(key, convert) for key in keys_in(expression)]
    is_dropped = not suppressed.any() or set(keys_in(condition)) & set(keys_in(expression))
    if is_dropped and any(_suppressed(flow, each).any() for each in columns if each):
        convert.note(suppressed_counts_dropped(by_export=False))
    return suppressed | unknown


def has_no_population(counts: Operand) -> pl.Series:
    return (
        counts.values.cast(pl.String)
        .str.contains(r"(?i)^not (applicable|available)$")
        .fill_null(False)
    )


def _suppressed(flow: Flow, counts: Operand) -> pl.Series:
    if counts.values.dtype != pl.String:
        return flow.constant(False, pl.Boolean)
    return counts.values.str.contains(r"(?i)^(suppressed|\*+|<=? ?[0-9]+)$").fill_null(False)


def check_rounded_groups(convert: Converter, codes: Operand) -> None:
    convert.warn(say.group_codes_rounded(codes.column), seem_rounded(codes.values))
