"""Run small studies in memory."""

import polars as pl

from studybase.analysis.run import analyse
from studybase.api import harmonized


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
        and (row.quantity == quantity if quantity else row.quantity.endswith("_ratio"))
    ]
    return row
