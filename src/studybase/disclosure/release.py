"""Everything that may be shown. The tables and the document are made from this alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from studybase.analysis.result import AnalysisResult, Estimate, WeightSummary
from studybase.analysis.subgroups import analysis_of
from studybase.disclosure.changes import Changes
from studybase.disclosure.checklist import Checklist, Place
from studybase.disclosure.count_columns import CountColumn, describe_analysed, describe_eligible
from studybase.disclosure.digits import Neighbour, hidden, place_of
from studybase.disclosure.earlier_run import may_show_earlier
from studybase.disclosure.evidence import Evidence
from studybase.disclosure.flows import Exclusion, SourceFlow, analysis_flow, source_flow
from studybase.disclosure.guard import HIDDEN, OF_WEIGHTS, Count, Guard, significant
from studybase.disclosure.imputed import (
    ShownImputation,
    few_were_imputed,
    for_pooled_counts,
    shown_values,
)
from studybase.disclosure.ledger import ShownLedger, shown_ledger
from studybase.disclosure.remarks import Remark, remarks_of
from studybase.disclosure.screening import screened
from studybase.disclosure.support import Support
from studybase.disclosure.tally import EVERYONE, GROUPS, Cell, eligible_people
from studybase.harmonize.checks.compare import compare_sources
from studybase.harmonize.records import Harmonized
from studybase.notes.note import Note
from studybase.study.accept import acceptance, part_by_analysis, unraised
from studybase.study.model import Study

OF_THE_IMPUTED = "Beside the pooled estimate, it would describe the few who were imputed."


class Weights(NamedTuple):
    group: str
    stage: str
    people: Count
    total: Count
    minimum: float | None
    median: float | None
    maximum: float | None
    effective_size: Count
    design_effect: float | None


@dataclass(frozen=True)
class Shown:
    """An analysis. Its `result` holds estimates, tests and curves, and no count of people."""

    result: AnalysisResult
    label: str
    sizes: dict[str, Count]  # of cases and controls; empty if it failed before they were counted
    unmatched: Count
    unmatched_controls: Count
    set_sizes: list[Count]
    flow: dict[str, list[Exclusion]]
    columns: dict[str, CountColumn]
    weights: list[Weights]
    reuse: dict[str, Count]
    times_drawn: dict[str, Count]
    remarks: list[Remark]
    subgroups: list["Shown"]  # each is protected as an analysis of its own
    imputation: ShownImputation | None
    ledger: ShownLedger | None
    may_show_earlier: Callable[[Changes, Estimate], bool]


@dataclass(frozen=True)
class Release:
    study: Study
    flows: dict[str, SourceFlow]
    table1: dict[str, CountColumn]
    by_source: dict[str, CountColumn]
    remarks: list[Remark]
    analyses: dict[str, Shown]

    @property
    def with_subgroups(self) -> list[Shown]:
        """Each analysis, followed by its subgroups."""
        return [each for whole in self.analyses.values() for each in (whole, *whole.subgroups)]


def release_of(
    study: Study,
    sources: Mapping[str, Harmonized],
    results: Mapping[str, AnalysisResult],
    checklist: Checklist,
    changes: Changes | None = None,
) -> tuple[Release, Guard]:
    """All that is withheld goes on the `checklist`."""
    people, guard = eligible_people(study, sources), Guard(study.disclosure, checklist=checklist)
    results = {name: results[name] for name in study.analyses if name in results}
    supports: dict[str, Support] = {}
    neighbours: dict[str, list[Neighbour]] = {}
    if guard.threshold:
        from studybase.disclosure.neighbours import NeighbourSearch, loss_of, neighbours_of
        from studybase.disclosure.protect import protect

        guard, supports, census = protect(study, sources, results, people, guard)
        if results and not people.rows.is_empty():
            trial = replace(guard, checklist=Checklist())
            loss = loss_of([_evidence(study, each, trial, supports) for each in results.values()])
            search = NeighbourSearch(study, people, census, supports, guard)
            neighbours = neighbours_of(study, sources, results, search, loss)
    table1, by_source = describe_eligible(study, people, guard)
    evidence = {
        name: _evidence(study, each, guard, supports, neighbours.get(name, []))
        for name, each in results.items()
    }
    notes = compare_sources(study, dict(sources))
    # No fit raises these, so no neighbour would share them.
    moved = {name: (changes or Changes()).upgrade_warnings(each) for name, each in results.items()}
    raised = {
        name: moved[name] + [note for each in result.with_subgroups for note in each.notes]
        for name, result in results.items()
        if result.status == "ok"
    }
    idle = unraised(study, notes, raised)
    notes, own = part_by_analysis(study, notes)
    analyses = {
        name: _shown(study, each, moved[name] + own[name] + idle.get(name, []))
        for name, each in evidence.items()
    }
    flows = {name: source_flow(name, sources[name].summary, guard) for name in study.sources}
    remarks = remarks_of(study, notes + idle[""], guard)
    return Release(study, flows, table1, by_source, remarks, analyses), guard


def _evidence(
    study: Study,
    whole: AnalysisResult,
    guard: Guard,
    supports: Mapping[str, Support],
    neighbours: Sequence[Neighbour] = (),
) -> Evidence:
    def of(result: AnalysisResult, own: Sequence[Neighbour]) -> Evidence:
        subgroups = [of(each, [n.of_subgroup(each) for n in own]) for each in result.subgroups]
        analysis, support = analysis_of(study, result), supports.get(result.key)
        if support and support.has_small_bands:
            own = [*own, Neighbour(None)]
        return Evidence(guard, analysis, result, support, subgroups, whole.with_subgroups, own)

    return of(whole, neighbours)


def _shown(study: Study, evidence: Evidence, more_notes: list[Note]) -> Shown:
    result, guard, analysis = evidence.result, evidence.guard, evidence.analysis
    subgroups = [_shown(study, each, []) for each in evidence.subgroups]
    guard = for_pooled_counts(guard, result)
    columns = describe_analysed(result, guard)
    sizes = {"cases": result.cases, "controls": result.controls}
    kept = {"name", "design", "method", "status", "message", "measure", "variance", "biased"}
    estimated = {"blocks", "tests", "curves", "bias_curves"}
    safe = screened(evidence)
    shown_sizes = {
        group: columns[group].shares[EVERYONE].people
        if columns and guard.sums_rounded
        else guard.count(Cell("table2", result.key, group), people)
        for group, people in sizes.items()
        if people is not None
    }
    kept |= {"exposure", "by", "level", "is_empty", *(estimated if safe.status == "ok" else ())}
    guard.checklist.warnings += (
        note.code
        for note in result.notes
        if note.warning and note not in safe.notes and not acceptance(study, note, result.name)
    )

    def aside(name: str, people: int) -> Count:
        return guard.aside(people, Place("analyses", result.key, name))

    return Shown(
        result=AnalysisResult(
            **{key: value for key, value in safe if key in kept},
            subgroups=[each.result for each in subgroups],
        ),
        sizes=shown_sizes,
        label=study.analysis_label(result.name),
        unmatched=aside("unmatched_cases", result.unmatched_cases),
        unmatched_controls=aside("unmatched_controls", result.unmatched_controls),
        set_sizes=[aside("set_size", people) for people in result.set_sizes],
        flow=analysis_flow(study, result, guard),
        columns=columns,
        weights=[_weights(result.key, each, guard) for each in result.weights],
        reuse=_reuse(result, analysis.controls_per_case, guard),
        times_drawn={
            band: aside(f"drawn {band} times", people)
            for band, people in (result.reuse.times_drawn if result.reuse else {}).items()
        },
        remarks=remarks_of(study, safe.notes + more_notes, guard, result.name),
        subgroups=subgroups,
        may_show_earlier=partial(may_show_earlier, evidence, safe),
        imputation=_imputation(evidence),
        ledger=shown_ledger(result.ledger, guard, shown_sizes["cases"], result.key)
        if result.ledger
        else None,
    )


def _imputation(evidence: Evidence) -> ShownImputation | None:
    """The complete cases are screened as an analysis of their own would be."""
    guard, found = evidence.guard, evidence.result.imputation
    if not found or evidence.result.status == "failed":
        return None
    complete, is_withheld = found.complete, few_were_imputed(guard, evidence.result)
    neighbours, own = [each.of_complete_cases for each in evidence.neighbours], Checklist()
    alone = replace(evidence, result=complete, subgroups=[], neighbours=neighbours)
    safe = screened(replace(alone, guard=replace(guard, checklist=own)))
    terms = [each for each in safe.estimates if each.kind == "term"]
    if is_withheld:
        terms, own = list(map(hidden, terms)), Checklist()
        for each in complete.estimates:
            own.add(place_of(complete, "own", each), "estimate", each.estimate, OF_THE_IMPUTED)
    listed = {place_of(complete, "own", each) for each in terms}
    for item in (item for item in own.items if item.place in listed):
        place = item.place._replace(table="complete_cases")
        guard.checklist.items[item._replace(place=place)] = None
    return ShownImputation(
        times=found.times,
        supplied=found.supplied,
        values=[shown_values(guard, each) for each in found.values],
        complete=terms,
        message=safe.message,
        sizes={
            group: guard.count(Cell("table2", complete.key, group), people)
            for group in GROUPS
            if (people := getattr(complete, group)) is not None
        },
        is_withheld=is_withheld,
    )


def _weights(analysis: str, summary: WeightSummary, guard: Guard) -> Weights:
    cell = Cell("table2", analysis, summary.group)
    people = guard.count(cell, summary.people)
    total, size = (
        guard.weighted(cell, summary.people, value)
        for value in (summary.total, summary.effective_size)
    )
    spread = summary.minimum, summary.median, summary.maximum
    if not guard.rule:
        return Weights(
            summary.group, summary.stage, people, total, *spread, size, summary.design_effect
        )
    is_withheld = people.value is None or cell in guard.heaviest
    effect = None if is_withheld else significant(summary.design_effect, 3)
    if cell in guard.heaviest:  # the effective size is a second equation in the counts by weight
        size = HIDDEN
    place = Place("weights", analysis, summary.group, summary.stage)
    guard.listed(place, "total", summary.total, total, OF_WEIGHTS)
    guard.listed(place, "effective_size", summary.effective_size, size, OF_WEIGHTS)
    guard.checklist.add(place, "design_effect", summary.design_effect, OF_WEIGHTS, effect)
    for name in ("minimum", "median", "maximum"):
        guard.checklist.add(place, name, getattr(summary, name), "It is one person's weight.")
    return Weights(summary.group, summary.stage, people, total, None, None, None, size, effect)


def _reuse(result: AnalysisResult, controls_per_case: int, guard: Guard) -> dict[str, Count]:
    return {
        name: guard.aside(
            people, Place("reuse", result.key, name), controls_per_case if name == "draws" else 1
        )
        for name, people in result.reuse or ()
        if name != "times_drawn"
    }
