"""Who was studied: the flow of records, Table 1 and the sources side by side."""

from collections.abc import Iterator

from studybase.disclosure.count_columns import CountColumn, Share
from studybase.disclosure.release import Release
from studybase.disclosure.tally import EVERYONE, Entry
from studybase.report.document import (
    Block,
    Heading,
    Row,
    TableBlock,
    even_parts,
    group_row,
    level_row,
    number_row,
    row,
)
from studybase.report.formatting import (
    HIDDEN_TEXT,
    NOTHING,
    capital,
    count_text,
    number_text,
    percent_text,
    subgroup_text,
)
from studybase.report.sections.descriptions import controls_word, counted
from studybase.report.sections.flow import flow_figures
from studybase.study.model import Study

SOURCE_COLUMNS, TABLE1_COLUMNS = 4, 5


def records(release: Release) -> Iterator[Block]:
    yield Heading(text="Records")
    yield from flow_figures(release)
    yield from _table1(release)


def _table1(release: Release) -> Iterator[TableBlock]:
    study = release.study
    groups = {"cases": "Cases", "controls": capital(controls_word(study))}
    for number, names in enumerate(even_parts(list(release.table1), TABLE1_COLUMNS)):
        outcome = f" ({study.outcome.rstrip('.')})" if study.outcome else ""
        caption = (
            f"Table 1{', continued' if number else ''}. Eligible cases{outcome} and "
            f"{controls_word(study)}"
        )
        columns = {
            subgroup_text(study, *each.outcome) if each.outcome else groups[name]: each
            for name, each in release.table1.items()
            if name in names
        }
        yield _description(study, caption, columns)


def by_source(release: Release) -> Iterator[Block]:
    for names in even_parts(list(release.by_source), SOURCE_COLUMNS):
        columns = {name: release.by_source[name] for name in names}
        if not _repeats_table1(release):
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


def _repeats_table1(release: Release) -> bool:
    """As one registry and one wave do, unless the wave's weights were adjusted."""
    study = release.study
    by_role = {str(study.sources[name].role): each for name, each in release.by_source.items()}
    if len(by_role) < len(release.by_source) or not by_role.keys() <= release.table1.keys():
        return False
    by_group = {role: release.table1[role] for role in by_role}
    return _description(study, "", by_role) == _description(study, "", by_group)


def _description(study: Study, caption: str, columns: dict[str, CountColumn]) -> TableBlock:
    def cells(entry: Entry) -> list[str]:
        text = _mean_text if entry[1] == "" else share_text
        return [text(c.shares[entry]) if entry in c.shares else NOTHING for c in columns.values()]

    totals = [column.shares[EVERYONE] for column in columns.values()]
    weighted = [name for name, column in columns.items() if column.is_weighted]
    rows: list[Row] = [
        row(
            "All" if study.is_of_tables else "People", *(count_text(each.people) for each in totals)
        )
    ]
    if weighted:
        rows.append(row("Weighted total", *(count_text(each.weighted) for each in totals)))
    previous = ""
    entries = dict.fromkeys(entry for column in columns.values() for entry in column.shares)
    order = {name: position for position, name in enumerate(study.variables)}
    for variable, level in sorted(list(entries)[1:], key=lambda entry: order[entry[0]]):
        if level == "":
            rows.append(number_row(f"{study.label(variable)}, mean (SD)", *cells((variable, ""))))
        else:
            if variable != previous:
                rows.append(group_row(study.label(variable)))
            rows.append(level_row("Missing" if level is None else level, *cells((variable, level))))
        previous = variable
    footnote = f"Counts are of {counted(study)}, unweighted. Percentages include missing values."
    if weighted:
        footnote += " Means are weighted where percentages are."
    header = [f"{name}\nn ({'weighted ' if name in weighted else ''}%)" for name in columns]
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
