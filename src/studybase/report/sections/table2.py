"""An analysis's part of Table 2: counts, with crude and adjusted ratios."""

from studybase.analysis.result import Estimate
from studybase.disclosure.hidden import HiddenEstimate, HiddenTest
from studybase.disclosure.release import Release, Shown
from studybase.disclosure.tally import EVERYONE
from studybase.methods.catalog import method_of
from studybase.methods.findings import HypothesisTest
from studybase.report.document import (
    TableBlock,
    group_row,
    level_row,
    number_row,
    row,
)
from studybase.report.formatting import (
    HIDDEN_TEXT,
    analysis_text,
    capital,
    count_text,
    estimate_text,
    p_text,
    term_text,
)
from studybase.report.ratios import RatioRow, ratio_rows
from studybase.report.sections import descriptions
from studybase.report.sections.records import share_text
from studybase.report.sections.summary import BIAS_WARNING
from studybase.study.model import Study


def table2(release: Release, shown: Shown) -> TableBlock:
    study, result = release.study, shown.result
    analysis, found = study.analyses[result.name], ratio_rows(shown)
    method = method_of(analysis)
    is_pooled = method.is_table and (
        bool(analysis.strata or analysis.standardize) or method.in_matched_sets
    )
    has_crude = any(each.crude for each in found) and (
        len(analysis.formula_variables) > 1 or is_pooled
    )
    names = {"cases": "Cases", "controls": capital(descriptions.controls_word(study, analysis))}
    header = [
        f"{names[group]}\nn ({'weighted ' * column.is_weighted}%)"
        for group, column in shown.columns.items()
    ]
    measure = descriptions.measure_text(shown)
    kinds = [f"Crude {measure}", f"Adjusted {measure}"] if has_crude else [capital(measure)]
    header += [f"{kind}\n(95% CI)" for kind in kinds]
    totals = [count_text(column.shares[EVERYONE].people) for column in shown.columns.values()]
    rows, previous = [row("Analysed", *totals, *[""] * (len(kinds) + 1))], ""
    for each in found:
        shares = [share_text(share) if each.level else "" for share in each.shares.values()]
        cells = [*(shares or [""] * len(totals)), *_ratio_cells(each, has_crude)]
        label = term_text(study, each.variable)
        if each.level:
            rows += [group_row(label)] * (each.variable != previous) + [
                level_row(each.level, *cells)
            ]
        elif each.ratio:
            rows.append(number_row(f"{label}, per unit", *cells))
        elif any(curve.variable == each.variable for curve in result.curves):
            rows.append(number_row(label, *[""] * (len(cells) - 2), "see the curve", ""))
        previous = each.variable
    return TableBlock(
        caption=f"{descriptions.table2_name(release, result.name)}. {capital(measure)}s from "
        f"'{analysis_text(result)}'",
        header=["", *header, "p"],
        rows=rows,
        footnote=_footnote(study, shown, has_crude),
    )


def _ratio_cells(each: RatioRow, has_crude: bool) -> list[str]:
    if each.is_reference:
        return ["1 (reference)"] * (1 + has_crude) + [""]
    ratios = [each.crude, each.ratio] if has_crude else [each.ratio]
    return [*map(estimate_text, ratios), p_cell(each.ratio)]


def p_cell(found: Estimate | HypothesisTest | None) -> str:
    if isinstance(found, HiddenEstimate | HiddenTest):
        return HIDDEN_TEXT
    return p_text(found.p_value if found else None)


def _footnote(study: Study, shown: Shown, has_crude: bool) -> str:
    analysis = study.analyses[shown.result.name]
    method = method_of(analysis)
    conditions = descriptions.conditions(
        study, analysis, adjusted="each variable adjusted for the others"
    )
    parts = [BIAS_WARNING] * shown.result.biased
    if conditions:
        parts.append(f"{capital(conditions.removeprefix(', '))}.")
    if has_crude and method.is_table:
        ignored = "standard" if analysis.standardize else "matching"
        parts.append(f"Crude ratios ignore the {'strata' if analysis.strata else ignored}.")
    elif has_crude:
        has_strata = analysis.strata and method.conditions_on_strata
        kept = "strata" if has_strata else "matching"
        is_kept = analysis.match or analysis.calipers or has_strata or method.in_matched_sets
        parts.append(
            "Crude ratios are from the same method with one variable at a time"
            + (f", keeping the {kept}." if is_kept else ".")
        )
    if method.has_subcohort:
        parts.append("The non-cases are those of the subcohort.")
    if method.draws_controls:
        parts.append("The counts are of everyone who could be drawn.")
    if any(":" in each.variable for each in shown.result.estimates if each.kind == "term"):
        parts.append("An interaction's row is a ratio of ratios.")
    return " ".join(parts)
