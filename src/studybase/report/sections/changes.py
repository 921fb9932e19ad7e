"""Since the last run."""

from collections.abc import Iterator

from studybase.analysis.result import AnalysisResult, Estimate
from studybase.disclosure.changes import SOFTWARE, Changes, PastEstimate, PastResult
from studybase.disclosure.earlier_run import changed_counts
from studybase.disclosure.guard import Guard
from studybase.disclosure.release import Release, Shown
from studybase.phrases import quoted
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
    HIDDEN_TEXT,
    NOTHING,
    analysis_text,
    count_text,
    estimate_text,
    subgroup_text,
)
from studybase.report.interactions import holds_for_nobody
from studybase.report.sections.joinpoints import SEGMENT
from studybase.report.terms import label_text
from studybase.study.model import Study

RUNS_LISTED = 12
NO_SEGMENT = "not a segment"


def since_last_run(release: Release, changes: Changes, guard: Guard) -> Iterator[Block]:
    if len(changes.history) < 2 and not (changes.sources or changes.before):
        return
    yield Heading(text="Since the last run")
    if SOFTWARE in changes.changed:
        text = "studybase or its libraries have changed since the last run, "
        if changes.changed == [SOFTWARE]:
            text += "and the data and the study file have not. Any difference below is due to that."
        else:
            text += "so a difference below need not be due to the data or the study file."
        yield Paragraph(text=text)
    if changes.is_lost:
        text = "Nothing can be compared, as the cases and results kept from the last run are gone."
        yield Paragraph(text=text)
    if changes.unreadable:
        names = quoted(changes.unreadable)
        yield Paragraph(text=f"The last run's results for {names} cannot be read or compared.")
    if changes.sources:
        yield TableBlock(
            caption="Eligible cases, compared by id",
            header=["Source", "Before", "Added", "Removed", "Now", "Changed"],
            rows=[
                row(c.source, *map(count_text, changed_counts(c, changes, guard)))
                for c in changes.sources
            ],
        )
    rows = [
        each
        for shown in release.with_subgroups
        if not changes.is_lost and shown.result.name not in changes.unreadable
        for each in _estimate_rows(release, shown, changes, guard)
    ]
    if rows:
        yield TableBlock(
            caption="Estimates before and now",
            header=["", "Before (95% CI)", "Now (95% CI)"],
            rows=rows,
        )
    if gone := dict.fromkeys(e.name for e in changes.before if e.name not in release.analyses):
        yield Paragraph(text=f"No longer in the study: {quoted(gone)}.")
    # Whatever this run changed, a report from any earlier one may have been on other records.
    if guard.threshold:
        yield Paragraph(
            text="Comparing this report with an earlier one could reveal a small number of "
            "people. Release only one of them, or have the two checked together.",
            style="warning",
        )
    if changes.history:
        yield TableBlock(
            caption="The latest runs",
            header=["Run", "Date", "What differed from the run before"],
            rows=[
                row(str(run.number), run.date, "; ".join(run.changed) or NOTHING)
                for run in reversed(changes.history[-RUNS_LISTED:])
            ],
            text_columns=3,
        )


def _is_followed(study: Study, result: AnalysisResult, estimate: Estimate) -> bool:
    """Whether an estimate is compared between runs. In a subgroup, no other variable's are."""
    names = [name for name in estimate.variables if name in study.variables]
    if result.by and names and result.exposure not in names:
        return False
    return estimate.declared.is_followed and estimate.kind not in ("basis", "within")


def _estimate_rows(release: Release, shown: Shown, changes: Changes, guard: Guard) -> list[Row]:
    result, study = shown.result, release.study
    before = next((each for each in changes.before if each.key == result.key), None)
    place = f", {subgroup_text(study, result.by, result.level)}" if result.by else ""
    heading, new = group_row(analysis_text(shown) + place), "subgroup" if place else "analysis"
    absent = f"new {new}" if not before else "not fitted" if before.status != "ok" else NOTHING
    if result.status != "ok":
        was = "fitted" if before and before.status == "ok" else absent
        return [heading, level_row("", was, "not fitted")]
    rows = []
    for each in (e for e in result.estimates if _is_followed(study, result, e)):
        if each.kind == "term" and holds_for_nobody(shown, each.term):
            continue
        old = before.value_of(each) if before and before.status == "ok" else None
        was = estimate_text(old) if old else absent
        if before and not old and was == NOTHING and _is_segment(each):
            was = HIDDEN_TEXT if guard.threshold else NO_SEGMENT
        if old and guard.threshold and not shown.may_show_earlier(changes, old):
            was = HIDDEN_TEXT
        if before and old and before.biased and not result.biased and was != HIDDEN_TEXT:
            was += " (biased)"
        label = ", ".join(filter(None, [label_text(study, each), each.declared.title]))
        rows.append(level_row(label, was, estimate_text(each)))
    if before and not guard.threshold:  # where a line bent may rest on counts that were hidden
        rows += _lost_segments(study, result, before)
    return [heading, *rows] if rows else []


def _is_segment(estimate: Estimate | PastEstimate) -> bool:
    return estimate.quantity == SEGMENT and bool(estimate.level) and "|" not in estimate.variable


def _lost_segments(study: Study, result: AnalysisResult, before: PastResult) -> Iterator[Row]:
    """The last run's segments of a joinpoint trend that this run does not find."""
    now = {each.level for each in result.estimates if _is_segment(each)}
    for each in (e for e in before.estimates if _is_segment(e) and e.level not in now):
        values = each.model_dump(exclude={"variable", "level"})
        old = Estimate(of={each.variable: each.level}, **values)
        label = f"{label_text(study, old)}, {old.declared.title}"
        yield level_row(label, estimate_text(old), NO_SEGMENT)
