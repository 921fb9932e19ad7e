"""The analyses side by side: how each was done, its numbers, and the exposure's ratios."""

from collections.abc import Iterator

from studybase.disclosure.release import Release, Shown
from studybase.methods.catalog import method_of
from studybase.report.analysed import in_fit
from studybase.report.document import Row, TableBlock, level_row, number_row
from studybase.report.formatting import analysis_text, capital, estimate_text
from studybase.report.interactions import placed_contrasts, with_place
from studybase.report.ratios import Contrast
from studybase.report.sections import descriptions
from studybase.report.sections.descriptions import IN_SETS
from studybase.report.sections.rate_figure import observed
from studybase.report.sections.rate_findings import overall_rate_text
from studybase.report.sections.rates import overall
from studybase.report.terms import term_text
from studybase.study.analysis import Analysis
from studybase.study.model import Study

MOST_COLUMNS, MOST_ROWS = 3, 12  # of ratios, for one analysis
VARIANCES = {
    "linearized": "linearized variance",
    "refit": "variance by refitting",
    "model": "model-based variance",
}


def overview(release: Release) -> Iterator[TableBlock]:
    study, fitted = release.study, descriptions.fitted(release)
    if len(release.analyses) < 2 or not fitted:
        return
    contrasts = {each.result.name: placed_contrasts(study, each) for each in fitted}
    names = (descriptions.contrast_text(study, c) for own in contrasts.values() for c in own)
    columns = list(dict.fromkeys(names))
    columns = columns if len(columns) <= MOST_COLUMNS else []
    measures = list(dict.fromkeys(map(descriptions.measure_text, fitted)))
    features = {each.result.name: _features(study, each, len(measures) > 1) for each in fitted}
    shared = [f for f in features[fitted[0].result.name] if all(f in o for o in features.values())]
    rows, blank = [], [""] * max(len(columns), 1)
    for name, shown in release.analyses.items():
        title = analysis_text(shown)
        if name not in contrasts:
            rows.append(number_row(title, "", "", *blank[1:], "not fitted"))
            continue
        own = capital("; ".join(each for each in features[name] if each not in shared))
        lines = _ratio_lines(study, contrasts[name], columns)
        if not descriptions.has_table2(study.analyses[name]):
            lines = {"": [*blank[1:], "no ratio"]}
        elif not 0 < len(lines) <= MOST_ROWS:
            lines = {"": [*blank[1:], f"see {descriptions.table2_name(release, name)}"]}
        counts = list(in_fit(study, shown).values()) or ["", ""]
        rows.append(number_row(title, *counts, *lines.pop("", blank)))
        if own and own.casefold() != shown.label.casefold():
            rows.append(Row(cells=[own], style="remark"))
        if overall(shown):
            rate = overall(shown)[observed(study, shown)].declared.title
            text = f"{capital(rate)}: {overall_rate_text(study, shown)}"
            rows.append(Row(cells=[text], style="remark"))
        rows += [level_row(label, "", "", *ratios) for label, ratios in lines.items()]
    subject, headers = _headers(study, [c for own in contrasts.values() for c in own], columns)
    measure = capital(measures[0]) if len(measures) == 1 else "Ratio"
    yield TableBlock(
        caption=f"The analyses side by side: {measure.lower()}s{descriptions.of_outcome(study)}"
        f"{subject}, with 95% confidence intervals",
        header=[
            *("Analysis", "Cases", capital(descriptions.controls_word(study))),
            *(headers or [measure]),
        ],
        rows=rows,
        footnote=(f"In all: {'; '.join(shared)}. " if shared else "")
        + descriptions.counts_text(study, "the {} in each fit"),
    )


def _headers(study: Study, contrasts: list[Contrast], columns: list[str]) -> tuple[str, list[str]]:
    """An exposure that all the columns share is named in the caption instead."""
    if not columns or len({each.term for each in contrasts}) > 1:
        return "", columns
    gap = "\n" if len(columns) > 1 else " "
    compared = dict.fromkeys(descriptions.comparison_text(each, gap) for each in contrasts)
    return f" for {term_text(study, contrasts[0].term)}", list(compared)


def _features(study: Study, shown: Shown, with_measure: bool) -> list[str]:
    analysis = study.analyses[shown.result.name]
    words = method_of(analysis).words
    return [
        *([descriptions.measure_text(shown)] if with_measure and analysis.exposure else []),
        words.design,
        words.title,
        *(each for each in descriptions.condition_parts(study, analysis) if each != IN_SETS),
        *([f"also by {study.label(analysis.by)}"] if analysis.by else []),
        *descriptions.forms(study, shown),
        *_options(analysis),
        *descriptions.corrections(study, shown),
    ]


def _options(analysis: Analysis) -> list[str]:
    """The options that differ from their defaults, in words."""
    words = {
        "controls_per_case": f"{analysis.controls_per_case} controls a case",
        "ties": f"{analysis.ties.capitalize()}'s method for ties",
        "ratio": f"controls weighing {analysis.ratio or 1:g} times the cases",
        "interval": f"{analysis.interval} interval",
        "variance": VARIANCES.get(analysis.variance or ""),
        "small_sample": "small-sample correction",
    }
    changed = analysis.model_dump(exclude_defaults=True)
    return [text for key, text in words.items() if key in changed and text]


def _ratio_lines(study: Study, own: list[Contrast], columns: list[str]) -> dict[str, list[str]]:
    """By each line's label. With no `columns` to spread them over, each ratio takes a line."""
    lines: dict[str, list[str]] = {}
    for each in own:
        name, text = descriptions.contrast_text(study, each), estimate_text(each.estimate)
        if columns:
            cells = lines.setdefault(capital(each.place.strip()), [""] * len(columns))
            cells[columns.index(name)] = text
        else:
            lines[with_place(name, each.place)] = [text]
    return lines
