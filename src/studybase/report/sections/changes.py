"""Since the last run."""

from collections.abc import Iterator

from studybase.analysis.result import AnalysisResult, Estimate
from studybase.disclosure.guard import Count, Guard
from studybase.pipeline.changes import Changes, SourceChange
from studybase.report.document import (
    Block,
    Heading,
    Paragraph,
    Row,
    Table,
    group_row,
    level_row,
    row,
)
from studybase.report.release import Release, Shown
from studybase.report.results import HiddenEstimate, key_of
from studybase.report.tally import GROUPS
from studybase.report.words import (
    HIDDEN_TEXT,
    NOTHING,
    analysis_text,
    count_text,
    estimate_text,
    listed,
    quantity_text,
    term_text,
)
from studybase.study.analysis import Analysis, variables_in

RUNS_LISTED = 12


def since_last_run(release: Release, changes: Changes, guard: Guard) -> Iterator[Block]:
    if len(changes.history) < 2 and not (changes.sources or changes.before):
        return
    yield Heading(text="Since the last run")
    if changes.sources:
        yield Table(
            caption="Eligible cases, compared by id",
            header=["Source", "Before", "Added", "Removed", "Now", "Changed"],
            rows=[row(c.source, *map(count_text, _counts(c, guard))) for c in changes.sources],
        )
    rows = [
        each
        for name, shown in release.analyses.items()
        for each in _estimate_rows(release, shown, changes.before.get(name), guard)
    ]
    if rows:
        yield Table(
            caption="Estimates before and now",
            header=["", "Before (95% CI)", "Now (95% CI)"],
            rows=rows,
        )
    if gone := [repr(name) for name in changes.before if name not in release.analyses]:
        yield Paragraph(text=f"No longer in the study: {listed(gone)}.")
    # Whatever this run changed, a report from any earlier one may have been on other records.
    if guard.threshold:
        yield Paragraph(
            text="Comparing this report with an earlier one could reveal a small number of "
            "people. Release only one of them, or have the two checked together.",
            style="warning",
        )
    if changes.history:
        yield Table(
            caption="The latest runs",
            header=["Run", "Date", "What differed from the run before"],
            rows=[
                row(str(run.number), run.date, "; ".join(run.changed) or NOTHING)
                for run in reversed(changes.history[-RUNS_LISTED:])
            ],
            text_columns=3,
        )


def _counts(change: SourceChange, guard: Guard) -> list[Count]:
    """Exact only if nothing in the study is hidden, and none of these is small."""
    counts = [change.cases_before, change.added, change.removed, change.cases_after, change.changed]
    kept = change.cases_before - change.removed
    related = [*counts, kept, kept - change.changed]
    if guard.moves or any(map(guard.is_small, related)):
        # The others could bound a small one, so each is blurred by more than the threshold.
        return [guard.aside(people) for people in counts]
    return [guard.rounded(people) for people in counts]


def _estimate_rows(
    release: Release, shown: Shown, before: AnalysisResult | None, guard: Guard
) -> list[Row]:
    result, study = shown.result, release.study
    heading = group_row(analysis_text(result))
    absent = "new analysis" if not before else "not fitted" if before.status != "ok" else NOTHING
    if result.status != "ok":
        was = "fitted" if before and before.status == "ok" else absent
        return [heading, level_row("", was, "not fitted")]
    earlier = {key_of(e): e for e in before.estimates} if before and before.status == "ok" else {}
    rows = []
    for each in (e for e in result.estimates if e.kind in ("term", "fraction")):
        old = earlier.get(key_of(each))
        was = estimate_text(old) if old else absent
        if before and old and guard.threshold:
            is_safe = _may_show(study.analyses[result.name], before, old, shown, guard)
            was = was if is_safe and not isinstance(each, HiddenEstimate) else HIDDEN_TEXT
        if before and old and before.biased and not result.biased and was != HIDDEN_TEXT:
            was += " (biased)"
        label = ": ".join(filter(None, [term_text(study, each.variable), each.level]))
        rows.append(level_row(f"{label}, {quantity_text(each.quantity)}", was, estimate_text(each)))
    return [heading, *rows] if rows else []


def _may_show(
    analysis: Analysis, before: AnalysisResult, old: Estimate, now: Shown, guard: Guard
) -> bool:
    """The earlier records are gone, so only their counts can vouch for an earlier estimate."""
    terms = (variables_in(each.variable) for each in before.estimates if each.kind == "term")
    names = variables_in(old.variable)
    if any(len(term) > 1 and set(term) & set(names) for term in terms):
        return False
    own = [each for each in before.counts if each.variable in names]
    if any(guard.is_small(getattr(each, group)) for each in own for group in GROUPS):
        return False
    adjusted = {each.variable for each in before.counts}.union(analysis.match, analysis.strata)
    if len(adjusted) > 1 and len(analysis.variables) > 1 and old.kind == "term":
        return True
    # A crude ratio or a fraction, then and now, would give the change in each count.
    present = {
        (cell.column, cell.variable, cell.level): people
        for cell, people in guard.people.items()
        if cell[:2] == ("table2", now.result.name)
    }
    return analysis.design != "matched" and not any(
        guard.is_small(
            abs(getattr(each, group) - present.get((group, each.variable, each.level), 0))
        )
        for each in own
        for group in GROUPS
    )
