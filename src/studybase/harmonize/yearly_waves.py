"""`covers: {year: COLUMN}`: a file of several years becomes a source for each year.

Each is a plain wave that `where` chooses from the file, so nothing later needs to know of this.
"""

import datetime as dt
import math
import re
from collections.abc import Callable

from studybase.errors import StudyError
from studybase.harmonize.calendar_years import CALENDAR
from studybase.harmonize.records import ELIGIBLE, Harmonized
from studybase.harmonize.source import harmonize_source
from studybase.ingest.table import Table
from studybase.study.base import Span
from studybase.study.model import Study
from studybase.study.source import DataFile, Source

Reader = Callable[[Study, str], Table]
MAX_YEARS = 200
_FIRST_YEAR, _LAST_YEAR = CALENDAR


def split_by_year(study: Study, columns: dict[str, str], read: Reader) -> Study:
    sources = {}
    in_dates = _counts_in_dates(study, read)
    for name, source in study.sources.items():
        if name not in columns:
            sources[name] = source
            continue
        for year in _years(study, name, columns[name], read):
            if (wave := f"{name}_{year}") in study.sources:
                raise StudyError(f"sources.{wave}: a year of '{name}' has this name. Rename it.")
            ends = (dt.date(year, 1, 1), dt.date(year, 12, 31)) if in_dates else (year, year)
            chosen = [f"({_as_sql(source.where)}\n)"] if source.where else []
            where = " AND ".join([*chosen, f"{_as_sql(columns[name])} = {year}"])
            covers = Span(start=ends[0], end=ends[1])
            sources[wave] = source.model_copy(update={"where": where, "covers": covers})
    return study.model_copy(update={"sources": sources})


def _as_sql(text: str) -> str:
    """Alone, a column's name needs no quotes, even with spaces in it. Within SQL it does."""
    text = text.strip()
    is_name = re.fullmatch(r"[\w. ]+", text) and not re.search(
        r"(?i)\b(and|or|not|is|like|between|case)\b", text
    )
    return f'"{text}"' if is_name and not text.isidentifier() else text


def _years(study: Study, name: str, column: str, read: Reader) -> list[int]:
    period = study.period
    ends = (period.start, period.end) if period else (_FIRST_YEAR, _LAST_YEAR)
    first, last = (end.year if isinstance(end, dt.date) else math.floor(end) for end in ends)
    is_alone = sum(source.role != "cases" for source in study.sources.values()) == 1
    place = f"sources.{name}.covers"
    if period and not (first >= _FIRST_YEAR and last <= _LAST_YEAR and last - first < MAX_YEARS):
        raise StudyError(f"{place}: 'year' needs a 'period' of dates, or of calendar years.")
    # A lone survey must hold every year of the period, so a large file need not be read to ask.
    if period and is_alone:
        return list(range(first, last + 1))
    records = _harmonized(study, name, read, column).records
    found = records.filter(ELIGIBLE).select("year").collect().to_series().drop_nulls().unique()
    years = sorted(int(year) for year in found if first <= year <= last)
    is_year = found.is_between(_FIRST_YEAR, _LAST_YEAR) & (found == found.floor())
    if not is_year.all() or not 0 < len(years) <= MAX_YEARS:
        raise StudyError(
            f"{place}: '{column}' must hold calendar years, such as 2012, and some must lie in "
            "the period. Check it with 'studybase inspect'."
        )
    return years


def _counts_in_dates(study: Study, read: Reader) -> bool:
    spans = [study.period, *(source.covers for source in study.sources.values())]
    if span := next(filter(None, spans), None):
        return span.is_dates
    timed = (name for name, source in study.sources.items() if source.time or source.exit)
    name = next(timed, None)
    return name is None or _harmonized(study, name, read, "NULL").summary.time_kind != "number"


def _harmonized(study: Study, name: str, read: Reader, year: str) -> Harmonized:
    """Only the source's `where` and times, and `year` as its one variable."""
    kept = {*DataFile.model_fields, "join", "imputation", "where", "time", "exit"}
    keys = study.sources[name].model_dump(include=kept)
    source = Source.model_validate(keys | {"role": "cases", "columns": {"year": year}})
    narrow = Study.model_validate({"variables": {"year": {}}, "sources": {name: source}})
    return harmonize_source(narrow, name, read(narrow, name))
