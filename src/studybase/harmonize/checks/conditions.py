"""Conditions that a missing value leaves neither true nor false."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.code_comparisons import is_of_codes
from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter
from studybase.expressions.placeholders import checked_dates
from studybase.expressions.syntax import Node, parse
from studybase.harmonize.flow import Flow
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, Harmonized
from studybase.harmonize.rules import meets
from studybase.ingest.dates import as_days
from studybase.ingest.wanted import variables_named
from studybase.notes.note import Note
from studybase.notes.steps import Condition
from studybase.study.model import Study

MANY, SOME = 0.10, 0.01  # shares of the people who might meet a condition
UNKNOWN = "the condition is unknown"  # how every warning on a condition starts
_SEARCH_ADVICE = (
    "when one of its columns is blank, even if the others are filled in. To search "
    "several columns, write HAS_CODE(dx1, dx2, 'T40.5'), which is false for blanks."
)
_BLANK_ADVICE = (
    "where a value is blank, so those people are left out, though SAS and Stata would "
    "keep them. To keep them, add 'OR column IS NULL'; if not, add 'AND column IS NOT NULL'."
)
_MISSING_ADVICE = (
    "for many people, because a value is missing, and leaving them out may bias the "
    "ratios. If a blank has a meaning, fill it in with COALESCE; if they do not belong in the "
    "study, say so with IS NOT NULL."
)


def keep_where_true(
    flow: Flow,
    scope: Scope,
    convert: Converter,
    key: Condition,
    name: str,
    expression: str,
    met: pl.Series,
) -> None:
    """Keep the rows where `met`, the expression's truth, holds; and warn where it is unknown."""
    if flow.count(unknown := met.is_null()):
        might = flow.count(unknown | met) / flow.count(flow.eligible)
        plain = _if_blanks_differ(scope, convert, expression)
        if plain.filter(unknown & flow.eligible).any():
            is_search = _searches_columns(scope, convert, expression)
            advice, share = (_SEARCH_ADVICE, 0.0) if is_search else (_BLANK_ADVICE, SOME * might)
            convert.warn(f"{UNKNOWN} {advice}", unknown & plain, share)
        # In a column of flags, or one that is mostly blank, a blank means that it does not apply.
        is_sparse = not flow.count(~met) or flow.count(unknown) > flow.count(~unknown)
        doubted = plain.is_null() if is_sparse else plain.ne_missing(True)
        convert.warn(f"{UNKNOWN} {_MISSING_ADVICE}", unknown & doubted, MANY)
    flow.keep(key, name, met)


def check_status(scope: Scope, convert: Converter, expression: str, status: pl.Series) -> None:
    """A case status that is unknown drops a person who may well be a non-case."""
    if status.has_nulls() and not check_search(scope, convert, expression, status):
        convert.warn(f"the status is unknown {_MISSING_ADVICE}", status.is_null(), MANY)


def check_search(scope: Scope, convert: Converter, expression: str, values: pl.Series) -> bool:
    """Warn if values are missing since a code is sought in columns that not everyone needs."""
    if not (values.has_nulls() and _searches_columns(scope, convert, expression)):
        return False
    known = scope.evaluate(expression, convert.aside(blanks_differ=True)).values.is_not_null()
    convert.warn(f"{UNKNOWN} {_SEARCH_ADVICE}", values.is_null() & known)
    return True


def _if_blanks_differ(scope: Scope, convert: Converter, expression: str) -> pl.Series:
    plain = convert.aside(blanks_differ=True)
    return plain.truths(scope.evaluate(expression, plain))


def _searches_columns(scope: Scope, convert: Converter, expression: str) -> bool:
    """Whether it looks for the same codes in two columns or more."""
    if scope.find(expression, convert):
        return False
    columns = defaultdict[tuple[Node, ...], set[str]](set)
    for part in parse(expression).parts:
        if part.kind in ("equals", "order", "pattern", "call"):
            named = [scope.find(name, convert) for name in part.columns]
            in_codes = all(each and is_of_codes(each) for each in named)
            if codes := tuple(each for each in part.arguments if _is_code(each, in_codes)):
                columns[codes].update(part.columns)
    return any(len(names) > 1 for names in columns.values())


def _is_code(node: Node, numbers_too: bool) -> bool:
    is_written = node.kind == "text" or (numbers_too and node.kind == "number")
    return is_written and len(node.text) > 2 and any(map(str.isdigit, node.text))


def check_filled_dates(scope: Scope, convert: Converter, expression: str) -> None:
    """`died IS NOT NULL` is true of the living too, if a placeholder stands for their blank."""
    if scope.find(expression, convert):
        return
    tree = parse(expression)
    for part in tree.parts:
        name = part.arguments[0].text if (part.kind, part.text) == ("is", "NULL") else None
        # An expression that names the column again has probably allowed for it.
        found = scope.find(name, convert) if name and tree.columns.count(name) == 1 else None
        if found and found.kind == "date":
            convert.warn(
                f"{found.name} has a placeholder such as 9999-12-31, which is not NULL. If it "
                "stands for a blank, make it one with NULLIF.",
                as_days(checked_dates(convert, found)).is_infinite(),
            )


def where_doubts(study: Study, sources: dict[str, Harmonized]) -> Iterator[Note]:
    """The warnings, without counts: set beside the flow's, those could reveal a small one."""
    if len(sources) < len(study.sources):
        return
    supplied = {name for found in sources.values() for name in found.summary.imputations}
    for name, analysis in study.analyses.items():
        if not analysis.where:
            continue
        used = variables_named(study, analysis.where)
        eligible = (found.records.filter(ELIGIBLE) for found in sources.values())
        people = pl.concat(each.select(CASE, COUNT, *used) for each in eligible).collect()
        if analysis.impute or supplied & set(map(study.underlying, used)):
            people = people.drop_nulls()
        if used and people.height:
            try:
                yield from _doubts(study, people, analysis.where, f"analyses.{name}.where")
            except StudyError:  # the analysis reports it
                continue


def _doubts(study: Study, people: pl.DataFrame, rule: str, place: str) -> list[Note]:
    scope = Scope.of_variables(people.drop(CASE, COUNT))
    flow = Flow("", scope, pl.repeat(True, people.height, eager=True), people[COUNT])
    convert = replace(flow.converter("where"), place=place)
    met = meets(study, people, people[CASE], rule, convert)
    keep_where_true(flow, scope, convert, "where", "", rule, met)
    flow.doubt_unfound_codes("the study")
    return list(dict.fromkeys(note.model_copy(update={"counts": {}}) for note in flow.notes))
