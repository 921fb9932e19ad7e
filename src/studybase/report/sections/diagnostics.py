"""The diagnostics: uncertainty, weights, risk sets, codes, sources and the flow of records."""

import math
from collections.abc import Iterator

from studybase.analysis.result import Estimate
from studybase.disclosure.release import Release, Weights
from studybase.disclosure.screening import HiddenEstimate
from studybase.report.document import (
    Block,
    Heading,
    Paragraph,
    Row,
    TableBlock,
    group_row,
    level_row,
    row,
)
from studybase.report.formatting import (
    NOTHING,
    analysis_text,
    capital,
    count_text,
    estimate_text,
    interval_texts,
    number_text,
)
from studybase.report.interactions import placed_contrasts, with_place
from studybase.report.result_frames import e_values
from studybase.report.sections import descriptions
from studybase.report.sections.codes import codes_table
from studybase.report.sections.definitions import rules_table
from studybase.report.sections.flow import flow_tables
from studybase.report.sections.ledger import ledger_tables
from studybase.report.sections.matching import set_sizes_table
from studybase.report.sections.records import by_source
from studybase.report.sections.warnings import accepted_warnings

NAIVE, SHARE, E_VALUE = "Naive 95% CI", "Survey's\nshare", "E-value\n(of the limit)"
UNCERTAINTY = {
    NAIVE: "The naive interval treats every record, and every draw of a control, as an independent "
    "person. It is not valid.",
    SHARE: "The survey's share is of the variance of the log ratio, and includes any cases whom a "
    "survey sampled. The rest comes from the other cases, and from any validation study.",
    "df": "",
    E_VALUE: "An unmeasured confounder would need a risk ratio as large as the E-value, with both "
    "exposure and outcome, to explain away the ratio (or its limit nearer to 1). Odds and rate "
    "ratios are taken as risk ratios, which overstates it if the outcome is common.",
}
STAGES = {
    "published": "Published weights are as read, and are added over any waves. ",
    "adjusted": "Adjusted ones are after any trimming, calibration, scaling to a total, sharing of "
    "the period between waves and multiplying by a denominator. ",
    "rescaled": "Rescaled ones are those of the fit. ",
}


def diagnostics(release: Release) -> Iterator[Block]:
    yield Heading(text="Diagnostics")
    yield from accepted_warnings(release)
    for make in (_uncertainty, _weights, _risk_sets, set_sizes_table, _times_drawn, codes_table):
        if (table := make(release)).rows:
            yield table
    yield from ledger_tables(release)
    yield from by_source(release)
    yield from (Paragraph(text=r.text, style="note") for r in release.remarks if not r.warning)
    yield from flow_tables(release)
    if (table := rules_table(release.study)).rows:
        yield table


def _uncertainty(release: Release) -> TableBlock:
    study = release.study
    found = [
        (shown, each, _uncertainty_cells(each.estimate))
        for shown in release.analyses.values()
        for each in placed_contrasts(study, shown)
        if not isinstance(each.estimate, HiddenEstimate)
    ]
    columns = [name for name in UNCERTAINTY if any(name in cells for *_, cells in found)]
    # The rows go under each comparison, in the order in which those first appear.
    by_contrast: dict[str, list[Row]] = {}
    for shown, each, cells in found if columns else ():
        heading = descriptions.contrast_text(study, each)
        by_contrast.setdefault(heading, [group_row(heading)]).append(
            level_row(
                with_place(analysis_text(shown), each.place),
                estimate_text(each.estimate),
                *(cells.get(name, NOTHING) for name in columns),
            )
        )
    return TableBlock(
        caption="The uncertainty of the exposure's ratios",
        header=["", "Ratio (95% CI)", *columns],
        rows=[each for rows in by_contrast.values() for each in rows],
        footnote=" ".join(filter(None, map(UNCERTAINTY.get, columns))),
    )


def _uncertainty_cells(each: Estimate) -> dict[str, str]:
    cells = {}
    if each.naive_conf_low is not None:
        cells[NAIVE] = " to ".join(interval_texts(each, each.naive_conf_low, each.naive_conf_high))
    if each.survey_share is not None and not math.isnan(each.survey_share):
        cells[SHARE] = f"{each.survey_share:.0%}"
    if each.df and math.isfinite(each.df):
        cells["df"] = number_text(max(each.df, 1), 0)
    if any(values := e_values(each)):
        cells[E_VALUE] = "{} ({})".format(*(number_text(value, 2) for value in values))
    return cells


def _weights(release: Release) -> TableBlock:
    has_range, fitted = not release.study.disclosure, descriptions.fitted(release)
    users: dict[tuple[str, ...], list[str]] = {}
    for shown in fitted:
        for before, each in zip((None, *shown.weights), shown.weights, strict=False):
            if (not before or before._replace(stage=each.stage) != each) and not _are_all_one(each):
                users.setdefault(_weight_cells(each, has_range), []).append(shown.result.name)
    alike: dict[str, list[Row]] = {}
    for cells, names in users.items():
        heading = f"In {descriptions.which(release.study, names)}"
        alike.setdefault(heading, [group_row(heading)]).append(level_row(*cells))
    rows = [each for own in alike.values() for each in own]
    spread = ["Least", "Median", "Greatest"] if has_range else []
    stages = {each.stage for shown in fitted for each in shown.weights}
    return TableBlock(
        caption="The weights",
        header=["", "Total", *spread, "Effective\nsize", "Design\neffect"],
        rows=rows,
        footnote="".join(text for stage, text in STAGES.items() if stage in stages)
        + "The effective size and design effect are Kish's, from the weights alone.",
    )


def _weight_cells(weights: Weights, has_range: bool) -> tuple[str, ...]:
    return (
        f"{capital(weights.group)}, {weights.stage}",
        count_text(weights.total),
        *map(number_text, (weights.minimum, weights.median, weights.maximum) if has_range else ()),
        count_text(weights.effective_size),
        number_text(weights.design_effect, 2),
    )


def _are_all_one(weights: Weights) -> bool:
    """A registry's cases have no weights to describe."""
    return weights.minimum == weights.maximum == 1


def _risk_sets(release: Release) -> TableBlock:
    columns = {"sets": "Sets", "short_sets": "Short\nsets", "draws": "Controls\ndrawn"}
    columns["distinct_controls"] = "Distinct\npeople drawn"
    keys = list(columns) if any(shown.reuse for shown in descriptions.fitted(release)) else []
    rows = [
        row(
            analysis_text(shown),
            count_text(shown.unmatched),
            *(count_text(shown.reuse[key]) if shown.reuse else NOTHING for key in keys),
        )
        for shown in descriptions.fitted(release)
        if shown.reuse or shown.unmatched.value != 0
    ]
    return TableBlock(
        caption="Risk sets",
        header=["Analysis", "Cases left\nunmatched", *(columns[key] for key in keys)],
        rows=rows,
        footnote="An unmatched case has nobody in its risk set or stratum, and is not analysed."
        + (" A short set has fewer controls than were asked for." if keys else ""),
    )


def _times_drawn(release: Release) -> TableBlock:
    drawing = [shown for shown in descriptions.fitted(release) if shown.times_drawn]
    return TableBlock(
        caption="People by how many times they were drawn as a control",
        header=["Analysis", *(drawing[0].times_drawn if drawing else [])],
        rows=[
            row(analysis_text(shown), *map(count_text, shown.times_drawn.values()))
            for shown in drawing
        ],
    )
