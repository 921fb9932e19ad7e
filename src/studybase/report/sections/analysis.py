"""Each analysis: its part of Table 2, and whatever else it estimated."""

import math
from collections.abc import Iterator

from studybase.analysis.result import Estimate, HypothesisTest
from studybase.report.document import (
    Block,
    CurveFigure,
    Heading,
    Paragraph,
    Row,
    Table,
    group_row,
    grouped,
    level_row,
    number_row,
    row,
)
from studybase.report.ratios import RatioRow, exposure_contrasts, ratio_rows
from studybase.report.release import Release, Shown
from studybase.report.results import HiddenEstimate, HiddenTest
from studybase.report.sections import phrases
from studybase.report.sections.records import share_text
from studybase.report.sections.summary import BIAS_WARNING
from studybase.report.tally import EVERYONE
from studybase.report.words import (
    HIDDEN_TEXT,
    NOTHING,
    analysis_text,
    capital,
    count_text,
    estimate_text,
    interval_texts,
    number_text,
    p_text,
    quantity_text,
    term_text,
)
from studybase.study.analysis import variables_in
from studybase.study.model import Study


def analyses(release: Release) -> Iterator[Block]:
    if release.analyses:
        yield Heading(text="Results")
    for name, shown in release.analyses.items():
        study, analysis = release.study, release.study.analyses[name]
        yield Heading(
            text=f"{analysis_text(shown.result)}: {phrases.method_text(analysis)}", level=3
        )
        if shown.result.status == "failed":
            text = f"Not fitted, so there is no estimate. {shown.result.message}"
            yield Paragraph(text=text, style="warning")
            continue
        for remark in shown.remarks:
            if remark.warning:
                yield Paragraph(text=remark.text, style="warning")
        yield _table2(release, shown)
        yield from _variance_sentence(study, shown)
        yield from _curves(study, shown)
        for make in (_within, _fractions, _weighting, _others, _tests):
            if (table := make(study, shown)).rows:
                yield table
        yield from (Paragraph(text=r.text, style="note") for r in shown.remarks if not r.warning)


def _table2(release: Release, shown: Shown) -> Table:
    study, result = release.study, shown.result
    analysis, found = study.analyses[result.name], ratio_rows(shown)
    has_crude = any(each.crude for each in found) and (
        len(analysis.formula_variables) > 1 or analysis.method == "mantel-haenszel"
    )
    names = {"cases": "Cases", "controls": capital(phrases.controls_word(study, analysis))}
    header = [
        f"{names[group]}\nn ({'weighted ' * column.is_weighted}%)"
        for group, column in shown.columns.items()
    ]
    measure = phrases.measure_text(shown)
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
        previous = each.variable
    return Table(
        caption=f"{phrases.table2_name(release, result.name)}. {capital(measure)}s from "
        f"'{analysis_text(result)}'",
        header=["", *header, "p"],
        rows=rows,
        footnote=_footnote(study, shown, has_crude),
    )


def _ratio_cells(each: RatioRow, has_crude: bool) -> list[str]:
    if each.is_reference:
        return ["1 (reference)"] * (1 + has_crude) + [""]
    ratios = [each.crude, each.ratio] if has_crude else [each.ratio]
    return [*map(estimate_text, ratios), _p_cell(each.ratio)]


def _p_cell(found: Estimate | HypothesisTest | None) -> str:
    if isinstance(found, HiddenEstimate | HiddenTest):
        return HIDDEN_TEXT
    return p_text(found.p_value if found else None)


def _footnote(study: Study, shown: Shown, has_crude: bool) -> str:
    analysis = study.analyses[shown.result.name]
    conditions = phrases.conditions(
        study, analysis, adjusted="each variable adjusted for the others"
    )
    parts = [BIAS_WARNING] * shown.result.biased
    if conditions:
        parts.append(f"{capital(conditions.removeprefix(', '))}.")
    if has_crude and analysis.is_table:
        parts.append(f"Crude ratios ignore the {'strata' if analysis.strata else 'matching'}.")
    elif has_crude:
        kept = "strata" if analysis.strata else "matching"
        is_kept = (
            analysis.match or analysis.calipers or analysis.strata or analysis.design == "matched"
        )
        parts.append(
            "Crude ratios are from the same method with one variable at a time"
            + (f", keeping the {kept}." if is_kept else ".")
        )
    if analysis.draws_controls:
        parts.append("The counts are of everyone who could be drawn.")
    if any(":" in each.variable for each in shown.result.estimates if each.kind == "term"):
        parts.append("An interaction's row is a ratio of ratios.")
    return " ".join(parts)


def _variance_sentence(study: Study, shown: Shown) -> Iterator[Paragraph]:
    for contrast in exposure_contrasts(shown):
        each, parts = contrast.estimate, []
        if each.survey_share is not None and not math.isnan(each.survey_share):
            parts.append(f"{each.survey_share:.0%} of the variance is due to the survey")
        if each.naive_conf_low is not None:
            low, high = interval_texts(each, each.naive_conf_low, each.naive_conf_high)
            parts.append(f"the naive interval, which ignores the design, would be {low} to {high}")
        if parts:
            yield Paragraph(
                text=f"For {phrases.contrast_text(study, contrast)}, {'; '.join(parts)}."
            )
            return


