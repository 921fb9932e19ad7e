"""Conditions that are unknown for some people, find nobody, or drop more than is meant."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.checks.dates import checked_dates
from studybase.expressions.code_lists import is_of_codes
from studybase.expressions.evaluate import Scope
from studybase.expressions.operand import Converter
from studybase.expressions.syntax import Node, parse
from studybase.harmonize.flow import Flow
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, Harmonized
from studybase.harmonize.rules import groups_named, meets
from studybase.ingest.dates import as_days
from studybase.ingest.wanted import only_in_rule, variables_named
from studybase.notes.catalog import sources as say
from studybase.notes.note import AFFECTED, Note, People
from studybase.study.model import Study

MANY, SOME = 0.10, 0.01  # shares of the people who might meet a condition
_UNKNOWN_CONDITIONS = {
    declared().code: declared
    for declared in (say.blank_in_code_search, say.blanks_left_out, say.condition_often_unknown)
}


def check_unknown(
    flow: Flow, scope: Scope, convert: Converter, expression: str, met: pl.Series
) -> None:
    """Warn of the people who will be left out because `met`, the expression's truth, is unknown."""
    if not flow.count(unknown := met.is_null()):
        return
    as_in_sas = _if_blanks_differ(scope, convert, expression)
    if as_in_sas.filter(unknown & flow.eligible).any():
        if _searches_columns(scope, convert, expression):
            convert.warn(say.blank_in_code_search(), unknown & as_in_sas)
        else:
            might_meet = flow.count(unknown | met) / flow.count(flow.eligible)
            convert.warn(say.blanks_left_out(), unknown & as_in_sas, SOME * might_meet)
    # In a column of flags, or one that is mostly blank, a blank means that it does not apply.
    is_sparse = not flow.count(~met) or flow.count(unknown) > flow.count(~unknown)
    is_missing = as_in_sas.is_null() if is_sparse else as_in_sas.ne_missing(True)
    convert.warn(say.condition_often_unknown(), unknown & is_missing, MANY)


def allowing_for_impute(study: Study, notes: list[Note]) -> Iterator[Note]:
    """The sources' notes, less those on an unknown rule that every analysis settles by imputing.

    A source is harmonized without the analyses, so it cannot know of their `impute`.
    """
    imputing = [each for each in study.analyses.values() if each.impute]
    rules = {f"include.{key}": rule for key, rule in study.include.items()}
    for note in notes:
        if not (imputing and note.place in rules and note.code in _UNKNOWN_CONDITIONS):
            yield note
            continue
        names = {name for each in imputing for name in only_in_rule(study, each, rules[note.place])}
        if names or len(imputing) < len(study.analyses):
            advised = _UNKNOWN_CONDITIONS[note.code](some_impute=True, unimputed=sorted(names))
            yield advised.at(note.place).affecting(People(note.counts[AFFECTED]))


def check_status(scope: Scope, convert: Converter, expression: str, status: pl.Series) -> None:
    """A case status that is unknown drops a person who may well be a non-case."""
    if status.has_nulls() and not check_search(scope, convert, expression, status):
        convert.warn(say.case_status_unknown(), status.is_null(), MANY)
    check_filled_dates(scope, convert, expression)


def check_search(scope: Scope, convert: Converter, expression: str, values: pl.Series) -> bool:
    """Warn if values are missing since a code is sought in columns that not everyone needs."""
    if not (values.has_nulls() and _searches_columns(scope, convert, expression)):
        return False
    known = scope.evaluate(expression, convert.aside(blanks_differ=True)).values.is_not_null()
    convert.warn(say.blank_in_code_search(), values.is_null() & known)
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
            is_filled = as_days(checked_dates(convert, found)).is_infinite()
            convert.warn(say.placeholder_is_not_null(found.column), is_filled)


def check_unfound_codes(flow: Flow) -> None:
    found = {count.code for count in flow.codes() if count.people}
    unfound = defaultdict(list)
    for search in flow.searches:
        if search.is_expected and search.code not in found:
            unfound[search.place].append(search.code)
    for place, codes in unfound.items():
        flow.notes.append(say.codes_not_found(flow.source, list(dict.fromkeys(codes))).at(place))


def check_rule_on_outcome(flow: Flow, study: Study, reason: str) -> None:
    source = study.sources[flow.source]
    is_cohort = source.role == "both" and (source.time or source.exit)
    if is_cohort and "cases" in groups_named(study, study.include[reason]):
        flow.notes.append(say.rule_drops_cohort_cases(reason))


def analysis_where_notes(study: Study, sources: dict[str, Harmonized]) -> Iterator[Note]:
    """An analysis's `where` gets the warnings that a source's does, but with no counts.

    Set beside the counts of the flow, they could reveal a small one.
    """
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
                yield from _where_notes(study, people, analysis.where, f"analyses.{name}.where")
            except StudyError:  # the analysis reports it
                continue


def _where_notes(study: Study, people: pl.DataFrame, rule: str, place: str) -> list[Note]:
    scope = Scope.of_variables(people.drop(CASE, COUNT))
    flow = Flow("", scope, pl.repeat(True, people.height, eager=True), people[COUNT])
    convert = replace(flow.converter("where"), place=place)
    met = meets(study, people, people[CASE], rule, convert)
    check_unknown(flow, scope, convert, rule, met)
    flow.settle("where")
    check_unfound_codes(flow)
    uncounted = (note.model_copy(update={"counts": {}}) for note in flow.distinct_notes())
    return list(dict.fromkeys(uncounted))
