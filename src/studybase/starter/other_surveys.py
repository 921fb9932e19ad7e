"""Guess from its columns' names and titles whether a file is a census, or else its design."""

import re
from dataclasses import replace

import polars as pl

from studybase.ingest.codebook import kind_of
from studybase.ingest.table import Extract
from studybase.ingest.wanted import YEAR_NAME, may_name_years, name_key, replicate_number
from studybase.starter.recognised import Recognised, dated, mean_of, named, year_columns
from studybase.starter.registry import id_column
from studybase.starter.variables import is_age

LEAST_MEAN_POPULATION = 100  # smaller counts under a vague name may be a sample's
_POPULATION = r"(tot(al)?[_ ]?)?pop(ulation|estimate)?|people|persons|residents|inhabitants"
_VAGUE_COUNT = r"(obs_)?value|count|n|number|total|estimate|freq(uency)?"
_TIMES = ("wave", "cycle", "round")
_OF_THE_BODY = re.compile(r"body|birth|(?<![a-z])(kg|lbs?)\b|pounds")


def guess_survey(extract: Extract) -> Recognised:
    candidates = _design_columns(extract)
    survey = None if candidates["weight"] else _census(extract)
    survey = survey or _guessed(extract, candidates)
    years = year_columns(extract, any_name=bool(survey.count))
    if len({tuple(each) for each in years.values()}) > 1:
        return replace(survey, year="TODO", choices=survey.choices | {"year": list(years)})
    if not years and (coded := _coded_times(extract, is_census=bool(survey.count))):
        advice = (
            f"{survey.advice} The values of {' or '.join(coded)} may be different times, whose "
            "people must not be added up. Give the calendar year in `covers`, such as "
            "COLUMN + 2009, or remove `covers` and keep one time with `where`."
        )
        return replace(survey, year="TODO", advice=advice)
    return dated(survey, extract, *years)


def _coded_times(extract: Extract, is_census: bool) -> list[str]:
    """The Census Bureau numbers its years from 1. A survey's other years are its respondents'."""
    return [
        name
        for name, column in extract.columns.items()
        if (may_name_years(name) if is_census else YEAR_NAME.fullmatch(name))
        or name_key(name) in _TIMES
        if not is_age(extract, name) and column.values.drop_nulls().n_unique() > 1
    ]


def design_of_cases(extract: Extract) -> Recognised | None:
    """For cases that may be a sample, as NEISS's are."""
    found = _design_columns(extract)
    if found["weight"] and not (found["strata"] or found["psu"]):
        advice = "If the cases are a sample, give their weight. If not, remove `survey`."
        return Recognised("", advice, {"weight": "TODO"}, choices={"weight": found["weight"]})
    if not (found["weight"] or (found["strata"] and found["psu"])):
        return None
    survey = _guessed(extract, found)
    return replace(survey, advice=f"The cases seem to be a sample. {survey.advice}")


def _design_columns(extract: Extract) -> dict[str, list[str]]:
    weights = [
        name
        for name in named(
            extract,
            r"(\w*_|p|s|svy|samp|sample|final|disc|pat)?(weight|wt|wgt)|pondera\w*|fexp",
            r"sampl\w* weight|^peso\b.*(amostr|muestr|estrat|calibr)|factor de expansi|^pond[eé]ra",
        )
        if kind_of(extract.columns[name].values) == "number"
        and not _OF_THE_BODY.search(f"{name} {extract.columns[name].description.title}".lower())
    ]
    return {
        # A column named just "weight" is as likely to be the body's.
        "weight": [name for name in weights if name_key(name) != "weight"] or weights,
        "strata": named(
            extract, r"\w*strat(a|um)\w*|estrato|strate", r"\b(strat(a|um|e)|estrato)\b"
        ),
        "psu": named(
            extract,
            r"\w*psu\w*|cluster(_?id)?|up[am]",
            r"primary sampling unit|\bpsu\b|^unidade? prim[aá]ria",
        ),
    }


def _guessed(extract: Extract, candidates: dict[str, list[str]]) -> Recognised:
    design: dict[str, object] = {
        key: names[0] if len(names) == 1 else "TODO" for key, names in candidates.items()
    }
    if prefix := replicate_prefix(extract):
        count = sum(bool(replicate_number(name, prefix)) for name in extract.columns)
        replicates = {"type": "TODO", "prefix": prefix, "count": count}
        design = {"weight": design["weight"], "replicates": replicates}
    advice = (
        "Guessed from the columns' names: check each against the survey's documentation, "
        "and remove any that it lacks."
    )
    choices = {key: names for key, names in candidates.items() if key in design and names[1:]}
    return Recognised("", advice, design, choices=choices)


def _census(extract: Extract) -> Recognised | None:
    """A table of the population has no ids, and a row for each kind of person."""
    counts = named(extract, _POPULATION) or [
        name
        for name in named(extract, _VAGUE_COUNT)
        if mean_of(extract, name) >= LEAST_MEAN_POPULATION and not id_column(extract)
    ]
    cells = [column.values for name, column in extract.columns.items() if name not in counts]
    rows = pl.DataFrame({str(at): values for at, values in enumerate(cells)})
    if not counts or (cells and not named(extract, _POPULATION) and rows.is_duplicated().any()):
        return None
    advice = "Each row counts people, so there is no survey."
    if counts[1:]:
        return Recognised("", advice, {}, count="TODO", choices={"count": counts})
    return Recognised("", advice, {}, count=counts[0])


def replicate_prefix(extract: Extract) -> str | None:
    pattern = r"(?i)(.*(?:wt|wgt|weight|brr|rep|jk|boot|bsw).*?)10"
    found = (re.fullmatch(pattern, name) for name in extract.columns)
    return next((match[1] for match in found if match), None)
