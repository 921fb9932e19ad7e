"""One completed copy of a source, which an analysis then treats as any other source."""

from dataclasses import replace

import polars as pl

from studybase.harmonize import records as col
from studybase.harmonize.imputed import with_bands
from studybase.harmonize.records import Harmonized
from studybase.harmonize.rules import rules_met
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
    study: Study, found: Harmonized, copy: int, filled: pl.DataFrame | None
) -> Harmonized:
    """`filled` is what `impute_source` gave. Bands and eligibility follow the copy's values."""
    observed = {col.OBSERVED + name: pl.col(name) for name in study.variables}
    found = replace(found, records=found.records.with_columns(**observed))
    records = with_supplied(study, found, copy)
    if filled is not None and filled.height:
        records = _with_filled(study, records, filled.filter(pl.col(COPY) == copy).drop(COPY))
    if study.include:
        passed = col.CANDIDATE if col.CANDIDATE in records.collect_schema() else col.ELIGIBLE
        people = records.select(*study.variables, col.CASE, passed).collect()
        eligible = people[passed]
        for met in rules_met(study, people).values():
            eligible &= met.fill_null(False)
        records = records.with_columns(eligible.alias(col.ELIGIBLE))
    return replace(found, records=records)


def _with_filled(study: Study, records: pl.LazyFrame, filled: pl.DataFrame) -> pl.LazyFrame:
    at = filled[ROW]
    if at.is_duplicated().any():
        records, at = _one_row_each(records.collect(), at)
    variables = records.select(list(study.variables)).collect()
    changed = (variables[name].scatter(at, filled[name]) for name in filled.drop(ROW).columns)
    return records.with_columns(with_bands(study, variables.with_columns(changed)).get_columns())


def _one_row_each(records: pl.DataFrame, at: pl.Series) -> tuple[pl.LazyFrame, pl.Series]:
    """Split the counted rows that `at` lists once a person, and say where those people now are."""
    numbered = records.with_row_index(ROW)
    rest = numbered.filter(~pl.col(ROW).is_in(at.implode()))
    people = numbered[at].with_columns(pl.lit(1, pl.Int64).alias(col.COUNT))
    split = pl.concat([rest, people]).sort(ROW, maintain_order=True)
    return split.drop(ROW).lazy(), split[ROW].is_in(at.implode()).arg_true()
