"""What the study file alone shows to be wrong in `intervene`."""

from collections.abc import Iterator

from studybase.errors import suggest
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.study.yaml import Location

MAX_NAME = 100


def intervention_mistakes(study: Study, analysis: Analysis) -> Iterator[tuple[Location, str]]:
    for name, changes in analysis.intervene.items():
        if not 0 < len(name.strip()) <= MAX_NAME:
            yield ("intervene", name), f"a name here has 1 to {MAX_NAME} characters. Rename it."
        if not changes:
            yield ("intervene", name), "give a variable and its new value, as in {bmi: bmi - 1}."
        for variable in changes:
            if text := _why_unchangeable(study, analysis, variable, list(changes)):
                yield ("intervene", name, variable), text


def _why_unchangeable(study: Study, analysis: Analysis, name: str, changed: list[str]) -> str:
    modelled, number = analysis.formula_variables, study.underlying(name)
    if name not in study.variables:
        return f"'{name}' is not one of the study's variables.{suggest(name, study.variables)}"
    for key in ("match", "calipers", "strata"):
        if held := [each for each in getattr(analysis, key) if study.underlying(each) == number]:
            return (
                f"'{name}' is matched on, since '{key}' has '{held[0]}', so the model cannot say "
                f"what changing it would do. Move it from '{key}' to the formula, or change "
                "another variable."
            )
    related = [each for each in modelled if study.underlying(each) == number]
    if name != number and {*related, *changed} & _family(study, number) - {name}:
        return (
            f"'{name}' is cut from '{number}', which the model or this change also uses in "
            f"another form. Change '{number}' alone, and its bands will follow."
        )
    if not related:
        return f"'{name}' is not in the formula, so the model cannot say what changing it would do."
    return ""


def _family(study: Study, number: str) -> set[str]:
    """A number and all its bands."""
    return {name for name in study.variables if study.underlying(name) == number}
