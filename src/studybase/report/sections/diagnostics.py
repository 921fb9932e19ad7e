"""What a reviewer would ask to see."""

import math
from collections.abc import Callable, Iterator

from studybase.analysis.result import Estimate
from studybase.disclosure.hidden import HiddenEstimate
from studybase.disclosure.release import Release, Shown, Weights
from studybase.methods.catalog import method_of
from studybase.report.document import (
    Block,
    Heading,
    Paragraph,
    Row,
    TableBlock,
    group_row,
    grouped,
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
    term_text,
)
from studybase.report.ratios import exposure_contrasts
from studybase.report.result_frames import e_values
from studybase.report.sections import descriptions
from studybase.report.sections.codes import codes_table
from studybase.report.sections.records import flow_table, side_by_side


def diagnostics(release: Release) -> Iterator[Block]:
    yield Heading(text="Diagnostics")
    for make in (_variance, _e_values, _weights, _risk_sets, _times_drawn, codes_table):
        if (table := make(release)).rows:
            yield table
    yield from side_by_side(release)
    yield from (Paragraph(text=r.text, style="note") for r in release.remarks if not r.warning)
    yield flow_table(release)


def _by_contrast(release: Release, cells: Callable[[Estimate], list[str] | None]) -> list[Row]:
    study = release.study
    return grouped(
        (
            f"{analysis_text(shown.result)}: {term_text(study, each.term)}"
            + descriptions.at_reference(study, shown),
            descriptions.comparison_text(each),
            estimate_text(each.estimate),
            *more,
        )
        for shown in release.analyses.values()
        for each in exposure_contrasts(shown)
        if not isinstance(each.estimate, HiddenEstimate) and (more := cells(each.estimate))
    )


def _variance(release: Release) -> TableBlock:
    def cells(each: Estimate) -> list[str] | None:
        share = math.nan if each.survey_share is None else each.survey_share
        if math.isnan(share) and each.naive_conf_low is None:
            return None
        naive = " to ".join(interval_texts(each, each.naive_conf_low, each.naive_conf_high))
        return [
            NOTHING if each.naive_conf_low is None else naive,
            *(NOTHING if math.isnan(share) else f"{part:.0%}" for part in (share, 1 - share)),
            number_text(each.df and round(each.df, 1), 0),
        ]

    return TableBlock(
        caption="Where the uncertainty comes from",
        header=["", "Ratio (95% CI)", "Naive 95% CI", "Survey's\nshare", "Cases'\nshare", "df"],
        rows=_by_contrast(release, cells),
        footnote="The shares are of the variance of the log ratio; cases who were sampled by a "
        "survey count towards the survey. The naive interval treats every record, and every draw "
        "of a control, as an independent person. It is not valid.",
    )


def _e_values(release: Release) -> TableBlock:
    def cells(each: Estimate) -> list[str] | None:
        values = e_values(each)
        return [number_text(value, 2) for value in values] if any(values) else None

    return TableBlock(
        caption="E-values for the exposure",
        header=["", "Ratio (95% CI)", "E-value", "For the limit\nnearer to 1"],
        rows=_by_contrast(release, cells),
        footnote="An unmeasured confounder would need a risk ratio at least this large, with both "
        "exposure and outcome, to explain the ratio away. Odds and rate ratios are taken as risk "
        "ratios, which overstates the E-value if the outcome is common.",
    )


def _fitted(release: Release) -> list[Shown]:
    return [shown for shown in release.analyses.values() if shown.result.status == "ok"]


def _weights(release: Release) -> TableBlock:
    alike: dict[tuple[Weights, ...], list[str]] = {}
    for shown in _fitted(release):
        if shown.weights:
            alike.setdefault(tuple(shown.weights), []).append(analysis_text(shown.result))
    has_range, rows = not release.study.disclosure, []
    for summaries, names in alike.items():
        rows.append(group_row("; ".join(names)))
        rows += [
            level_row(
                f"{capital(each.group)}, {each.stage}",
                count_text(each.total),
                *(map(number_text, (each.minimum, each.median, each.maximum)) if has_range else ()),
                count_text(each.effective_size),
                number_text(each.design_effect, 2),
            )
            for before, each in zip((None, *summaries), summaries, strict=False)
            if not before or before._replace(stage=each.stage) != each
        ]
    spread = ["Least", "Median", "Greatest"] * has_range
    return TableBlock(
        caption="The weights",
        header=["", "Total", *spread, "Effective\nsize", "Design\neffect"],
        rows=rows,
        footnote="Published weights are as read, so their total counts the population once for "
        "each wave. Adjusted ones are after any trimming, calibration, scaling to a total and "
        "sharing of the period between waves. Rescaled ones are those of the fit. The effective "
        "size and design effect are Kish's, from the weights alone.",
    )


def _risk_sets(release: Release) -> TableBlock:
    columns = {"sets": "Sets", "short_sets": "Short\nsets", "draws": "Controls\ndrawn"}
    columns["distinct_controls"] = "Distinct\npeople drawn"
    keys = list(columns) * any(shown.reuse for shown in _fitted(release))
    rows = [
        row(
            analysis_text(shown.result),
            count_text(shown.unmatched),
            *(count_text(shown.reuse[key]) if shown.reuse else NOTHING for key in keys),
        )
        for shown in _fitted(release)
        if method_of(release.study.analyses[shown.result.name]).has_risk_sets
    ]
    return TableBlock(
        caption="Risk sets",
        header=["Analysis", "Cases left\nunmatched", *(columns[key] for key in keys)],
        rows=rows,
        footnote="An unmatched case has nobody in its risk set and is left out of the fit."
        + " A short set has fewer controls than were asked for." * bool(keys),
    )


def _times_drawn(release: Release) -> TableBlock:
    drawing = [shown for shown in _fitted(release) if shown.times_drawn]
    return TableBlock(
        caption="People by how many times they were drawn as a control",
        header=["Analysis", *(drawing[0].times_drawn if drawing else [])],
        rows=[
            row(analysis_text(shown.result), *map(count_text, shown.times_drawn.values()))
            for shown in drawing
        ],
    )
