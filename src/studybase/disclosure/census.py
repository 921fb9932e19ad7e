"""Every count in the tables, as a sum of the smallest groups of people that the tables tell apart.

A block is the people of one source, case status and outcome who enter the same analyses. Each
family of related variables splits each block into groups, and a source's exclusions are groups too.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from studybase.disclosure.implied import ImpliedTable, Margin
from studybase.disclosure.tally import Cell, Eligible
from studybase.harmonize.records import CASE, COUNT, SourceSummary
from studybase.selection.columns import SOURCE, codes
from studybase.study.model import Study

BLOCK = "_block"


@dataclass
class Census:
    people: list[int] = field(default_factory=list)  # in each group
    cells: dict[Cell, list[int]] = field(default_factory=lambda: defaultdict(list))  # their groups
    blocks: list[int] = field(default_factory=list)
    # Sums that a reader knows to be zero, as a factor on each group.
    identities: list[dict[int, int]] = field(default_factory=list)
    ties: list[dict[int, int]] = field(default_factory=list)  # likewise, where matching held

    def add(self, people: int, cells: list[Cell]) -> int:
        for cell in cells:
            self.cells[cell].append(len(self.people))
        self.people.append(people)
        return len(self.people) - 1

    def count(self, cell: Cell) -> int:
        return sum(self.people[group] for group in self.cells[cell])


def take_census(
    study: Study,
    people: Eligible,
    summaries: Mapping[str, SourceSummary],
    members: Mapping[str, pl.Series],
    tabulated: Mapping[str, list[str]],
    implied: Mapping[str, list[ImpliedTable]],
) -> Census:
    """Split everyone into groups, and note which groups each count adds up.

    By analysis, `members` says who is in it, `tabulated` names the variables of its Table 2, and
    `implied` holds the tables that its estimates imply.
    """
    tables = [table for own in implied.values() for table in own]
    margins = _merged(margin for table in tables for margin in table.margins)
    profiles = _profiles(people, members, margins)
    census = Census()
    for name, summary in summaries.items():
        for position, step in enumerate(summary.steps):
            if step.excluded:
                excluded = Cell("excluded", "", name, level=str(position))
                census.add(step.excluded, [excluded, *_flow_cells(name, position)])
    keys = [SOURCE, CASE, *people.outcomes, *map(_flag, members)]
    profiles = profiles.with_columns(
        pl.Series(BLOCK, codes(profiles.select(keys).cast(pl.String), keys))
    )
    sizes = dict(profiles.group_by(BLOCK).agg(pl.col(COUNT).sum()).iter_rows())
    columns, blocks = {}, {}
    for row in profiles.unique(BLOCK).sort(BLOCK).iter_rows(named=True):
        block = row[BLOCK]
        columns[block] = _columns(row, people, list(members), len(summaries) > 1)
        cells = [*_flow_cells(row[SOURCE], len(summaries[row[SOURCE]].steps)), *columns[block]]
        cells += [
            Cell("left_out" if row[_flag(name)] is None else "kept", name, row[SOURCE])
            for name in members
        ]
        blocks[block] = census.add(sizes[block], cells)
    census.blocks = list(blocks.values())
    sides = {t.name: [margin.name for margin in t.margins] for t in tables}
    for family in _families(study, profiles, list(people.levels), margins, list(sides.values())):
        variables, parts = [name for name in family if name in people.levels], defaultdict(list)
        own = {
            key: [t.name for t in implied[key] if t.margins[0].name in family] for key in implied
        }
        for row in _sums(profiles, [BLOCK, *family]):
            cells = []
            for table, analysis, column, *_ in columns[row[BLOCK]]:
                cells += [
                    Cell(table, analysis, column, name, row[name])
                    for name in variables
                    if not analysis or name in tabulated[analysis]
                ]
                cells += [
                    Cell("implied", analysis, column, name, repr([row[k] for k in sides[name]]))
                    for name in own.get(analysis, ())
                ]
            parts[blocks[row[BLOCK]]].append(census.add(row[COUNT], cells))
        census.identities += [{block: -1} | dict.fromkeys(each, 1) for block, each in parts.items()]
    return census


def _flag(analysis: str) -> str:
    return f"_in_{analysis}"


def _merged(margins: Iterable[Margin]) -> list[Margin]:
    """One margin of each name, holding the values from every analysis that has it."""
    alike = defaultdict(list)
    for margin in margins:
        alike[margin.name].append(margin)
    return [
        replace(own[0], values=pl.concat(each.values for each in own).unique(own[0].variables))
        for own in alike.values()
    ]


def _profiles(
    people: Eligible, members: Mapping[str, pl.Series], margins: list[Margin]
) -> pl.DataFrame:
    """The number of people with each combination of source, levels and analyses entered."""
    sides = [each.added_to(people.rows.select(each.variables))[each.name] for each in margins]
    flags = [flags.alias(_flag(name)) for name, flags in members.items()]
    rows = people.rows.select(
        SOURCE, CASE, COUNT, *map(people.level, people.levels), *sides, *flags
    )
    return rows.group_by(pl.exclude(COUNT)).agg(pl.col(COUNT).sum())


def _sums(profiles: pl.DataFrame, keys: list[str]) -> Iterator[dict[str, Any]]:
    return profiles.group_by(keys).agg(pl.col(COUNT).sum()).sort(keys).iter_rows(named=True)


def _flow_cells(source: str, steps_passed: int) -> Iterator[Cell]:
    yield Cell("read", "", source)
    for position in range(steps_passed):
        yield Cell("remaining", "", source, level=str(position))


def _columns(
    row: dict[str, Any], people: Eligible, analyses: list[str], by_source: bool
) -> list[Cell]:
    """The total of each table column in which the people of `row` are counted."""
    group = {True: "cases", False: "controls"}
    outcomes = (f"{name}={row[name]}" for name in people.outcomes if row[name] is not None)
    columns = [Cell("table1", "", name) for name in (group[row[CASE]], *outcomes)]
    roles = {name: row[_flag(name)] for name in analyses}
    columns += [
        Cell("table2", name, group[role]) for name, role in roles.items() if role is not None
    ]
    return [*columns, Cell("sources", "", row[SOURCE])] if by_source else columns


def _families(
    study: Study,
    profiles: pl.DataFrame,
    variables: list[str],
    margins: list[Margin],
    crossed: list[list[str]],
) -> list[list[str]]:
    """The variables and margins, in families that are protected together.

    Two are related if one is made from the other, if they share a table, or if one recodes the
    other.
    """
    names = [*variables, *(margin.name for margin in margins)]
    related = np.zeros((len(names), len(names)), dtype=bool)
    as_text = profiles.select(names).cast(pl.String)
    coded = [codes(as_text, [name]) for name in names]
    for one, other in ((i, j) for i in range(len(variables)) for j in range(i + 1, len(names))):
        # One recodes the other if some of its levels hold the same people as some of the other's.
        first, second = coded[one], coded[other]
        size = first.max() + second.max() + 2
        pairs = sparse.coo_array(
            (np.ones(len(first)), (first, first.max() + 1 + second)), (size, size)
        )
        related[one, other] = connected_components(pairs, directed=False)[0] > 1
    links = [*crossed, *([margin.name, *margin.variables] for margin in margins)]
    links += ([name, each.from_] for name, each in study.variables.items() if each.from_ in names)
    for linked in links:
        related[names.index(linked[0]), [names.index(name) for name in linked]] = True
    count, family = connected_components(related, directed=False)
    return [[names[index] for index in np.flatnonzero(family == k)] for k in range(count)]
