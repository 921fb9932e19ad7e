"""An analysis by subgroup or by outcome: its forest plot, its table and its methods text."""

from collections import defaultdict
from collections.abc import Iterator

from studybase.disclosure.release import Shown
from studybase.methods.catalog import method_of
from studybase.phrases import listed
from studybase.report.analysed import available
from studybase.report.document import (
    Block,
    ForestRow,
    Paragraph,
    Row,
    TableBlock,
    group_row,
    level_row,
)
from studybase.report.formatting import analysis_text, capital, count_text, estimate_text, p_text
from studybase.report.interactions import partners, placed_contrasts, with_place
from studybase.report.ratios import exposure_contrasts, in_order, ratio_rows
from studybase.report.sections import descriptions
from studybase.report.sections.forests import forest_parts, forest_point
from studybase.report.sections.significance import p_cell
from studybase.report.terms import term_text
from studybase.study.model import Study


def by_subgroup(study: Study, whole: Shown) -> Iterator[Block]:
    if not (by := study.analyses[whole.result.name].by):
        return
    fitted = [each for each in whole.subgroups if each.result.status == "ok"]
    measure = descriptions.measure_text(whole)
    if any(map(exposure_contrasts, fitted)):
        title = (
            f"The {measure}{descriptions.of_outcome(study)} for "
            f"{study.label(whole.result.exposure)} by {study.label(by)}, from "
            f"'{analysis_text(whole)}'"
        )
        yield from forest_parts(
            _forest_rows(study, [whole, *fitted]),
            lambda number: f"subgroups-{whole.result.name}-{number}",
            f"{title}, with 95% confidence intervals.{_test_text(whole)}",
            capital(measure),
        )
        yield _table(study, title, whole, fitted)
    yield from _remarks(study.label(by), whole.subgroups)


def _test_text(whole: Shown) -> str:
    return "".join(
        f" The p-value of the test of no difference between levels is {p_text(test.p_value)}."
        for test in whole.result.tests
        if test.quantity == "heterogeneity" and test.p_value is not None
    )


def _forest_rows(study: Study, parts: list[Shown]) -> list[ForestRow]:
    """A subgroup with another reference level falls under a heading of its own."""
    points = defaultdict(list)
    for shown in parts:
        for contrast in placed_contrasts(study, shown):
            heading = descriptions.contrast_text(study, contrast)
            points[with_place(heading, contrast.place)].append(
                forest_point(
                    shown.result.level or "Overall", contrast.estimate, shown.result.biased
                )
            )
    return [
        each
        for heading, own in points.items()
        for each in (ForestRow(label=heading, is_heading=True), *own)
    ]


def _table(study: Study, title: str, whole: Shown, fitted: list[Shown]) -> TableBlock:
    rows = []
    for shown in fitted:
        rows.append(group_row(shown.result.level))
        if partners(shown, shown.result.exposure):
            rows += _placed_rows(study, shown)
            continue
        ratios = [contrast.estimate for contrast in exposure_contrasts(shown)]
        for each in in_order(study, ratio_rows(shown)):
            is_reference = each.is_reference and each.term == (shown.result.exposure,)
            if is_reference or each.ratio in ratios:
                people = [share.people for share in each.shares.values()] or shown.sizes.values()
                ratio = "1 (reference)" if is_reference else estimate_text(each.ratio)
                label = each.level or f"{term_text(study, each.term)}, per unit"
                p_value = "" if is_reference else p_cell(each.ratio)
                rows.append(level_row(label, *map(count_text, people), ratio, p_value))
    controls = descriptions.controls_word(study, study.analyses[whole.result.name])
    measure = capital(descriptions.measure_text(whole))
    return TableBlock(
        caption=title,
        header=["", "Cases", capital(controls), f"{measure} (95% CI)", "p"],
        rows=rows,
        footnote=f"{descriptions.counts_text(study)}{_test_text(whole)} "
        "The other estimates of each level are in estimates.csv.",
    )


def _placed_rows(study: Study, shown: Shown) -> Iterator[Row]:
    """Under an interaction the counts are of the whole subgroup, so they stand apart."""
    yield level_row("Everyone", *available(shown).values(), "", "")
    for each in placed_contrasts(study, shown):
        label = f"{descriptions.comparison_text(each)},{each.place}"
        yield level_row(label, "", "", estimate_text(each.estimate), p_cell(each.estimate))


def _remarks(label: str, subgroups: list[Shown]) -> Iterator[Paragraph]:
    """Each is said once, with the levels that it concerns."""
    levels: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for shown in subgroups:
        if shown.result.is_empty:
            levels[shown.result.message, "note"].append(shown.result.level)
        elif shown.result.status == "failed":
            levels[f"Not fitted. {shown.result.message}", "warning"].append(shown.result.level)
        for remark in shown.remarks:
            if remark.is_open:
                levels[remark.text, "warning", remark.code].append(shown.result.level)
            elif not remark.warning:
                levels[remark.text, "note"].append(shown.result.level)
    for (text, style, *codes), own in levels.items():
        text = f"{label} {listed(own)}: {text}"
        yield Paragraph.model_validate({"text": text, "style": style, "codes": codes})


def subgroups_text(study: Study, whole: Shown) -> Iterator[str]:
    analysis = study.analyses[whole.result.name]
    if not (by := analysis.by):
        return
    shared = {
        "cases": f", setting each against the same {descriptions.controls_word(study, analysis)}",
        "controls": ", setting the same cases against each",
    }
    is_shared = not method_of(analysis).in_matched_sets
    against = shared.get(study.group_with(by) or "", "") if is_shared else ""
    drawn = ", drawing controls afresh for each" if method_of(analysis).draws_controls else ""
    yield f"We repeated the analysis at each level of {study.label(by)}{against}{drawn}."
    if any(test.quantity == "heterogeneity" for test in whole.result.tests):
        text = "A Wald test compared the exposure's log ratios across subgroups."
        if descriptions.counted(study) == "people":
            text += " Its covariance allowed for any people and sampling units that they share."
        yield text
