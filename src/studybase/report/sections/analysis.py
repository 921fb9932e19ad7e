"""Each analysis: its part of Table 2, and whatever else it estimated."""

from collections.abc import Iterator
from itertools import groupby

from studybase.analysis.result import Estimate
from studybase.disclosure.release import Release, Shown
from studybase.methods.catalog import method_of
from studybase.report.document import (
    Block,
    CurveFigure,
    Heading,
    Paragraph,
    Row,
    TableBlock,
    group_row,
    grouped,
    level_row,
    number_row,
)
from studybase.report.formatting import (
    analysis_text,
    capital,
    estimate_text,
    number_text,
)
from studybase.report.interactions import holds_for_nobody, partners, placed_term, variables_of
from studybase.report.ratios import population_weighted
from studybase.report.sections import descriptions
from studybase.report.sections.additive import joint_effects
from studybase.report.sections.imputation import imputation
from studybase.report.sections.indirect import INDIRECT, standardized_ratios
from studybase.report.sections.interventions import IMPACTS, interventions
from studybase.report.sections.joinpoints import OF_TRENDS, joinpoints
from studybase.report.sections.ledger import what_rates_rest_on
from studybase.report.sections.misclassification import misclassification
from studybase.report.sections.overview import MOST_COLUMNS
from studybase.report.sections.rate_figure import rate_figure
from studybase.report.sections.rates import BY_LEVEL, OVERALL, rate_tables
from studybase.report.sections.significance import joint_p, p_cell, p_phrase
from studybase.report.sections.subgroups import by_subgroup
from studybase.report.sections.summary import first_figure
from studybase.report.sections.table2 import Earlier, table2
from studybase.report.terms import label_text, level_text, term_text
from studybase.study.model import Study

# Each fraction's name in its table, and whether it is among the exposed.
FRACTIONS = {
    "attributable_fraction": ("attributable", False),
    "attributable_fraction_exposed": ("attributable", True),
    "prevented_fraction": ("prevented", False),
    "prevented_fraction_exposed": ("prevented", True),
}


def analyses(release: Release) -> Iterator[Block]:
    if release.analyses:
        yield Heading(text="Results")
    earlier, in_opening = Earlier(), first_figure(release)
    for name, shown in release.analyses.items():
        study, analysis = release.study, release.study.analyses[name]
        yield Heading(text=f"{analysis_text(shown)}: {descriptions.method_text(analysis)}", level=3)
        if shown.result.status == "failed":
            text = f"Not fitted, so there is no estimate. {shown.result.message}"
            yield Paragraph(text=text, style="warning")
            continue
        yield from what_rates_rest_on(study, shown)
        if method_of(analysis).is_trend:
            yield from joinpoints(study, shown)
        yield from standardized_ratios(study, shown)
        yield from rate_tables(study, shown)
        if (figure := rate_figure(study, shown)) and figure != in_opening:
            yield figure
        if descriptions.has_table2(analysis):
            yield table2(release, shown, earlier)
        yield from misclassification(study, shown)
        yield from imputation(study, shown)
        yield from _curves(study, shown)
        for make in (_within, _fractions, _weighting, _others):
            if (table := make(study, shown)).rows:
                yield table
        yield from interventions(study, shown)
        yield from joint_effects(study, shown)
        yield from by_subgroup(study, shown)
    yield from _notes(release)


def _notes(release: Release) -> Iterator[Paragraph]:
    """Each is said once, with the analyses that it concerns."""
    about: dict[str, list[str]] = {}
    for shown in descriptions.fitted(release):
        for remark in (each for each in shown.remarks if not each.warning):
            about.setdefault(remark.text, []).append(shown.result.name)
    alike: dict[tuple[str, ...], list[str]] = {}
    for text, names in about.items():
        alike.setdefault(tuple(names), []).append(text)
    for group, texts in alike.items():
        text = descriptions.about(release.study, group, " ".join(texts))
        yield Paragraph(text=text, style="note")


def _curves(study: Study, shown: Shown) -> Iterator[Block]:
    result, measure = shown.result, descriptions.measure_text(shown)
    for number, curve in enumerate(result.curves, 1):
        label = study.label(curve.variable)
        yield CurveFigure(
            name=f"curve-{result.name}-{number}",
            caption=f"The {measure}{descriptions.of_outcome(study)} along {label}"
            f"{_curve_place(study, shown, curve.variable)}, against its value at "
            f"{curve.reference:g}, with a pointwise 95% confidence band, from "
            f"'{analysis_text(shown)}'.",
            curve=curve,
            x_label=label,
            y_label=capital(measure) + (" (biased method)" if result.biased else ""),
        )
    splines = (each.variables for each in result.estimates if each.kind == "basis")
    drawn = {curve.variable for curve in result.curves}
    if undrawn := sorted({names[0] for names in splines if len(names) == 1} - drawn):
        text = f"No curve is shown for {descriptions.labels(study, undrawn)}."
        yield Paragraph(text=text, style="note")


def _curve_place(study: Study, shown: Shown, variable: str) -> str:
    others = variables_of(partners(shown, variable))
    place = f", with {descriptions.labels(study, others)} at the reference level or median"
    return place if others else ""


def _table(
    shown: Shown, caption: str, header: list[str], rows: list[Row], **more: object
) -> TableBlock:
    caption = f"{caption}, from '{analysis_text(shown)}'"
    return TableBlock.model_validate({"caption": caption, "header": header, "rows": rows, **more})


