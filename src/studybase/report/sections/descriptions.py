"""Phrases that describe an analysis."""

import datetime as dt
from collections.abc import Callable, Sequence

from studybase.disclosure.release import Release, Shown
from studybase.methods.catalog import method_of
from studybase.phrases import listed
from studybase.report.analysed import in_fit
from studybase.report.conditions import condition_text
from studybase.report.formatting import HIDDEN_TEXT, quantity_text
from studybase.report.interactions import model_terms
from studybase.report.ratios import Contrast
from studybase.report.terms import term_text, unit_text
from studybase.study.analysis import Analysis
from studybase.study.base import Span
from studybase.study.model import Study

IN_SETS = "within matched sets"


def method_text(analysis: Analysis) -> str:
    words = method_of(analysis).words
    return f"{words.design}, {words.title}"


def labels(study: Study, names: list[str]) -> str:
    return listed(map(study.label, names))


def fitted(release: Release) -> list[Shown]:
    return [shown for shown in release.analyses.values() if shown.result.status == "ok"]


def of_outcome(study: Study) -> str:
    return f" of {study.outcome.rstrip('.')}" if study.outcome else ""


def which(study: Study, names: Sequence[str]) -> str:
    """Some analyses, by their labels or by those of the others, whichever is shorter."""
    others = [name for name in study.analyses if name not in names]
    if len(names) > 1 and not others:
        return "both analyses" if len(names) == 2 else "every analysis"
    is_most = are_most(study, names)
    quoted = listed(f"'{study.analysis_label(name)}'" for name in (others if is_most else names))
    return f"every analysis but {quoted}" if is_most else quoted


def are_most(study: Study, names: Sequence[str]) -> bool:
    """Whether it is shorter to name the other analyses."""
    return len(names) > len(study.analyses) - len(names) + 2


def about(study: Study, names: Sequence[str], text: str) -> str:
    """A remark, with the analyses that it concerns."""
    return f"In {which(study, names)}: {text}" if len(study.analyses) > 1 else text


def namer(study: Study) -> Callable[[str], str]:
    """From a variable as a rule spells it to its label."""
    by_key = {name.casefold(): name for name in study.variables}

    def label(name: str) -> str:
        known = name if name in study.variables else by_key.get(name.casefold())
        return study.label(known) if known else name

    return label


def rule_text(study: Study, rule: str) -> str:
    """A rule on the study's variables. One that only a group has says nothing of the other."""
    label = namer(study)
    groups = {name.casefold(): study.group_with(name) for name in study.variables}

    def whose(name: str) -> str:
        group = groups.get(name.casefold())
        return f"{label(name)} (among {group})" if group else label(name)

    return condition_text(rule, whose)


def condition_parts(study: Study, analysis: Analysis, adjusted: str = "") -> list[str]:
    """What the exposure's ratio allows for."""
    matched = [study.label(name) for name in analysis.match] + [
        f"{study.label(name)} (within {width:g})" for name, width in analysis.calipers.items()
    ]
    method = method_of(analysis)
    strata = analysis.strata if method.conditions_on_strata else []
    others = [n for n in analysis.formula_variables[1:] if n not in (*analysis.match, *strata)]
    parts = [
        denominator_text(analysis),
        f"matched on {listed(matched)}" if matched else "",
        IN_SETS if method.in_matched_sets else "",
        f"stratified by {labels(study, strata)}" if strata else "",
        standard_text(study, analysis),
        (adjusted or f"adjusted for {labels(study, others)}") if others else "",
    ]
    if analysis.where:
        parts.append(limit_text(study, analysis.where))
    return list(filter(None, parts))


def standard_text(study: Study, analysis: Analysis) -> str:
    """A regression's ratios do not depend on the standard."""
    is_direct = analysis.standardize and method_of(analysis).is_table
    return f"standardized by {labels(study, list(analysis.standardize))}" if is_direct else ""


def denominator_text(analysis: Analysis) -> str:
    return f"with {analysis.unit} as the denominator" if analysis.denominator else ""


def limit_text(study: Study, where: str) -> str:
    return f"limited to people for whom {rule_text(study, where)}"


