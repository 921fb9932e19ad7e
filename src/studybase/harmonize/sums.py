"""`sum` in a join: each person's total over their rows of another file, such as their trips."""

from dataclasses import replace

import polars as pl

from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter
from studybase.harmonize.flow import Flow
from studybase.ingest.codes import where
from studybase.ingest.table import Table
from studybase.ingest.wanted import keys_in, name_key
from studybase.notes.catalog import rates as say_of_rates
from studybase.notes.catalog import sources as say
from studybase.study.model import Study
from studybase.study.source import Source


def with_sums(flow: Flow, source: Source, table: Table) -> Table:
    """The table with a column for each sum. A mistake in a joined row is its owner's."""
    for number, join in enumerate(source.join):
        if not join.sum:
            continue
        rows, owner, has_key = table.many_rows(number)
        scope, everyone = Scope.of_table(rows), pl.repeat(True, len(owner), eager=True)
        for name, expression in join.sum.items():
            convert = flow.converter(f"join.sum.{name}")
            if name_key(name) in map(name_key, table.metadata.available):
                raise convert.error(f"the source already has a column '{name}'. Rename the sum.")
            inner = Converter(convert.place, everyone, notes=convert.notes)
            terms = _terms(scope, inner, expression)
            _pass_to_owners(inner, convert, owner)
            sums = _totals(terms, owner, len(has_key))
            table = table.with_column(name, where(has_key, sums, None))
        flow.change(
            say.no_rows_to_sum(rows.metadata.files), has_key & ~_owning(flow.eligible, owner)
        )
    return table


def check_sums(flow: Flow, study: Study, table: Table) -> None:
    """A sum that gives a denominator counts each joined row once, and is not 0 for everyone."""
    source, analyses = study.sources[flow.source], study.analyses.values()
    amounts = [each.denominator.amount for each in analyses if each.denominator]
    read = {key for name in amounts for key in keys_in(source.expression(name))}
    for number, join in enumerate(source.join):
        if read.isdisjoint(map(name_key, join.sum)) or not flow.eligible.any():
            continue
        rows, owner, _ = table.many_rows(number)
        is_owner = _owning(flow.eligible, owner) & flow.eligible
        names = [n for n in table.metadata.columns if name_key(n) in map(name_key, join.by)]
        keys = pl.DataFrame({name: table.column(name).values for name in names})
        if not is_owner.any():
            flow.notes.append(say_of_rates.sums_all_zero(rows.metadata.files).at(flow.place))
        elif (keys.is_duplicated() & is_owner).any():
            flow.notes.append(say_of_rates.sums_shared(rows.metadata.files).at(flow.place))


def _terms(scope: Scope, convert: Converter, expression: str) -> pl.Series:
    terms = convert.numbers(scope.evaluate(expression, convert))
    convert.fault(
        "a value to add up is negative or infinite. If it is a code for unknown, write CASE WHEN "
        "it is below 0 THEN NULL, which makes the person's sum missing.",
        (terms < 0) | terms.is_infinite(),
    )
    return terms


def _totals(terms: pl.Series, owner: pl.Series, height: int) -> pl.Series:
    """0 for someone with no row, and missing if any of their terms is."""
    total = pl.when(~pl.col("term").has_nulls()).then(pl.col("term").sum())
    found = pl.DataFrame({"owner": owner, "term": terms}).group_by("owner").agg(total)
    return pl.zeros(height, pl.Float64, eager=True).scatter(found["owner"], found["term"])


def _owning(like: pl.Series, owners: pl.Series) -> pl.Series:
    """Whether each row of the source is among these owners."""
    return pl.repeat(False, len(like), eager=True).scatter(owners.unique().sort(), True)


def _pass_to_owners(inner: Converter, outer: Converter, owner: pl.Series) -> None:
    """So that a fault matters only for someone in the study, and notes count people."""
    for fault in inner.faults:
        rows = _owning(outer.live, owner.filter(fault.rows))
        outer.faults.append(replace(fault, rows=rows, values=None))
    for note in inner.row_notes:
        rows, *signs = (_owning(outer.live, owner.filter(e)) for e in (note.rows, *note.signs))
        outer.row_notes.append(replace(note, rows=rows, signs=tuple(signs)))
    for search in inner.searches:
        outer.searches.append(replace(search, positions=owner.gather(search.positions)))
