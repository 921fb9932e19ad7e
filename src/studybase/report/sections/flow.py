"""The flow of records: a diagram up to the main analysis, and a table for them all."""

from collections.abc import Iterator, Sequence

from studybase.disclosure.flows import Exclusion, SourceFlow
from studybase.disclosure.guard import Count
from studybase.disclosure.release import Release, Shown
from studybase.notes.show import step_text
from studybase.notes.steps import Reason
from studybase.report.analysed import available, in_fit
from studybase.report.conditions import condition_text
from studybase.report.document import (
    FlowBox,
    FlowFigure,
    Row,
    TableBlock,
    even_parts,
    group_row,
    level_row,
)
from studybase.report.formatting import NOTHING, analysis_text, capital, count_text
from studybase.report.sections import descriptions
from studybase.report.sections.summary import main_analysis
from studybase.report.waves import analysis_steps, source_flows
from studybase.study.year_columns import by_written_name, written_name, written_where

ROLES = {"cases": "cases", "controls": "controls", "both": "cases and others"}
FIGURE_COLUMNS, FIGURE_PARTS, TABLE_COLUMNS = 3, 8, 5
Steps = list[tuple[str, str]]  # each reason and count


def flow_figures(release: Release) -> Iterator[FlowFigure]:
    study, main = release.study, main_analysis(release)
    main = main if main and main.result.status == "ok" else None
    is_all_in_fit = not main or in_fit(study, main) == available(main)
    flows = source_flows(release)
    parts = even_parts(list(flows), FIGURE_COLUMNS)
    for number, names in enumerate(parts[:FIGURE_PARTS], 1):
        caption = f"{capital(descriptions.counted(study))} read and excluded, by source."
        if main and not is_all_in_fit:
            caption += f" Of those available, the fit used {descriptions.sizes_text(study, main)}."
        if len(parts) > 1:
            caption += f" Part {number} of {len(parts)}."
        if len(release.analyses) > 1 or len(parts) > FIGURE_PARTS:
            caption += " Diagnostics has the flow of every source and analysis."
        last = "Analysed in" if is_all_in_fit else "Available to"
        yield FlowFigure(
            name="flow" if number == 1 else f"flow-{number}",
            caption=caption,
            sources=[_boxes(release, name, flows[name], main, last) for name in names],
        )


def _boxes(
    release: Release, source: str, flow: SourceFlow, main: Shown | None, last: str
) -> list[FlowBox]:
    boxes = [
        FlowBox(title=_title(release, source), count=f"Read: {count_text(flow.read)}"),
        FlowBox(
            exclusions=_source_steps(release, source, flow),
            title="Eligible",
            count=count_text(flow.eligible),
        ),
    ]
    if main:
        steps = _analysis_steps(release, main, source)
        title, left = f"{last} '{analysis_text(main)}'", _left(release, main, source, flow)
        boxes.append(FlowBox(exclusions=steps, title=title, count=count_text(left)))
    return boxes


def _title(release: Release, source: str) -> str:
    study = release.study
    first = by_written_name(study)[source][0]
    role = study.sources[first].role
    whose = descriptions.controls_word(study) if role == "controls" else ROLES[role]
    return f"{written_name(study, first)} ({whose})"


def _left(release: Release, shown: Shown, source: str, flow: SourceFlow) -> Count:
    steps = analysis_steps(release, shown, source)
    return steps[-1].remaining if steps else flow.eligible


def _reworded(steps: Sequence[Exclusion], rule: Reason, words: str) -> Steps:
    """flow.csv quotes a rule as it was written, and the report does not."""

    def text(reason: Reason) -> str:
        return words if reason == rule else step_text(reason)

    def either(reasons: list[Reason]) -> str:
        first, *others = map(text, reasons)
        return "; or ".join([first, *(each[0].lower() + each[1:] for each in others)])

    return [(either(step.reasons), count_text(step.excluded)) for step in steps]


def _source_steps(release: Release, name: str, flow: SourceFlow) -> Steps:
    study = release.study
    first = by_written_name(study)[name][0]
    rule = Reason("not meeting", "where", " ".join((written_where(study, first) or "").split()))
    is_cases = study.sources[first].role == "cases"
    words = "Not meeting the case definition" if is_cases else "Not selected"
    return _reworded(flow.steps, rule, words)


def _analysis_steps(release: Release, shown: Shown, source: str) -> Steps:
    where = release.study.analyses[shown.result.name].where or ""
    condition = where and condition_text(where, descriptions.namer(release.study))
    rule, words = (
        Reason("not meeting", "subgroup", where),
        f"Outside the subgroup where {condition}",
    )
    return _reworded(analysis_steps(release, shown, source), rule, words)


def flow_tables(release: Release) -> Iterator[TableBlock]:
    study, counted = release.study, descriptions.counted(release.study)
    for part in even_parts(list(source_flows(release).items()), TABLE_COLUMNS):
        sources, flows = zip(*part, strict=True)
        rows = [
            Row(cells=["Read", *(count_text(each.read) for each in flows)], style="number"),
            *_step_rows([_source_steps(release, *each) for each in part]),
            Row(cells=["Eligible", *(count_text(each.eligible) for each in flows)], style="number"),
        ]
        alike: dict[str, tuple[list[Row], list[str]]] = {}
        for name, shown in release.analyses.items():
            if own := _step_rows([_analysis_steps(release, shown, each) for each in sources]):
                left = (count_text(_left(release, shown, *each)) for each in part)
                own.append(level_row("Remaining", *left))
                alike.setdefault(repr(own), (own, []))[1].append(name)
        for own, names in alike.values():
            rows += [group_row(f"Then in {descriptions.which(study, names)}"), *own]
        titles = [_title(release, each) if study.is_of_tables else each for each in sources]
        yield TableBlock(
            caption=f"The flow of records, with the {counted} excluded at each step",
            header=["", *titles],
            rows=rows,
            footnote=f"{descriptions.counts_text(study)} Each is counted at the first step that "
            "excludes it.",
        )


def _step_rows(by_source: list[Steps]) -> list[Row]:
    """A row for each reason, in an order that keeps each source's own."""
    rows: list[list[str]] = []
    for column, steps in enumerate(by_source, 1):
        at = 0
        for reason, count in steps:
            later = [cells[0] for cells in rows[at:]]
            if reason in later:
                at += later.index(reason)
            else:
                rows.insert(at, [reason, *[NOTHING] * len(by_source)])
            rows[at][column] = count
            at += 1
    return [level_row(*cells) for cells in rows]
