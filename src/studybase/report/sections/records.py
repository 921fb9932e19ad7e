"""Who was studied: the flow of records, Table 1 and the sources side by side."""

from collections.abc import Iterator

from studybase.disclosure.count_columns import CountColumn, Share
from studybase.disclosure.release import Release
from studybase.disclosure.tally import EVERYONE, Entry
from studybase.harmonize.calendar_years import CALENDAR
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
from studybase.report.ratios import level_position
from studybase.report.sections.descriptions import controls_word, counted, counts_text
from studybase.report.sections.flow import flow_figures
from studybase.report.waves import source_columns, source_flows
from studybase.study.model import Study
from studybase.study.year_columns import by_written_name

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
    study, columns = release.study, source_columns(release)
    if not _repeats_table1(release, columns):
        for part in even_parts(list(columns.items()), SOURCE_COLUMNS):
            yield _description(study, "The harmonized variables in each source", dict(part))
    recoded = [
        row(source, study.label(variable) if variable else NOTHING, why, count_text(people))
        for source, flow in source_flows(release).items()
        for variable, why, people in flow.recoded
    ]
    if recoded:
        yield TableBlock(
            caption=f"{capital(counted(study))} kept, but with their values changed",
            header=["Source", "Variable", "Change", "Number"],
            rows=recoded,
            text_columns=3,
        )


def _repeats_table1(release: Release, columns: dict[str, CountColumn]) -> bool:
    """As one registry and one wave do, unless the wave's weights were adjusted."""
    study, waves = release.study, by_written_name(release.study)
    by_role = {str(study.sources[waves[name][0]].role): each for name, each in columns.items()}
    if len(by_role) < len(columns) or not by_role.keys() <= release.table1.keys():
        return False
    by_group = {role: release.table1[role] for role in by_role}
    return not columns or _description(study, "", by_role) == _description(study, "", by_group)


def _description(study: Study, caption: str, columns: dict[str, CountColumn]) -> TableBlock:
    def cells(entry: Entry) -> list[str]:
        text = _mean_text if entry[1] == "" else share_text
        return [text(c.shares[entry]) if entry in c.shares else NOTHING for c in columns.values()]

    totals = [column.shares[EVERYONE] for column in columns.values()]
    weighted = [name for name, column in columns.items() if column.is_weighted]
    everyone = "People" if counted(study) == "people" else "All"
    rows: list[Row] = [row(everyone, *(count_text(each.people) for each in totals))]
    if weighted:
        rows.append(row("Weighted total", *(count_text(each.weighted) for each in totals)))
    previous = ""
    entries = dict.fromkeys(entry for column in columns.values() for entry in column.shares)
    order = {name: position for position, name in enumerate(study.variables)}
    for variable, level in sorted(
        list(entries)[1:], key=lambda entry: (order[entry[0]], level_position(study, *entry))
    ):
        if level == "":
            rows.append(number_row(f"{study.label(variable)}, mean (SD)", *cells((variable, ""))))
        else:
            if variable != previous:
                rows.append(group_row(study.label(variable)))
            rows.append(level_row("Missing" if level is None else level, *cells((variable, level))))
        previous = variable
    footnote = f"{counts_text(study)} Percentages include missing values."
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
    is_year = CALENDAR[0] <= share.mean <= CALENDAR[1] and (share.std_dev or 0) < 50
    mean = f"{share.mean:.0f}" if is_year else number_text(share.mean)
    return f"{mean} ({number_text(share.std_dev)})"
