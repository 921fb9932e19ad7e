"""Mistakes between `misclassified` and the rest of a study file."""

from collections.abc import Iterator

from studybase.errors import suggest
from studybase.study.analysis import Analysis
from studybase.study.misclassified import Recording
from studybase.study.model import Study
from studybase.study.sql_tokens import tokenize
from studybase.study.yaml import Location


def misclassified_mistakes(study: Study, analysis: Analysis) -> Iterator[tuple[Location, str]]:
    for name, recorded in analysis.misclassified.items():
        place = ("misclassified", name)
        if name not in analysis.formula_variables:
            yield (
                place,
                f"'{name}' is not in the formula.{suggest(name, analysis.formula_variables)}",
            )
        elif name in study.variables:
            yield from ((place, text) for text in _other_uses(study, analysis, name))
            for group, recording in recorded.groups.items():
                texts = _levels(name, study.variables[name].levels_or_binary, recording)
                yield from (((*place, group), text) for text in texts)
    if not analysis.misclassified:
        return
    for key, is_given in (
        ("variance", analysis.variance == "model"),
        ("interval", analysis.interval != "woolf"),
        ("ties", analysis.ties != "breslow"),
        ("small_sample", analysis.small_sample),
    ):
        if is_given:
            yield (key,), "this is for whole people, and 'misclassified' splits them. Take it out."


def _other_uses(study: Study, analysis: Analysis, name: str) -> Iterator[str]:
    """People who are chosen or compared by a recorded value cannot be moved to their true one."""
    origin = study.underlying(name)
    kin = {key.casefold() for key in study.variables if study.underlying(key) == origin}
    uses = {
        "match": analysis.match,
        "calipers": list(analysis.calipers),
        "strata": analysis.strata,
        "by": [analysis.by or ""],
        "where": _names_compared(analysis.where or ""),
        "include": [word for rule in study.include.values() for word in _names_compared(rule)],
        "formula": [each for each in analysis.formula_variables if each != name],
    }
    for key, words in uses.items():
        if used := [word for word in words if word.casefold() in kin]:
            yield (
                f"'{key}' uses '{used[0]}' as it was recorded, so '{name}' cannot be corrected. "
                f"Take it out of '{key}'."
            )


def _names_compared(rule: str) -> list[str]:
    """Its names, but for those that it only asks to be present, whatever their level."""
    tokens = tokenize(rule)
    words = [token.text.upper() for token in tokens]
    return [
        token.text
        for at, token in enumerate(tokens)
        if token.kind in ("word", "quoted")
        and words[at + 1 : at + 3] != ["IS", "NULL"]
        and words[at + 1 : at + 4] != ["IS", "NOT", "NULL"]
    ]


def _levels(name: str, levels: list[str], recording: Recording) -> Iterator[str]:
    if not recording.table:
        if len(levels) != 2:
            yield (
                f"sensitivity and specificity are for two levels, and '{name}' has {len(levels)}. "
                "Give a row for each true level."
            )
        return
    written = [*recording.table, *(level for row in recording.table.values() for level in row)]
    for level in dict.fromkeys(written):
        if level not in levels:
            yield f"'{level}' is not a level of '{name}'.{suggest(level, levels)}"
    for level in levels:
        if level not in recording.table:
            yield f"add a row for the true level '{level}'."
