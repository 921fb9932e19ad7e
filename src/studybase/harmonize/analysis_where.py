"""An analysis's `where` gets the warnings that a source's does."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from studybase.errors import StudyError
from studybase.expressions.evaluate import Scope
from studybase.harmonize.flow import Flow
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, Harmonized
from studybase.harmonize.rules import meets
from studybase.harmonize.unknowns import keep_where_true
from studybase.ingest.wanted import variables_named
from studybase.notes.note import Note
from studybase.study.model import Study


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
