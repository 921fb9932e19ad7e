"""One completed copy of a source, which an analysis then treats as any other source."""

from dataclasses import replace

import polars as pl

from studybase.expressions.operand import Converter
from studybase.harmonize import records as col
from studybase.harmonize.imputed import with_bands
from studybase.harmonize.records import Harmonized
from studybase.harmonize.rules import meets, rules_met
from studybase.ingest.wanted import variables_named
from studybase.selection.columns import ROW
from studybase.study.model import Study

COPY = "_copy"  # counted from 0


def with_supplied(study: Study, found: Harmonized, copy: int) -> pl.LazyFrame:
    """The records, with the values that the source's files give for this copy."""
    supplied = {
        name: pl.col(col.imputed_column(name, copy))
        for name, times in found.summary.imputations.items()
        if copy < times
    }
    if not supplied:
        return found.records
    variables = found.records.with_columns(**supplied).select(list(study.variables)).collect()
    return found.records.with_columns(with_bands(study, variables).get_columns())


def completed(
    study: Study, found: Harmonized, copy: int, filled: pl.DataFrame | None, where: str | None
) -> Harmonized:
    """`filled` is what `impute_source` gave. Bands and eligibility follow the copy's values."""
    observed = {col.OBSERVED + name: pl.col(name) for name in study.variables}
    found = replace(found, records=found.records.with_columns(**observed))
    records = with_supplied(study, found, copy)
    if filled is not None and filled.height:
        own, rules = filled.filter(pl.col(COPY) == copy), [*study.include.values(), where]
        records = _with_filled(study, records, own.drop(COPY), list(filter(None, rules)))
    if col.CANDIDATE in records.collect_schema():
        people = records.select(*study.variables, col.CASE, col.CANDIDATE).collect()
        eligible = people[col.CANDIDATE]
        for met in rules_met(study, people).values():
            eligible &= met.fill_null(False)
        records = records.with_columns(eligible.alias(col.ELIGIBLE))
    return replace(found, records=records)


def _with_filled(
    study: Study, records: pl.LazyFrame, filled: pl.DataFrame, rules: list[str]
) -> pl.LazyFrame:
    at = filled[ROW]
    if at.is_duplicated().any():
        records, at = _one_row_each(records.collect(), at)
    variables = records.select(*study.variables, col.CASE).collect()
    before = variables[at]
    after = _as_rules_allow(study, before, before.with_columns(filled.drop(ROW)), rules)
    changed = variables.select(
        variables[name].scatter(at, after[name])
        for name in study.variables
        if after[name].null_count() < before[name].null_count()
    )
    return records.with_columns(changed.get_columns())


def _as_rules_allow(
    study: Study, before: pl.DataFrame, after: pl.DataFrame, rules: list[str]
) -> pl.DataFrame:
    """With bands cut, and a blank left blank where filling it would overturn a rule.

    Only a rule that speaks of blanks, such as `quit IS NULL`, can be decided and then overturned.
    """
    after, everyone = with_bands(study, after), pl.repeat(True, after.height, eager=True)
    for rule in rules:
        numbers = set(map(study.underlying, variables_named(study, rule)))
        if any(before[name].has_nulls() for name in numbers):
            was, now = (
                meets(study, people, people[col.CASE], rule, Converter("where", everyone))
                for people in (before, after)
            )
            stands = was.is_null() | was.eq_missing(now)
            kept = (after[name].zip_with(stands, before[name]) for name in numbers)
            after = with_bands(study, after.with_columns(kept))
    return after


def _one_row_each(records: pl.DataFrame, at: pl.Series) -> tuple[pl.LazyFrame, pl.Series]:
    """Split the counted rows that `at` lists once a person, and say where those people now are."""
    numbered = records.with_row_index(ROW)
    rest = numbered.filter(~pl.col(ROW).is_in(at.implode()))
    people = numbered[at].with_columns(pl.lit(1, pl.Int64).alias(col.COUNT))
    split = pl.concat([rest, people]).sort(ROW, maintain_order=True)
    return split.drop(ROW).lazy(), split[ROW].is_in(at.implode()).arg_true()