def _curves(study: Study, shown: Shown) -> Iterator[Block]:
    result, measure = shown.result, phrases.measure_text(shown)
    for number, curve in enumerate(result.curves, 1):
        label = study.label(curve.variable)
        yield CurveFigure(
            name=f"curve-{result.name}-{number}",
            caption=f"The {measure} along {label}, against its value at {curve.reference:g}, with "
            f"a pointwise 95% confidence band, from '{analysis_text(result)}'.",
            curve=curve,
            x_label=label,
            y_label=capital(measure) + " (biased method)" * result.biased,
        )
    splines = (variables_in(each.variable) for each in result.estimates if each.kind == "basis")
    drawn = {curve.variable for curve in result.curves}
    if undrawn := sorted({names[0] for names in splines if len(names) == 1} - drawn):
        text = f"No curve is shown for {phrases.labels(study, undrawn)}."
        yield Paragraph(text=text, style="note")


def _table(shown: Shown, caption: str, header: list[str], rows: list[Row], **more: object) -> Table:
    caption = f"{caption}, from '{analysis_text(shown.result)}'"
    return Table.model_validate({"caption": caption, "header": header, "rows": rows, **more})


def _within(study: Study, shown: Shown) -> Table:
    rows, previous = [], ""
    levels = study.variables[shown.result.exposure].categories
    for each in (each for each in shown.result.estimates if each.kind == "within"):
        modifier = each.variable.partition("|")[2]
        # A level's own name may hold the separator.
        own = max(
            (name for name in levels if each.level.startswith(f"{name}|")), key=len, default=""
        )
        rows += [group_row(term_text(study, modifier))] * (modifier != previous)
        place, previous = each.level[len(own) + 1 :] or "Every level", modifier
        rows.append(
            level_row(
                place, own or "per unit" * bool(each.level), estimate_text(each), _p_cell(each)
            )
        )
    exposure, measure = study.label(shown.result.exposure), phrases.measure_text(shown)
    header = ["Within", exposure, f"{capital(measure)} (95% CI)", "p"]
    return _table(
        shown, f"The {measure} for {exposure} within levels", header, rows, text_columns=2
    )


def _fractions(study: Study, shown: Shown) -> Table:
    found: dict[tuple[str, str, str], dict[bool, Estimate]] = {}
    for each in (each for each in shown.result.estimates if each.kind == "fraction"):
        key = each.quantity.partition("_")[0], each.variable, each.level
        found.setdefault(key, {})[each.quantity.endswith("_exposed")] = each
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
    return _table(
        shown,
        "Attributable fractions",
        ["", "Of all cases (95% CI)", "Among the exposed (95% CI)"],
        rows,
        footnote="The share of cases that would not have occurred at the reference level, if the "
        "ratio is causal."
        + " A prevented fraction is the share of the cases that would otherwise have occurred."
        * any(key[0] == "prevented" for key in found),
    )


def _weighting(study: Study, shown: Shown) -> Table:
    own = {(e.variable, e.level): e for e in shown.result.estimates if e.kind == "term"}
    rows = grouped(
        (
            term_text(study, each.population.variable),
            each.population.level,
            estimate_text(own[each.population.variable, each.population.level]),
            estimate_text(each.population),
            number_text(each.relative_efficiency, 2),
        )
        for each in shown.result.comparisons
        if each.population.kind == "term"
    )
    footnote = (
        "Relative efficiency is the variance with population weights over that with rescaled "
        "weights: above 1, rescaling gained precision."
    )
    for test in shown.result.tests:
        if (test.quantity, test.variable) == (
            "weighting_difference",
            "",
        ) and test.p_value is not None:
            p_value = p_text(test.p_value)
            footnote += (
                f" The test of their difference, a check on the model, gives p "
                f"{p_value.replace('<', '< ') if '<' in p_value else '= ' + p_value}."
            )
    header = [
        "",
        "Rescaled weights\n(95% CI)",
        "Population weights\n(95% CI)",
        "Relative\nefficiency",
    ]
    caption = f"{capital(phrases.measure_text(shown))}s with rescaled and population weights"
    return _table(shown, caption, header, rows, footnote=footnote)


def _term_and_level(study: Study, each: Estimate | HypothesisTest) -> str:
    return ": ".join(filter(None, [term_text(study, each.variable), each.level]))


def _others(study: Study, shown: Shown) -> Table:
    rows = [
        row(
            capital(quantity_text(each.quantity)), _term_and_level(study, each), estimate_text(each)
        )
        for each in shown.result.estimates
        if each.kind == "other" or (each.kind == "term" and each.quantity != shown.result.measure)
    ]
    has_intercept = any(each.quantity == "intercept" for each in shown.result.estimates)
    return _table(
        shown,
        "Other estimates",
        ["Quantity", "For", "Estimate (95% CI)"],
        rows,
        text_columns=2,
        footnote="An intercept is on the logarithmic scale." * has_intercept,
    )


def _tests(study: Study, shown: Shown) -> Table:
    rows = [
        row(
            capital(quantity_text(each.quantity)),
            _term_and_level(study, each) or "The whole model",
            HIDDEN_TEXT if isinstance(each, HiddenTest) else number_text(each.statistic),
            NOTHING if each.df is None else f"{each.df:g}",
            _p_cell(each),
        )
        for each in shown.result.tests
    ]
    is_f = any(each.denominator_df for each in shown.result.tests)
    return _table(
        shown,
        "Tests",
        ["Test", "Of", "Statistic", "df", "p"],
        rows,
        text_columns=2,
        footnote="The p-values are from an F distribution with the design's degrees of freedom."
        * is_f,
    )
