"""Harmonize a frame as a study's only source."""

import polars as pl

from studybase.api import harmonized
from studybase.harmonize.checks.compare import compare_sources
from studybase.harmonize.source import harmonize_source
from studybase.ingest.source import ingest_frame
from studybase.load import parse_study
from studybase.notes.show import step_text
from tests.support import codes


def harmonize(data, variables=None, study=None, **source):
    """Without `variables`, the study has one constant, since it must have some."""
    if variables is None:
        variables, source = {"one": {}}, source | {"columns": {"one": "1"}}
    content = {"variables": variables, "sources": {"s": {"role": "cases"} | source}}
    parsed = parse_study(content | (study or {}))
    table = ingest_frame(parsed, "s", pl.DataFrame(data, strict=False))
    return harmonize_source(parsed.for_source("s"), "s", table)


def column(found, name):
    return found.records.collect()[name].to_list()


def steps(found):
    return [(step_text(step.reason), step.excluded, step.remaining) for step in found.summary.steps]


def changes(found):
    """The people who were changed, by variable and code."""
    return {(each.variable, *codes([each.reason])): each.people for each in found.summary.changes}


def raised(found):
    """The codes of a source's notes, each with the people whom it affects, if it counts them."""
    notes = found.summary.notes
    return dict(zip(codes(notes), (note.counts.get("affected") for note in notes), strict=True))


def made(values, expression, name="x", **source):
    """A source whose one variable is the expression. Plain `values` are its column `icd`."""
    data = values if isinstance(values, dict) else {"icd": values}
    return harmonize(data, {name: {}}, columns={name: expression}, **source)


def notes_of(first, second, variables=None, analysis=None, **keys):
    """The warnings on a registry with these keys, and controls without them."""
    study = {
        "variables": variables or {"age": {}},
        "sources": {
            "a": {"role": "cases"} | keys,
            "b": {"role": "controls", "represents": "noncases"},
        },
        "analyses": {"main": {"design": "cumulative", "formula": "age"} | (analysis or {})},
    }
    frames = {"a": pl.DataFrame(first), "b": pl.DataFrame(second)}
    return compare_sources(*harmonized(study, frames))
