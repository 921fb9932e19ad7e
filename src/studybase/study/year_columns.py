"""The form `covers: {year: COLUMN}`, which stands for a source a year."""

import re
from collections.abc import Mapping
from typing import Any

from studybase.errors import StudyError
from studybase.study.model import Study
from studybase.study.source import PERSON_YEARS_SUFFIX, Source


def without_year_columns(content: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """A study's keys without each `covers: {year: COLUMN}`, and those columns by source."""
    if not isinstance(content.get("sources"), Mapping):
        return content, {}
    sources, columns = dict(content["sources"]), {}
    for name, keys in content["sources"].items():
        covers = keys.get("covers") if isinstance(keys, Mapping) else None
        if isinstance(covers, Mapping) and list(covers) == ["year"]:
            column = str(covers["year"] or "").strip()
            if (
                keys.get("role") in ("cases", "table")
                or not isinstance(covers["year"], str)
                or column.isdigit()
            ):
                raise StudyError(
                    f"sources.{name}.covers: 'year' names the column that holds each row's year in "
                    "a survey. For one year, give 'start' and 'end'; for cases or a table, "
                    "give 'time'."
                )
            sources[name], columns[str(name)] = {**keys, "covers": None}, column
    return content | {"sources": sources}, columns


def written_name(study: Study, name: str) -> str:
    """The source in the study file: `survey` for its wave `survey_2012`; a table for its parts."""
    if study.sources[name].person_years:
        return name.removesuffix(PERSON_YEARS_SUFFIX)
    source, found = study.sources[name], re.fullmatch(r"(.+)_([0-9]{4})", name)
    is_year = found and source.covers and (source.where or "").endswith(f" = {found[2]}")
    return found[1] if found and is_year and found[1] not in study.sources else name


def by_written_name(study: Study) -> dict[str, list[str]]:
    """The study's sources, with the waves of `covers: {year: COLUMN}` together under its name."""
    found: dict[str, list[str]] = {}
    for name, source in study.sources.items():
        found.setdefault(name if source.is_table else written_name(study, name), []).append(name)
    return found


def written_where(study: Study, name: str) -> str | None:
    """A source's `where`, without the condition that chooses a wave's year."""
    source = study.sources[name]
    if source.is_table or written_name(study, name) == name:
        return source.where
    return str(source.where).rpartition("\n) AND ")[0].removeprefix("(") or None


def first_year_of(study: Study, name: str) -> str:
    """The first source that differs from this one only in its year, and so has the same table."""
    if (written := written_name(study, name)) == name or study.sources[name].is_table:
        return name

    def apart_from_year(each: str) -> Source:
        where = str(study.sources[each].where).rpartition(" = ")[0]
        return study.sources[each].model_copy(update={"where": where, "covers": None})

    years = (each for each in study.sources if written_name(study, each) == written != each)
    return next(each for each in years if apart_from_year(each) == apart_from_year(name))
