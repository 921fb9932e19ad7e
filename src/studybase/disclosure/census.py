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

BLOCK, GROUP = "_block", "_group"
NAMED = 10  # analyses, in the description of a group


@dataclass
class Census:
    people: list[int] = field(default_factory=list)  # in each group
    cells: dict[Cell, list[int]] = field(default_factory=lambda: defaultdict(list))  # their groups
    blocks: list[int] = field(default_factory=list)
    # Sums that a reader knows to be zero, as a factor on each group.
    identities: list[dict[int, int]] = field(default_factory=list)
    ties: list[dict[int, int]] = field(default_factory=list)  # likewise, where matching held
    analyses: list[str] = field(default_factory=list)  # the keys of those whose people are known
    rows: pl.DataFrame = field(
        default_factory=pl.DataFrame
    )  # each eligible row, as it is tabulated
    splits: list[pl.DataFrame] = field(
        default_factory=list
    )  # the blocks, then each family's groups

    def add(self, people: int, cells: list[Cell]) -> int:
        for cell in cells:
            self.cells[cell].append(len(self.people))
        self.people.append(people)
        return len(self.people) - 1

    def count(self, cell: Cell) -> int:
        return sum(self.people[group] for group in self.cells[cell])

    def groups_of_rows(self, variables: set[str]) -> pl.DataFrame:
        """Each eligible row's block, and its group in each family that has any of these."""
        blocks, *families = self.splits

        def joined(rows: pl.DataFrame, split: pl.DataFrame) -> pl.DataFrame:
            keys = [name for name in split.columns if name in rows.columns]
            return rows.join(split, keys, "left", nulls_equal=True, maintain_order="left")

        rows = joined(self.rows, blocks)
        own = (joined(rows, each)[GROUP] for each in families if variables & {*each.columns})
        return pl.DataFrame({f"{GROUP}{k}": each for k, each in enumerate([rows[BLOCK], *own])})

    def describe(self, group: int) -> str:
        """Its people in words, such as "the 3 cases with x = Rare in 'registry'"."""
        cells = [cell for cell, groups in self.cells.items() if group in groups]
        if step := next((cell for cell in cells if cell.table == "excluded"), None):
            position = int(step.level or 0) + 1
            return f"the {self.people[group]} whom step {position} excludes from '{step.column}'"
        block = next((min(each) for each in self.identities if each.get(group) == 1), group)
        whole = [cell for cell, groups in self.cells.items() if block in groups]
        who = " and ".join(cell.column for cell in whole if cell.table == "table1")
        source = next(cell.column for cell in whole if cell.table == "read")
        levels = {
            f"{cell.variable} = {'missing' if cell.level is None else cell.level}": None
            for cell in cells
            if cell.level != "" and cell.table in ("table1", "implied")
        }
        analyses = [cell.analysis for cell in whole if cell.table == "kept"]
        with_levels = f" with {', '.join(levels)}" if levels else ""
        entered = ", ".join(analyses[:NAMED]) + (", ..." if analyses[NAMED:] else "")
        return (
            f"the {self.people[group]} {who} of '{source}'{with_levels} "
            f"whose analyses are: {entered or 'none'}"
        )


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
    census = Census(analyses=list(members), rows=_tabulated(people, members, margins))
    profiles = census.rows.group_by(pl.exclude(COUNT)).agg(pl.col(COUNT).sum())
    for name, summary in summaries.items():
        for position, step in enumerate(summary.steps):
            if step.excluded:
                excluded = Cell("excluded", "", name, level=str(position))
                census.add(step.excluded, [excluded, *_flow_cells(name, position)])
    keys = [SOURCE, CASE, *people.outcomes, *map(membership, members)]
    profiles = profiles.with_columns(
        pl.Series(BLOCK, codes(profiles.select(keys).cast(pl.String), keys))
    )
    sizes = dict(profiles.group_by(BLOCK).agg(pl.col(COUNT).sum()).iter_rows())
    columns, blocks = {}, {}
    for row in profiles.unique(BLOCK).sort(BLOCK).iter_rows(named=True):
        block = row[BLOCK]
        totals = _columns(row, people, list(members), len(summaries) > 1)
        cells = [*_flow_cells(row[SOURCE], len(summaries[row[SOURCE]].steps)), *totals]
        cells += [
            Cell("left_out" if row[membership(name)] is None else "kept", name, row[SOURCE])
            for name in members
        ]
        blocks[block] = census.add(sizes[block], cells)
        columns[blocks[block]] = totals
    census.blocks = list(blocks.values())
    profiles = profiles.with_columns(pl.col(BLOCK).replace_strict(blocks, return_dtype=pl.Int64))
    census.splits.append(profiles.select(*keys, BLOCK).unique())
    sides = {t.name: [margin.name for margin in t.margins] for t in tables}
    for family in _families(study, profiles, list(people.levels), margins, list(sides.values())):
        variables, parts = [name for name in family if name in people.levels], defaultdict(list)
        own = {
            key: [t.name for t in implied[key] if t.margins[0].name in family] for key in implied
        }
        split = profiles.group_by(BLOCK, *family).agg(pl.col(COUNT).sum()).sort(BLOCK, *family)
        census.splits.append(split.drop(COUNT).with_row_index(GROUP, len(census.people)))
        for row in split.iter_rows(named=True):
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
            parts[row[BLOCK]].append(census.add(row[COUNT], cells))
        census.identities += [{block: -1} | dict.fromkeys(each, 1) for block, each in parts.items()]
    return census


def membership(analysis: str) -> str:
    """The column that says whether the analysis has a row as a case; null if it leaves it out."""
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


def _tabulated(
    people: Eligible, members: Mapping[str, pl.Series], margins: list[Margin]
) -> pl.DataFrame:
    """Each row's source, levels and analyses entered."""
    sides = [each.added_to(people.rows.select(each.variables))[each.name] for each in margins]
    flags = [flags.alias(membership(name)) for name, flags in members.items()]
    return people.rows.select(
        SOURCE, CASE, COUNT, *map(people.level, people.levels), *sides, *flags
    )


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
    roles = {name: row[membership(name)] for name in analyses}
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