def forms(study: Study, shown: Shown) -> list[str]:
    """The model's terms that are more than a variable as it stands."""
    terms = [term for term in model_terms(shown) if len(term) > 1 or term[0] not in study.variables]
    named = (("the interaction " if len(t) > 1 else "") + term_text(study, t) for t in terms)
    return [f"fitted with {listed(named)}"] if terms else []


def corrections(study: Study, shown: Shown) -> list[str]:
    found = ["with missing values imputed"] if shown.imputation else []
    if study.analyses[shown.result.name].misclassified:
        found.append("corrected for misclassification")
    return found


def sizes_text(study: Study, shown: Shown) -> str:
    words = {"cases": "cases", "controls": controls_word(study, study.analyses[shown.result.name])}
    if shown.ledger and is_weighted(study, shown, "cases"):
        words["cases"] = "sampled cases"
    words["controls"] = "drawn controls" if shown.reuse else words["controls"]
    counts = in_fit(study, shown).items()
    return listed(f"{n} {words[group]}" for group, n in counts if n not in ("0", HIDDEN_TEXT))


def is_weighted(study: Study, shown: Shown, group: str) -> bool:
    """Whether a group has weights, and not just fractional counts from averaging imputations."""
    sources = (each for each in study.sources.values() if each.role in (group, "both"))
    has_weights = not shown.imputation or any(each.is_weighted for each in sources)
    return shown.columns[group].is_weighted and has_weights


def counted(study: Study) -> str:
    """What the counts in the flow and the tables are of."""
    return "cases and person-years" if _has_person_years(study) else "people"


def counts_text(study: Study, which: str = "{}") -> str:
    unweighted = ", unweighted" if study.is_weighted else ""
    return f"Counts are of {which.format(counted(study))}{unweighted}."


def _is_census(study: Study) -> bool:
    controls = (each for each in study.sources.values() if each.role != "cases")
    return study.represents == "population" and not any(each.survey for each in controls)


def _has_person_years(study: Study) -> bool:
    """Whether the population is counted once for each year, so that its counts are not people."""
    if not _is_census(study):
        return False
    controls = [name for name, each in study.sources.items() if each.role == "controls"]
    spans = [span for name in controls if (span := study.sources[name].covers)]
    is_yearly = all(each.years == 1 for each in study.analyses.values()) and bool(study.analyses)
    return is_yearly or study.is_of_tables or (len(spans) > 1 and all(map(_is_one_year, spans)))


def _is_one_year(span: Span) -> bool:
    if isinstance(span.start, dt.date) and isinstance(span.end, dt.date):
        return (span.end - span.start).days in (364, 365)
    return span.start == span.end


def comparison_text(contrast: Contrast, gap: str = " ") -> str:
    return (
        f"{contrast.level}{gap}against {contrast.reference}"
        if contrast.reference
        else (contrast.level or unit_text(contrast.term))
    )


def contrast_text(study: Study, contrast: Contrast) -> str:
    return f"{term_text(study, contrast.term)}, {comparison_text(contrast)}"


def measure_text(shown: Shown) -> str:
    return quantity_text(shown.result.measure)


def controls_word(study: Study, analysis: Analysis | None = None) -> str:
    """In a cohort, those who are not cases were not sampled as controls."""
    analyses = [analysis] if analysis else study.analyses.values()
    is_cohort = all(method_of(each).is_of_cohort for each in analyses)
    if _has_person_years(study):
        return "person-years"
    has_rates = bool(analyses) and all(method_of(each).has_rates for each in analyses)
    if study.represents == "population" and has_rates:
        return "people at risk" if _is_census(study) else "respondents"
    return "non-cases" if is_cohort and not study.represents else "controls"


def has_table2(analysis: Analysis) -> bool:
    return not (analysis.is_overall or method_of(analysis).is_trend)


def table2_name(release: Release, name: str) -> str:
    analyses = release.study.analyses
    names = [e.result.name for e in fitted(release) if has_table2(analyses[e.result.name])]
    position = names.index(name)
    if len(names) > 26:
        return f"Table 2.{position + 1}"
    return "Table 2" + (chr(ord("a") + position) if len(names) > 1 else "")
