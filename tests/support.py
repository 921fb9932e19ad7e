"""Run small studies in memory."""

from typing import get_args

import polars as pl
import pytest

from studybase.analysis.run import analyse
from studybase.api import harmonized
from studybase.notes.show import sentence
from studybase.study.analysis import Measure


def codes(notes):
    """The notes' codes, in order. Each is put into words too, which counts it as raised."""
    return [note.code for note in notes if sentence(note)]


def warned(notes):
    """The codes of the warnings among these notes."""
    return codes(note for note in notes if note.warning)


def only(notes, code):
    """The one note with this code."""
    [note] = [note for note in notes if code in codes([note])]
    return note


def frames(data):
    return {name: pl.DataFrame(table, strict=False) for name, table in data.items()}


def run_one(study, data, **analysis):
    """The full result of one analysis of `study`, whose sources are in `data`."""
    checked, sources = harmonized({**study, "analyses": {"main": analysis}}, frames(data))
    return analyse(checked, "main", sources)


def fitted(study, data, **analysis):
    result = run_one(study, data, **analysis)
    assert result.status == "ok", result.private_message
    return result


def failure(study, data, **analysis):
    """The message of an analysis that must fail."""
    result = run_one(study, data, **analysis)
    assert result.status == "failed"
    assert result.estimates == []
    return result.private_message


def find(rows, variable, level="", quantity=None):
    """The one estimate or test with these labels; by default, the one that is a ratio."""
    [row] = [
        row
        for row in rows
        if (row.variable, row.level) == (variable, level)
        and (row.quantity == quantity if quantity else row.quantity in get_args(Measure))
    ]
    return row


def assert_same(one, other):
    """Two results have the same numbers of people and the same estimates."""

    def numbers(result):
        return {
            (row.quantity, row.variable, row.level, name): getattr(row, name)
            for row in result.estimates
            for name in ("estimate", "std_error", "conf_low", "df")
            if getattr(row, name) is not None
        }

    assert (one.status, one.cases, one.controls) == ("ok", other.cases, other.controls)
    assert numbers(one) == pytest.approx(numbers(other), rel=1e-6, abs=1e-9)
