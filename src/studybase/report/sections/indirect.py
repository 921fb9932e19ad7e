"""Indirect standardization: observed and expected cases, and their ratio."""

from collections.abc import Iterator

from studybase.analysis.result import Estimate
from studybase.disclosure.release import Shown
from studybase.disclosure.screening import HiddenEstimate
from studybase.phrases import listed
from studybase.report.document import TableBlock, group_row, level_row, row
from studybase.report.formatting import (
    HIDDEN_TEXT,
    analysis_text,
    estimate_text,
    number_text,
    subgroup_text,
)
from studybase.report.sections.descriptions import labels, of_outcome
from studybase.study.model import Study

INDIRECT = ("expected_cases", "standardized_ratio")
IN_A_SENTENCE = 4  # levels


def standardized_ratios(study: Study, shown: Shown) -> Iterator[TableBlock]:
    if not _by_level(shown, "standardized_ratio"):
        return
    rows = []
    for part in (shown, *shown.subgroups):
        result, ratios = part.result, _by_level(part, "standardized_ratio")
        observed, expected = _by_level(part, "case_count"), _by_level(part, "expected_cases")
        if shown.subgroups and ratios:
            title = subgroup_text(study, result.by, result.level) if result.by else "Overall"
            rows.append(group_row(title))
        for level, ratio in ratios.items():
            cells = _number(observed.get(level), 0), _number(expected.get(level), 1)
            make = level_row if shown.subgroups else row
            rows.append(make(level or "Any", *cells, estimate_text(ratio)))
    strata = labels(study, study.analyses[shown.result.name].strata)
    whose = "everyone in the same subgroup" if shown.subgroups else "everyone"
    yield TableBlock(
        caption=f"Observed and expected cases{of_outcome(study)}, from '{analysis_text(shown)}'",
        header=[
            study.label(shown.result.exposure),
            "Observed",
            "Expected",
            "Standardized ratio\n(95% CI)",
        ],
        rows=rows,
        footnote=f"Expected cases are at the rates of {whose}, by {strata}. Each ratio sets a "
        "level against everyone. To compare two levels, use the rate ratios.",
    )


def indirect_finding(study: Study, shown: Shown) -> str:
    """For the summary. Empty for any other method."""
    if not (ratios := _by_level(shown, "standardized_ratio")):
        return ""
    subject = f"the ratio of observed to expected cases by {study.label(shown.result.exposure)}"
    known = [each for each in ratios.values() if not isinstance(each, HiddenEstimate)]
    if not known:
        return f"{subject} is hidden by disclosure control"
    named = [
        f"{estimate_text(each, '95% CI ' if each is known[0] else '')} for {each.level}"
        for each in known[:IN_A_SENTENCE]
    ]
    rest = " (the others are in the results)" if len(named) < len(ratios) else ""
    return f"{subject} was {listed(named)}{rest}"


def _by_level(shown: Shown, quantity: str) -> dict[str, Estimate]:
    return {e.level: e for e in shown.result.estimates if e.quantity == quantity and e.of}


def _number(count: Estimate | None, decimals: int) -> str:
    if isinstance(count, HiddenEstimate):
        return HIDDEN_TEXT
    return number_text(count.estimate if count else None, decimals)
