"""A correction for misclassification: its assumptions, and what difference it makes."""

from collections.abc import Iterator

from studybase.analysis.bias_curves import has_bias_curves
from studybase.analysis.result import AnalysisResult, BiasCurve
from studybase.disclosure.release import Shown
from studybase.report.document import (
    BiasFigure,
    Block,
    Paragraph,
    TableBlock,
    group_row,
    grouped,
    level_row,
)
from studybase.report.formatting import analysis_text, capital, estimate_text, share_text
from studybase.report.interactions import holds_for_nobody, placed_term
from studybase.report.sections import descriptions
from studybase.study.analysis import Analysis
from studybase.study.misclassified import Recording
from studybase.study.model import Study


def misclassification(study: Study, shown: Shown) -> Iterator[Block]:
    analysis = study.analyses[shown.result.name]
    if not analysis.misclassified:
        return
    yield Paragraph(
        text=" ".join(
            [
                "The estimates are corrected for misclassification. Counts are as recorded.",
                *_assumptions(study, analysis),
                "The correction holds if errors depend only on a person's true level and on "
                "whether they are a case. The data cannot show whether that is so.",
            ]
        )
    )
    yield from _tables_of_shares(study, analysis)
    if (table := _beside_uncorrected(study, shown)).rows:
        yield table
    yield from _figure(study, shown, analysis)


def misclassification_text(study: Study, analysis: Analysis) -> list[str]:
    """For the methods section."""
    if not analysis.misclassified:
        return []
    recordings = (r for each in analysis.misclassified.values() for r in each.groups.values())
    validated = ", and the variance includes that of the validation counts, by the delta method"
    return [
        f"We corrected {descriptions.labels(study, list(analysis.misclassified))} for "
        "misclassification by the matrix method, weighting each record at each possible true "
        "level by the inverse of the table of recording errors"
        f"{validated if any(each.is_validated for each in recordings) else ''}."
    ]


def _assumptions(study: Study, analysis: Analysis) -> Iterator[str]:
    for name, recorded in analysis.misclassified.items():
        levels = study.variables[name].levels_or_binary
        parts = [
            f"in the {group} {_recording_text(recording, levels)}"
            for group, recording in recorded.groups.items()
        ]
        if len(parts) == 1:
            parts.append(f"in the {'controls' if recorded.cases else 'cases'} without error")
        yield f"{capital(study.label(name))} is taken to be recorded {'; and '.join(parts)}."
        if recorded.cases and recorded.cases == recorded.controls and recorded.cases.is_validated:
            yield "The two groups' counts are the same, so they are taken to be one study."


def _recording_text(recording: Recording, levels: list[str]) -> str:
    if recording.is_validated:
        return "as in a validation study, whose uncertainty is in the intervals"
    if len(levels) > 2:
        return "in the shares below, taken as known"
    specificity, sensitivity = (row[k] / sum(row) for k, row in enumerate(recording.rows(levels)))
    return (
        f"with a sensitivity of {100 * sensitivity:.4g}% and a specificity of "
        f"{100 * specificity:.4g}% for '{levels[1]}', taken as known"
    )


def _tables_of_shares(study: Study, analysis: Analysis) -> Iterator[TableBlock]:
    """As percentages only: a validation study's counts may be small."""
    for name, recorded in analysis.misclassified.items():
        levels, rows = study.variables[name].levels_or_binary, []
        for group, recording in recorded.groups.items():
            if recording.is_validated or len(levels) > 2:
                rows.append(group_row(capital(group)))
                rows += [
                    level_row(level, *(f"{each / sum(row):.0%}" for each in row))
                    for level, row in zip(levels, recording.rows(levels), strict=True)
                ]
        if rows:
            caption = f"How each true level of {study.label(name)} is taken to be recorded"
            header = ["True level", *(f"Recorded as\n{level}" for level in levels)]
            yield TableBlock(caption=caption, header=header, rows=rows)


def _beside_uncorrected(study: Study, shown: Shown) -> TableBlock:
    result = shown.result
    recorded = {each.key: each for each in result.block("uncorrected")}
    rows = grouped(
        (
            placed_term(study, shown, each.term),
            each.level,
            estimate_text(each),
            estimate_text(recorded.get(each.key)),
        )
        for each in result.estimates
        if each.kind == "term" and each.quantity == result.measure
        if not holds_for_nobody(shown, each.term)
    )
    return TableBlock(
        caption=f"{capital(descriptions.measure_text(shown))}s with and without the correction, "
        f"from '{analysis_text(shown)}'",
        header=["", "Corrected\n(95% CI)", "As recorded\n(95% CI)"],
        rows=rows,
    )


def _figure(study: Study, shown: Shown, analysis: Analysis) -> Iterator[Block]:
    result, exposure = shown.result, analysis.exposure
    measure = descriptions.measure_text(shown)
    if curves := [curve for curve in result.bias_curves if len(curve.x) > 1]:
        yield BiasFigure(
            name=f"misclassification-{result.name}",
            caption=f"The corrected {measure} for {study.label(exposure)} as its sensitivity or "
            f"its specificity in the cases varies, from '{analysis_text(shown)}'. The filled "
            f"point is what the analysis assumes. {_which_ratio(result)}{_reaching_one(curves)}",
            curves=curves,
            y_label=capital(measure),
        )
    elif has_bias_curves(study, analysis):
        why = "it would give hidden counts away"
        if result.bias_curves or not study.disclosure:
            why = "the data allow too few other values"
        text = f"The {measure} over a range of sensitivity and specificity is not drawn, as {why}."
        yield Paragraph(text=text, style="note")


def _which_ratio(result: AnalysisResult) -> str:
    """With an interaction, the exposure has several."""
    own = [
        each
        for each in result.estimates
        if each.kind in ("term", "basis")
        and each.quantity == result.measure
        and result.exposure in each.variables
    ]
    if len(own) < 2:
        return ""
    if own[0].term != (result.exposure,):
        return f"It is the ratio of the term {own[0].variable} at '{own[0].level}'. "
    return "It holds where the variables that modify it are at their reference, or at 0. "


def _reaching_one(curves: list[BiasCurve]) -> str:
    places = [
        f"a {each.varied} of {share_text(each.reaches_one)}"
        for each in curves
        if each.reaches_one is not None
    ]
    if not places:
        return "The ratio does not reach 1 within these ranges."
    return f"The ratio would be 1 at {', or at '.join(places)}, marked by an open point."
