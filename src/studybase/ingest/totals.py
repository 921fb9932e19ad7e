"""Rows named as totals, in formats whose readers see only the study's columns."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from studybase.errors import StudyError
from studybase.ingest.codes import labels_of
from studybase.ingest.grid import names_total
from studybase.ingest.table import Extract, Request
from studybase.ingest.wanted import Wanted

MAX_CELLS = 5_000_000  # a larger file is no published table


def with_totals(read: Callable[[Request], Extract], request: Request) -> Extract:
    """A table of counts is read again whole, since the word Total may be in any column."""
    extract = read(request)
    if not request.wanted.counts or extract.height * len(extract.available) > MAX_CELLS:
        return extract
    try:
        whole = read(replace(request, wanted=Wanted()))
    except StudyError:  # a column that the study does not use must not block it
        whole = extract
    marked = pl.repeat(False, extract.height, eager=True)
    for column in whole.columns.values():
        words = labels_of(column.values, column.description.labels)
        words = words.fill_null(column.values) if column.values.dtype == pl.String else words
        named = [word for word in words.drop_nulls().unique() if names_total([word])]
        marked |= words.is_in(named).fill_null(False)
    return replace(extract, totals=marked.arg_true().to_list())
