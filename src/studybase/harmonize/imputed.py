"""Variables that a source's files supply already imputed."""

from dataclasses import replace

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.evaluate import Scope
from studybase.harmonize import records
from studybase.harmonize.flow import Flow
from studybase.harmonize.variables import Recoded, cut
from studybase.ingest.codes import where
from studybase.ingest.stacked_copies import is_named_as_numbering, number_of_copies
from studybase.ingest.table import Table
from studybase.ingest.wanted import wanted_by
from studybase.study.model import Study
from studybase.study.source import Column, Source

Copies = dict[str, list[pl.Series]]  # by variable, its values in each imputation


def readings(flow: Flow, source: Source, table: Table, name: str) -> list[tuple[Scope, str]]:
    """Where a variable's expression is evaluated: once, or once for each imputation."""
    if listed := source.columns.get(name, Column()).imputed:
        return [(flow.scope, expression) for expression in listed]
    expression = source.expression(name)
    wanted = wanted_by([expression])
    times = [n for column, n in table.metadata.imputations.items() if column in wanted]
    if not times:
        return [(flow.scope, expression)]
    return [(Scope.of_table(replace(table, copy=copy)), expression) for copy in range(min(times))]


def check_equal_numbers(name: str, source: Source, table: Table) -> None:
    times = {f"columns.{key}": len(each.imputed) for key, each in source.columns.items()}
    times |= {f"the column '{key}'": n for key, n in table.metadata.imputations.items()}
    if len(places := {n: place for place, n in times.items() if n}) > 1:
        found = "; ".join(f"{place} has {n}" for n, place in places.items())
        raise StudyError(
            f"sources.{name} has unequal numbers of imputations: {found}. Give them all the same."
        )


def check_one_copy(flow: Flow, table: Table) -> None:
    """Refuse to take a file's imputed copies for different people."""
    for name in table.metadata.columns.keys() - table.metadata.imputations:
        if is_named_as_numbering(name):
            numbers = table.column(name).values
            if number_of_copies(numbers) and numbers.filter(flow.eligible).n_unique() > 1:
                raise StudyError(
                    f"{table.metadata.files}: column '{name}' numbers imputed copies of the same "
                    "people, who would each be counted several times. Under "
                    f"sources.{flow.source}, write imputation: {name}. If the column means "
                    "something else, give it another name with 'rename'."
                )


def as_observed(copies: list[Recoded]) -> Recoded:
    """A value counts as observed where all the imputations agree on it."""
    if len(copies) == 1:
        return copies[0]
    changes = {
        reason: pl.select(pl.any_horizontal(each.changes.get(reason, False) for each in copies))
        for reason in dict.fromkeys(reason for each in copies for reason in each.changes)
    }
    values = agreed([each.values for each in copies])
    return Recoded(values, {reason: rows.to_series() for reason, rows in changes.items()})


def agreed(copies: list[pl.Series]) -> pl.Series:
    """Null where the copies differ."""
    first, *others = copies
    for other in others:
        first = where(first.eq_missing(other), first, None)
    return first


def with_bands(study: Study, frame: pl.DataFrame) -> pl.DataFrame:
    """With every band cut afresh from its number."""
    return frame.with_columns(
        cut(frame[variable.from_], variable).values.alias(name)
        for name, variable in study.variables.items()
        if variable.from_ and variable.from_ in frame.columns and name in frame.columns
    )


def frames_by_copy(
    study: Study, variables: dict[str, pl.Series], copies: Copies, used: list[str]
) -> list[pl.DataFrame]:
    """The variables in each imputation, or nothing if none of those `used` comes imputed."""
    if not any(study.underlying(name) in copies for name in used):
        return []
    frame = pl.DataFrame(variables)
    return [
        with_bands(study, frame.with_columns(**dict(zip(copies, values, strict=True))))
        for values in zip(*copies.values(), strict=True)
    ]


def copy_columns(copies: Copies) -> dict[str, pl.Series]:
    return {
        records.imputed_column(name, copy): values
        for name, each in copies.items()
        for copy, values in enumerate(each)
    }


def candidate_column(flow: Flow, columns: dict[str, pl.Series]) -> dict[str, pl.Series]:
    """Who may be eligible once a rule's missing values are filled in.

    Mistakes are errors only among the eligible, so those with a faulty weight or design stay out.
    """
    if flow.candidates is None:
        return {}
    usable = flow.candidates & (columns[records.WEIGHT] > 0)
    for name in records.DESIGN_COLUMNS:
        if name in columns:
            usable &= columns[name].is_not_null()
    for start in (records.ENTRY, records.ORIGIN):
        if start in columns and records.EXIT in columns:
            usable &= columns[start] <= columns[records.EXIT]
    return {records.CANDIDATE: usable.fill_null(False) | flow.eligible}
