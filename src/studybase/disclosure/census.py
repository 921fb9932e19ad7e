"""Every count in the tables, as a sum of the smallest groups of people that the tables tell apart.

A block is the people of one source, case status and outcome who enter the same analyses. Each
family of related variables splits each block into groups, and a source's exclusions are groups too.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from studybase.disclosure.tally import Cell, Eligible
from studybase.harmonize.records import CASE, COUNT, SourceSummary
from studybase.selection.columns import SOURCE, codes


@dataclass
class Census:
    people: list[int] = field(default_factory=list)  # in each group
    cells: dict[Cell, list[int]] = field(default_factory=lambda: defaultdict(list))  # their groups
    blocks: list[int] = field(default_factory=list)
    # Sums that a reader knows to be zero, as a factor on each group.
    identities: list[dict[int, int]] = field(default_factory=list)

    def add(self, people: int, cells: list[Cell]) -> int:
        for cell in cells:
            self.cells[cell].append(len(self.people))
        self.people.append(people)
        return len(self.people) - 1

    def fix_sets(self, analysis: str, cases: int, controls: int) -> None:
        """With sets of one shape, the number of cases gives that of controls."""
        self.identities.append(
            dict.fromkeys(self.cells[Cell("table2", analysis, "cases")], controls)
            | dict.fromkeys(self.cells[Cell("table2", analysis, "controls")], -cases)
        )


def take_census(
    people: Eligible,
    summaries: Mapping[str, SourceSummary],
    members: Mapping[str, pl.Series],
    tabulated: Mapping[str, list[str]],
    crossed: Mapping[str, list[str]],
) -> Census:
    """By analysis: who is in it, the variables of its Table 2, and those of its strata's table."""
    by_value = {name for names in crossed.values() for name in names}
    profiles = _profiles(people, members, by_value)
    census, keys = Census(), [SOURCE, CASE, *people.outcomes, *map(_flag, members)]
    for name, summary in summaries.items():
        for position, step in enumerate(summary.steps):
            if step.excluded:
                excluded = Cell("excluded", "", name, level=str(position))
                census.add(step.excluded, [excluded, *_flow_cells(name, position)])
    blocks = {}
    for row in _sums(profiles, keys):
        cells = [*_flow_cells(row[SOURCE], len(summaries[row[SOURCE]].steps))]
        cells += _columns(row, people, list(members), len(summaries) > 1)
        cells += [
            Cell("left_out" if row[_flag(name)] is None else "kept", name, row[SOURCE])
            for name in members
        ]
        blocks[tuple(row[key] for key in keys)] = census.add(row[COUNT], cells)
    census.blocks = list(blocks.values())
    for family in _families(profiles, list(people.levels), crossed):
        parts = defaultdict(list)
        for row in _sums(profiles, list(dict.fromkeys([*keys, *family]))):
            columns = _columns(row, people, list(members), len(summaries) > 1)
            cells = [
                column._replace(variable=name, level=_level(people, name, row[name]))
                for column, name in itertools.product(columns, family)
                if not column.analysis or name in tabulated[column.analysis]
            ]
            cells += [
                column._replace(table="strata", level=repr([row[name] for name in names]))
                for column in columns
                if (names := crossed.get(column.analysis)) and names[0] in family
            ]
            parts[blocks[tuple(row[key] for key in keys)]].append(census.add(row[COUNT], cells))
        census.identities += [{block: -1} | dict.fromkeys(own, 1) for block, own in parts.items()]
    return census


def _flag(analysis: str) -> str:
    return f"_in_{analysis}"


def _profiles(
    people: Eligible, members: Mapping[str, pl.Series], by_value: set[str]
) -> pl.DataFrame:
    values = [pl.col(name) if name in by_value else people.level(name) for name in people.levels]
    flags = [flags.alias(_flag(name)) for name, flags in members.items()]
    rows = people.rows.select(SOURCE, CASE, COUNT, *values, *flags)
    return rows.group_by(pl.exclude(COUNT)).agg(pl.col(COUNT).sum())


def _sums(profiles: pl.DataFrame, keys: list[str]) -> Iterator[dict[str, Any]]:
    return profiles.group_by(keys).agg(pl.col(COUNT).sum()).sort(keys).iter_rows(named=True)


def _level(people: Eligible, variable: str, value: str | float | None) -> str | None:
    if not isinstance(value, float):
        return value
    return "" if people.levels[variable] == [""] else f"{value:.15g}"


def _flow_cells(source: str, steps_passed: int) -> Iterator[Cell]:
    yield Cell("read", "", source)
    for position in range(steps_passed):
        yield Cell("remaining", "", source, level=str(position))


def _columns(
    row: dict[str, Any], people: Eligible, analyses: list[str], by_source: bool
) -> list[Cell]:
    """The totals of the table columns that hold these people."""
    group = {True: "cases", False: "controls"}
    outcomes = (f"{name}={row[name]}" for name in people.outcomes if row[name] is not None)
    columns = [Cell("table1", "", name) for name in (group[row[CASE]], *outcomes)]
    roles = {name: row[_flag(name)] for name in analyses}
    columns += [
        Cell("table2", name, group[role]) for name, role in roles.items() if role is not None
    ]
    return [*columns, Cell("sources", "", row[SOURCE])] if by_source else columns


def _families(
    profiles: pl.DataFrame, variables: list[str], crossed: Mapping[str, list[str]]
) -> list[list[str]]:
    """Variables are related if some of one's levels hold the same people as some of another's."""
    as_text = profiles.select(variables).cast(pl.String)
    coded = [codes(as_text, [name]) for name in variables]
    related = np.zeros((len(variables), len(variables)), dtype=bool)
    for (one, first), (other, second) in itertools.combinations(enumerate(coded), 2):
        size = first.max() + second.max() + 2
        pairs = sparse.coo_array(
            (np.ones(len(first)), (first, first.max() + 1 + second)), (size, size)
        )
        related[one, other] = connected_components(pairs, directed=False)[0] > 1
    for names in crossed.values():
        related[variables.index(names[0]), [variables.index(name) for name in names]] = True
    count, family = connected_components(related, directed=False)
    return [[variables[index] for index in np.flatnonzero(family == k)] for k in range(count)]
