"""Guess the design of an unknown survey from its columns' names and titles."""

import re

from studybase.ingest.codebook import kind_of
from studybase.ingest.table import Extract
from studybase.ingest.wanted import name_key, replicate_number
from studybase.starter.recognised import Recognised, dated, first


def guess_survey(extract: Extract) -> Recognised:
    def named(pattern: str, title: str) -> list[str]:
        return [
            name
            for name, column in extract.columns.items()
            if re.fullmatch(pattern, name_key(name))
            or re.search(title, column.description.title.lower())
        ]

    weights = [
        name
        for name in named(
            r"(\w*_|p|s|svy|samp|sample|final)?(weight|wt|wgt)|asecwt|wtfinl|pondera\w*|fexp",
            r"sampl\w* weight|^peso\b.*(amostr|muestr|estrat|calibr)|factor de expansi|^pond[eé]ra",
        )
        if kind_of(extract.columns[name].values) == "number"
        and not re.search(r"body|birth|\bkg\b|pounds", extract.columns[name].description.title)
    ]
    # A column named just "weight" is as likely to be the body's.
    weights = [name for name in weights if name_key(name) != "weight"] or weights
    candidates = {
        "weight": weights,
        "strata": named(r"\w*strat(a|um)\w*|estrato|strate", r"\b(strat(a|um|e)|estrato)\b"),
        "psu": named(
            r"\w*psu\w*|cluster(_?id)?|up[am]",
            r"primary sampling unit|\bpsu\b|^unidade? prim[aá]ria",
        ),
    }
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
    if not weights and (people := first(extract, "population", "pop")):
        survey = Recognised("", "Each row counts people, so there is no survey.", {}, count=people)
    else:
        choices = {key: names for key, names in candidates.items() if key in design and names[1:]}
        survey = Recognised("", advice, design, choices=choices)
    return dated(survey, extract, "year", "survey_year", "ano")


def replicate_prefix(extract: Extract) -> str | None:
    pattern = r"(?i)(.*(?:wt|wgt|weight|brr|rep|jk|boot|bsw).*?)10"
    found = (re.fullmatch(pattern, name) for name in extract.columns)
    return next((match[1] for match in found if match), None)
