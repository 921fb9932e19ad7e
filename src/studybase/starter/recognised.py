"""What a file's column names say of its survey."""

import re
from dataclasses import dataclass, field, replace

from studybase.ingest.table import Extract
from studybase.ingest.wanted import name_key
from studybase.starter.periods import span_of, years_in
from studybase.study.base import Span


@dataclass(frozen=True)
class Recognised:
    name: str  # empty when the columns are only guessed from their names
    advice: str
    design: dict[str, object]
    id: str | None = None
    covers: Span | None = None
    year: str | None = None  # each row's, in a file that holds a wave a year
    where: str | None = None  # the wave's rows, in a file that holds other waves
    count: str | None = None  # for a table of the population, which has no design
    age: str | None = None
    sex: str | None = None  # every one of these surveys codes 1 for male and 2 for female
    top_age: int | None = None
    missing: dict[str, list[int]] = field(default_factory=dict)  # by variable
    choices: dict[str, list[str]] = field(default_factory=dict)  # the columns that a TODO may be


def first(extract: Extract, *names: str) -> str | None:
    """The first of these columns that the file has. R puts X before a leading underscore."""
    by_key = {re.sub("^x_", "_", name_key(name)): name for name in extract.columns}
    return next((by_key[key] for key in map(name_key, names) if key in by_key), None)


def dated(survey: Recognised, extract: Extract, *names: str) -> Recognised:
    """With the years in the first of these columns, each of which is a wave."""
    name = first(extract, *names)
    years = years_in(extract, name)
    return replace(survey, covers=span_of(years), year=name if len(years) > 1 else None)
