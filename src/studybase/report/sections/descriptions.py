"""Phrases that describe an analysis."""

from studybase.disclosure.release import Release, Shown
from studybase.methods.catalog import method_of
from studybase.notes import listed
from studybase.report.formatting import quantity_text, term_text
from studybase.report.ratios import Contrast
from studybase.study.analysis import Analysis, variables_in
from studybase.study.model import Study


def method_text(analysis: Analysis) -> str:
    words = method_of(analysis).words
    return f"{words.design}, {words.title}"


def labels(study: Study, names: list[str]) -> str:
    return listed(map(study.label, names))


def conditions(study: Study, analysis: Analysis, adjusted: str = "") -> str:
    """What the exposure's ratio allows for, as a clause with a leading comma; or nothing."""
    matched = [study.label(name) for name in analysis.match] + [
        f"{study.label(name)} (within {width:g})" for name, width in analysis.calipers.items()
    ]
    method = method_of(analysis)
    strata = analysis.strata if method.conditions_on_strata else []
    others = [n for n in analysis.formula_variables[1:] if n not in (*analysis.match, *strata)]
    parts = [
        f"matched on {listed(matched)}" if matched else "",
        "within matched sets" if method.in_matched_sets else "",
        f"stratified by {labels(study, strata)}" if strata else "",
        f"standardized by {labels(study, list(analysis.standardize))}"
        * (method.is_table and bool(analysis.standardize)),
        (adjusted or f"adjusted for {labels(study, others)}") if others else "",
        f"where {one_line(analysis.where)}" if analysis.where else "",
    ]
    return "".join(f", {part}" for part in parts if part)


def one_line(expression: str) -> str:
    return " ".join(expression.split())


def modifiers(shown: Shown) -> list[str]:
    """The variables that the exposure interacts with."""
    exposure = shown.result.exposure
    terms = (variables_in(e.variable) for e in shown.result.estimates if e.kind == "term")
    names = (name for term in terms if exposure in term for name in term if name != exposure)
    return list(dict.fromkeys(names))


def at_reference(study: Study, shown: Shown) -> str:
    """Where an interacting exposure's own ratio holds, with a leading space; or nothing."""
    firsts = dict(reversed(shown.columns["cases"].shares)) if shown.columns else {}
    places = [
        f"{study.label(name)} = {firsts[name] if study.variables[name].categories else 0}"
        for name in modifiers(shown)
    ]
    return f" at {listed(places)}" if places else ""


def comparison_text(contrast: Contrast) -> str:
    return (
        f"{contrast.level} against {contrast.reference}"
        if contrast.reference
        else (contrast.level or "per unit")
    )


def contrast_text(study: Study, contrast: Contrast) -> str:
    return f"{term_text(study, contrast.term)}, {comparison_text(contrast)}"


def measure_text(shown: Shown) -> str:
    return quantity_text(shown.result.measure)


def controls_word(study: Study, analysis: Analysis | None = None) -> str:
    """In a cohort, those who are not cases were not sampled as controls."""
    analyses = [analysis] if analysis else study.analyses.values()
    is_cohort = all(method_of(each).is_of_cohort for each in analyses)
    return "non-cases" if is_cohort and not study.represents else "controls"


def table2_name(release: Release, name: str) -> str:
    """Each fitted analysis has a part of Table 2."""
    fitted = [key for key, each in release.analyses.items() if each.result.status == "ok"]
    position = fitted.index(name)
    if len(fitted) > 26:
        return f"Table 2.{position + 1}"
    return "Table 2" + (chr(ord("a") + position) if len(fitted) > 1 else "")
