"""Who was studied: the flow of records, Table 1 and the sources side by side."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

from studybase.disclosure.count_columns import CountColumn, Share
from studybase.disclosure.guard import Count
from studybase.disclosure.release import Exclusion, Release, Shown
from studybase.disclosure.tally import EVERYONE, Entry
from studybase.notes import listed
from studybase.report.document import (
    Block,
    FlowBox,
    FlowFigure,
    Heading,
    Row,
    TableBlock,
    group_row,
    level_row,
    number_row,
    row,
)
from studybase.report.formatting import (
    HIDDEN_TEXT,
    NOTHING,
    analysis_text,
    capital,
    count_text,
    number_text,
    percent_text,
    subgroup_text,
)
from studybase.report.sections.descriptions import controls_word
from studybase.report.sections.summary import main_analysis
from studybase.study.model import Study

T = TypeVar("T")
ROLES = {"cases": "cases", "controls": "controls", "both": "cases and others"}
FLOW_COLUMNS, FLOW_PARTS, SOURCE_COLUMNS, TABLE1_COLUMNS = 3, 8, 4, 5


def records(release: Release) -> Iterator[Block]:
    yield Heading(text="Records")
    main = main_analysis(release)
    parts = _even_parts(list(release.flows), FLOW_COLUMNS)
    for number, names in enumerate(parts[:FLOW_PARTS], 1):
        caption = "People read, excluded and analysed, by source."
        if len(parts) > 1:
            caption += f" Part {number} of {len(parts)}."
        if len(release.analyses) > 1 or len(parts) > FLOW_PARTS:
            caption += " Diagnostics has the flow of every source and analysis."
        yield FlowFigure(
            name="flow" if number == 1 else f"flow-{number}",
            caption=caption,
            sources=[_stages(release, name, main) for name in names],
        )
    yield from _table1(release)


def _table1(release: Release) -> Iterator[TableBlock]:
    study = release.study
    groups = {"cases": "Cases", "controls": capital(controls_word(study))}
    for number, names in enumerate(_even_parts(list(release.table1), TABLE1_COLUMNS)):
        caption = (
            f"Table 1{', continued' * bool(number)}. Eligible {listed(groups.values()).lower()}"
        )
        columns = {groups.get(n) or subgroup_text(study, n): release.table1[n] for n in names}
        yield _description(study, caption, columns)


def _even_parts(items: Sequence[T], most: int) -> list[Sequence[T]]:
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [items[start : start + size] for start in range(0, len(items), size)]


def _stages(release: Release, name: str, main: Shown | None) -> list[FlowBox]:
    flow, role = release.flows[name], ROLES[release.study.sources[name].role]
    stages = [
        FlowBox(title=f"{name} ({role})", count=f"Read: {count_text(flow.read)}"),
        _stage("Eligible", flow.steps, flow.eligible),
    ]
    if main and main.result.status == "ok":
        steps = main.flow.get(name, [])
        left = steps[-1].remaining if steps else flow.eligible
        stages.append(_stage(f"Analysed in '{analysis_text(main.result)}'", steps, left))
    return stages


def _stage(title: str, steps: list[Exclusion], remaining: Count) -> FlowBox:
    exclusions = [(step.reason, count_text(step.excluded)) for step in steps]
    return FlowBox(exclusions=exclusions, title=title, count=count_text(remaining))


def side_by_side(release: Release) -> Iterator[Block]:
    for names in _even_parts(list(release.by_source), SOURCE_COLUMNS):
        columns = {name: release.by_source[name] for name in names}
        yield _description(release.study, "The harmonized variables in each source", columns)
    recoded = [
        row(source, release.study.label(variable) if variable else NOTHING, why, count_text(people))
        for source, flow in release.flows.items()
        for variable, why, people in flow.recoded
    ]
    if recoded:
        yield TableBlock(
            caption="People who were kept, but whose values were changed",
            header=["Source", "Variable", "Change", "People"],
            rows=recoded,
            text_columns=3,
        )


def flow_table(release: Release) -> TableBlock:
    rows = []
    for source, flow in release.flows.items():
        rows += [group_row(source), level_row("Read", "", count_text(flow.read))]
        rows += [level_row(step.reason, *map(count_text, step[1:])) for step in flow.steps]
        alike: dict[tuple[Exclusion, ...], list[str]] = {}
        for name, shown in release.analyses.items():
            if steps := tuple(shown.flow.get(source, ())):
                alike.setdefault(steps, []).append(name)
        for steps, names in alike.items():
            rows.append(group_row(f"{source}, then in {listed(map(repr, names))}"))
            rows += [level_row(step.reason, *map(count_text, step[1:])) for step in steps]
    return TableBlock(
        caption="The flow of records",
        header=["Step", "Excluded", "Remaining"],
        rows=rows,
        footnote="Counts are of people, unweighted. Each is counted at the first step that "
        "excludes them.",
    )


def _description(study: Study, caption: str, columns: dict[str, CountColumn]) -> TableBlock:
    def cells(entry: Entry) -> list[str]:
        text = _mean_text if entry[1] == "" else share_text
        return [text(c.shares[entry]) if entry in c.shares else NOTHING for c in columns.values()]

    totals = [column.shares[EVERYONE] for column in columns.values()]
    weighted = [name for name, column in columns.items() if column.is_weighted]
    rows: list[Row] = [row("People", *(count_text(each.people) for each in totals))]
    if weighted:
        rows.append(row("Weighted total", *(count_text(each.weighted) for each in totals)))
    previous = ""
    entries = dict.fromkeys(entry for column in columns.values() for entry in column.shares)
    order = {name: position for position, name in enumerate(study.variables)}
    for variable, level in sorted(list(entries)[1:], key=lambda entry: order[entry[0]]):
        if level == "":
            rows.append(number_row(f"{study.label(variable)}, mean (SD)", *cells((variable, ""))))
        else:
            rows += [group_row(study.label(variable))] * (variable != previous)
            rows.append(level_row("Missing" if level is None else level, *cells((variable, level))))
        previous = variable
    footnote = "Counts are of people, unweighted. Percentages include missing values."
    if weighted:
        footnote += " Means are weighted where percentages are."
    header = [f"{name}\nn ({'weighted ' * (name in weighted)}%)" for name in columns]
    return TableBlock(caption=caption, header=["", *header], rows=rows, footnote=footnote)


def share_text(share: Share) -> str:
    people = count_text(share.people)
    if share.percent.value is None or not share.people.value:
        return people
    return f"{people} ({percent_text(share.percent)})"


def _mean_text(share: Share) -> str:
    if share.mean is None:
        return NOTHING if share.people.value == 0 else HIDDEN_TEXT
    return f"{number_text(share.mean)} ({number_text(share.std_dev)})"
