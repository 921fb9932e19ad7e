"""The flow of records through a source and an analysis, as it may be shown."""

from dataclasses import dataclass
from typing import NamedTuple

from studybase.analysis.result import AnalysisResult
from studybase.disclosure.checklist import Place
from studybase.disclosure.guard import Count, Guard
from studybase.disclosure.tally import Cell
from studybase.harmonize.records import SourceSummary
from studybase.notes.show import sentence, step_text
from studybase.notes.steps import Reason
from studybase.study.model import Study


class Exclusion(NamedTuple):
    reasons: list[Reason]  # several where steps are merged
    excluded: Count
    remaining: Count

    @property
    def text(self) -> str:
        return "; ".join(map(step_text, self.reasons))


class RecodedCount(NamedTuple):
    variable: str
    reason: str
    people: Count


class FoundCount(NamedTuple):
    key: str
    code: str
    people: Count


@dataclass(frozen=True)
class SourceFlow:
    read: Count
    steps: list[Exclusion]
    recoded: list[RecodedCount]
    codes: list[FoundCount]

    @property
    def eligible(self) -> Count:
        return self.steps[-1].remaining if self.steps else self.read


def source_flow(name: str, summary: SourceSummary, guard: Guard) -> SourceFlow:
    steps = [
        Exclusion(
            [step.reason],
            guard.count(Cell("excluded", "", name, level=str(position)), step.excluded),
            guard.count(Cell("remaining", "", name, level=str(position)), step.remaining),
        )
        for position, step in enumerate(summary.steps)
    ]
    read = guard.count(Cell("read", "", name), summary.read)
    if guard.sums_rounded:
        read, steps = _added_up(read, steps)
    recoded = [
        RecodedCount(
            c.variable,
            sentence(c.reason),
            guard.aside(c.people, Place("recoded", "", name, c.variable)),
        )
        for c in summary.changes
    ]
    codes = [
        FoundCount(c.key, c.code, guard.count(Cell("codes", "", name, c.key, c.code), c.people))
        for c in summary.codes
    ]
    return SourceFlow(read, steps, recoded, codes)


def _added_up(read: Count, steps: list[Exclusion]) -> tuple[Count, list[Exclusion]]:
    """Restate the number who reach each step as the sum of the rounded counts after it."""
    if not steps:
        return read, steps
    remaining, later = _added_up(steps[0].remaining, steps[1:])
    excluded = steps[0].excluded.firm
    if read.firm is not None and excluded is not None and remaining.firm is not None:
        read = Count(excluded + remaining.firm)
    return read, [steps[0]._replace(remaining=remaining), *later]


def analysis_flow(study: Study, result: AnalysisResult, guard: Guard) -> dict[str, list[Exclusion]]:
    """Under suppression a source's steps are merged, so that there are fewer small ones."""
    flow = {}
    for source, steps in result.flow.items():
        reasons = [_labelled(study, step.reason) for step in steps]
        flow[source] = [
            Exclusion([reason], guard.rounded(step.excluded), guard.rounded(step.remaining))
            for reason, step in zip(reasons, steps, strict=True)
        ]
        if guard.threshold and steps:
            excluded = sum(step.excluded for step in steps)
            flow[source] = [
                Exclusion(
                    reasons,
                    guard.count(Cell("left_out", result.key, source), excluded),
                    guard.count(Cell("kept", result.key, source), steps[-1].remaining),
                )
            ]
    return flow


def _labelled(study: Study, reason: Reason) -> Reason:
    is_variable = reason.subject == "variable"
    return reason._replace(name=study.label(reason.name)) if is_variable else reason