def _within(study: Study, shown: Shown) -> TableBlock:
    """Ratios in strata. Those at a modifier's levels are in Table 2."""
    found: dict[tuple[str, str], dict[str, Estimate]] = {}
    modifiers = variables_of(partners(shown, shown.result.exposure))
    for each in shown.result.estimates:
        if each.kind == "within" and each.among.keys().isdisjoint(modifiers):
            key = term_text(study, tuple(each.among)), level_text(each.among) or "Every level"
            level = level_text(each.of) or ("per unit" if each.level else "")
            found.setdefault(key, {})[level] = each
    exposure, measure = study.label(shown.result.exposure), descriptions.measure_text(shown)
    caption = f"The {measure} for {exposure} within levels"
    levels = list(dict.fromkeys(level for own in found.values() for level in own))
    if 1 < len(levels) <= MOST_COLUMNS:
        rows = grouped(
            (*key, *(estimate_text(own.get(level)) for level in levels))
            for key, own in found.items()
        )
        return _table(shown, caption, ["Within", *(f"{e}\n(95% CI)" for e in levels)], rows)
    rows = grouped(
        (*key, level, estimate_text(each), p_cell(each))
        for key, own in found.items()
        for level, each in own.items()
    )
    header = ["Within", exposure, f"{capital(measure)} (95% CI)", "p"]
    return _table(shown, caption, header, rows, text_columns=2)


def _fractions(study: Study, shown: Shown) -> TableBlock:
    found: dict[tuple[str, str, str], dict[bool, Estimate]] = {}
    for each in (each for each in shown.result.estimates if each.quantity in FRACTIONS):
        kind, is_among_exposed = FRACTIONS[each.quantity]
        found.setdefault((kind, each.variable, each.level), {})[is_among_exposed] = each
    rows = []
    for kind, variable in dict.fromkeys(key[:2] for key in found):
        own = {key[2]: pair for key, pair in found.items() if key[:2] == (kind, variable)}
        if len(study.variables[variable].categories) == 2 and len(own) == 2:
            del own[""]  # the same as its only level
        rows.append(group_row(f"{study.label(variable)}: {kind} fraction"))
        rows += [
            level_row(level or "Any exposure", *(estimate_text(pair.get(k)) for k in (False, True)))
            for level, pair in own.items()
        ]
    footnote = (
        "The share of cases that would not have occurred at the reference level, if the ratio is "
        "causal."
    )
    if any(key[0] == "prevented" for key in found):
        footnote += (
            " A prevented fraction is the share of the cases that would otherwise have occurred."
        )
    header = ["", "Of all cases (95% CI)", "Among the exposed (95% CI)"]
    return _table(shown, "Attributable fractions", header, rows, footnote=footnote)


def _weighting(study: Study, shown: Shown) -> TableBlock:
    own = {each.key: each for each in shown.result.estimates}
    rows, others = [], []
    compared = (each for each in population_weighted(shown) if each.kind == "term")
    for term, of_term in groupby(compared, key=lambda each: each.term):
        p_value = joint_p(shown, "weighting_difference", term)
        if shown.result.exposure not in variables_of(term) or holds_for_nobody(shown, term):
            if p_value:
                others.append(f"{term_text(study, term)}, {p_value}")
            continue
        cells = {
            level_text(each.of): [
                estimate_text(own[each.key]),
                estimate_text(each),
                number_text(each.relative_efficiency, 2),
            ]
            for each in of_term
        }
        rows.append(number_row(placed_term(study, shown, term), *cells.pop("", [""] * 3), p_value))
        rows += [level_row(level, *each, "") for level, each in cells.items()]
    footnote = (
        "Relative efficiency is the variance with population weights over that with rescaled "
        "weights: above 1, rescaling gained precision. weighting.csv has every term's ratios."
    )
    if others:
        footnote += f" The other terms' p-values: {'; '.join(others)}."
    for test in shown.result.tests:
        is_of_all = test.quantity == "weighting_difference" and not test.of
        if is_of_all and test.p_value is not None:
            footnote += (
                f" The test of all the differences, a check on the model, gives {p_phrase(test)}."
            )
    header = [
        "",
        "Rescaled weights\n(95% CI)",
        "Population weights\n(95% CI)",
        "Relative\nefficiency",
        "p for the\ndifference",
    ]
    caption = f"{capital(descriptions.measure_text(shown))}s with rescaled and population weights"
    return _table(shown, caption, header, rows, footnote=footnote)


def _whose(study: Study, estimate: Estimate) -> str:
    return label_text(study, estimate) or ("Everyone" if estimate.kind == "rate" else "")


def _others(study: Study, shown: Shown) -> TableBlock:
    """Every quantity that no other table shows."""
    elsewhere = {shown.result.measure, "intercept", *OF_TRENDS, *FRACTIONS}
    elsewhere |= {*BY_LEVEL, *OVERALL, *IMPACTS, *INDIRECT}
    rows = grouped(
        (capital(each.declared.title), _whose(study, each), estimate_text(each))
        for each in shown.result.estimates
        if each.quantity not in elsewhere and each.kind != "joint"
    )
    return _table(shown, "Other estimates", ["", "Estimate (95% CI)"], rows)
