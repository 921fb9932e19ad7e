"""A source's table: its files read, stacked and joined."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from studybase.errors import Problems, StudyError
from studybase.ingest.combine import join, rows_by_owner
from studybase.ingest.frames import read_frame
from studybase.ingest.imputations import join_imputations, split_imputations
from studybase.ingest.read import MAX_TABLE_CELLS, read_files, with_totals
from studybase.ingest.stacked_copies import with_signs_of_copies
from studybase.ingest.table import Extract, Request, Table
from studybase.ingest.wanted import Wanted, may_name_years, name_key, wanted_by, wanted_columns
from studybase.study.model import Study
from studybase.study.source import DataFile, Join
from studybase.study.year_columns import first_year_of, written_name


def ingest_source(study: Study, name: str, folder: Path) -> Table:
    """Only the columns that the study needs. Its paths are relative to `folder`."""
    return _ingest(study, name, folder, None)


def ingest_frame(study: Study, name: str, frame: Any, folder: Path = Path()) -> Table:
    """A pandas or polars frame in place of the source's `file`; joins still read their files."""
    source, place = study.sources[name], f"the frame for '{written_name(study, name)}'"

    def read(wanted: Wanted) -> Extract:
        return with_totals(partial(read_frame, frame), Request(place, source, wanted))

    return _ingest(study, name, folder, _read_main(read, study, name))


def ingest_either(study: Study, name: str, frames: Mapping[str, Any], folder: Path) -> Table:
    """The source's frame if it has one, and otherwise its files."""
    for key in (name, written_name(study, name)):
        if key in frames:
            return ingest_frame(study, name, frames[key], folder)
    return ingest_source(study, name, folder)


class SourceTables:
    """Reads each source in turn, and the years of one file only once."""

    def __init__(self, study: Study, frames: Mapping[str, Any], folder: Path) -> None:
        self._study, self._frames, self._folder = study, frames, folder
        self._last: dict[str, Table] = {}

    def of(self, name: str) -> Table:
        first = first_year_of(self._study, name)
        if name in self._frames or first in self._frames:  # a year with a frame of its own
            first = name
        if first not in self._last:
            self._last.clear()  # before the next one needs the memory
            self._last[first] = ingest_either(self._study, first, self._frames, self._folder)
        return self._last[first]


def _read_main(read: Callable[[Wanted], Extract], study: Study, name: str) -> Extract:
    """With the unused columns that the checks look at.

    Any column of a table of counts may repeat a population or mark totals. In a file of people
    with no times, one may give each row's year.
    """
    source, wanted = study.sources[name], wanted_columns(study, name)
    extract = read(wanted)
    if not source.person_years:
        extract = with_signs_of_copies(extract, source, read)
    # Asking for WONDER's Notes would bring its rows of totals back.
    unused = [
        each for each in extract.available if each not in wanted and name_key(each) != "notes"
    ]
    is_small = extract.height * len(extract.available) <= MAX_TABLE_CELLS
    if source.person_years or (source.count and is_small):
        more = replace(wanted, names=(*wanted.names, *unused))
    else:
        unused = [] if source.is_timed else list(filter(may_name_years, unused))
        more = Wanted(tuple(unused))
    try:
        others = read(more) if unused else extract
    except StudyError:  # a column that the study does not use must not block it
        return extract
    sound = {
        key: column
        for key, column in others.columns.items()
        if others.height == extract.height
        and not (column.problem or column.description.seems_grouped)
    }
    return replace(extract, columns=sound | extract.columns)


def _ingest(study: Study, name: str, folder: Path, given: Extract | None) -> Table:
    source, wanted = study.sources[name], wanted_columns(study, name)
    extracts, errors = [given] if given else [], []
    for settings in source.join if given else (source, *source.join):
        try:
            if not settings.file:
                key = "" if settings is source else ".join"
                place = written_name(study, name) if source.is_table else name
                raise StudyError(f"sources.{place}{key}: add 'file', the path of the data.")
            read = partial(read_files, settings, folder)
            extracts.append(
                _read_main(read, study, name)
                if settings is source
                else read(_of_join(settings, wanted))
            )
        except StudyError as error:
            errors.append(error)
    for extract in extracts:
        errors += [column.problem for column in extract.columns.values() if column.problem]
        if not extract.height:
            errors.append(StudyError(f"{extract.name}: has column names but no rows."))
    if errors:
        raise Problems(errors)
    table, unmatched, to_sum = extracts[0], [], {}
    if source.imputation:
        table = split_imputations(table, source.imputation, wanted.ids)
    for number, (other, settings) in enumerate(zip(extracts[1:], source.join, strict=True)):
        if settings.sum:
            to_sum[number] = rows_by_owner(table, other, settings.by)
            continue
        if settings.imputation:
            table, rows = join_imputations(table, other, settings.by, settings.imputation)
        else:
            table, rows = join(table, other, settings.by)
        unmatched.append((", ".join(Path(file).name for file in settings.file), rows))
    joined = Table.of(table, unmatched)
    for number, (lists, described) in to_sum.items():
        joined = joined.with_many_rows(number, lists, described)
    return joined


def _of_join(settings: DataFile, wanted: Wanted) -> Wanted:
    """A file that is added up gives the source its sums, and none of its own columns."""
    if isinstance(settings, Join) and settings.sum:
        return wanted_by([*settings.sum.values(), *settings.by])
    return wanted
