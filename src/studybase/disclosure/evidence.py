"""The counts of one analysis, gathered in the ways that its quantities are built from them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from studybase.analysis.result import AnalysisResult, LevelCount
from studybase.disclosure.digits import Neighbour
from studybase.disclosure.guard import Guard
from studybase.disclosure.implied import ImpliedTable
from studybase.disclosure.imputed import pooled_are_traced
from studybase.disclosure.support import Support
from studybase.disclosure.tally import GROUPS, Cell
from studybase.study.analysis import Analysis


class Backing(NamedTuple):
    """A count behind a number."""

    people: int
    margin: int = 0  # how far a reader must be left in doubt of it; 0 if it is open
    cell: Cell | None = None  # where Table 2 prints it
    table: str = ""  # or else what it counts, for the output checker

    def __str__(self) -> str:
        if not self.cell:
            return f"{self.people} in {self.table}"
        level = f" with {self.cell.variable} = {self.cell.level}" if self.cell.variable else ""
        return f"{self.people} {self.cell.column}{level}"


@dataclass(frozen=True)
class Evidence:
    """An analysis or subgroup, with all that decides which of its numbers may be shown."""

    guard: Guard
    analysis: Analysis
    result: AnalysisResult
    support: Support | None  # None if the analysis's people could not be found again
    subgroups: Sequence["Evidence"] = ()
    family: Sequence[AnalysisResult] = ()  # the whole analysis, and all its subgroups
    neighbours: Sequence[Neighbour] = ()

    def of_levels(self, names: Iterable[str], levels: Sequence[str] | None = None) -> list[Backing]:
        """The counts behind these variables: at the `levels` or at all, and in implied tables.

        Without `support` nothing is known, so a count of 1 is returned, which hides the number.
        """
        if not self.support or not pooled_are_traced(self.guard, self.result):
            return [Backing(1, table="people who could not be traced")]
        found = [each._replace(margin=0) for each in self.totals]
        for name in names:
            # A correction moves people between all the levels.
            rows = self.rows(name, None if name in self.analysis.misclassified else levels)
            chosen = {"", *(row.level for row in rows)}
            found += (self._printed(row, group) for row in rows if row.level for group in GROUPS)
            found += (self.of_table(each) for each in self.support.terms if name in each.variables)
            finer = (self.support.finer.get((name, level), 0) for level in sorted(chosen))
            found += (
                Backing(people, table=f"the people or sets that inform {name}") for people in finer
            )
        return found

    def of_table(self, table: ImpliedTable) -> Backing:
        is_open = (self.result.key, table.name) in self.guard.open_tables
        margin = 0 if is_open else self.guard.margin
        return Backing(table.fewest, margin, table=f"the table of {table.name}")

    @cached_property
    def of_model(self) -> list[Backing]:
        """Every count of every variable in the formula."""
        return self.of_levels(self.analysis.formula_variables) + self.totals

    @cached_property
    def of_strata(self) -> list[Backing]:
        return [self.of_table(self.support.strata)] if self.support and self.support.strata else []

    @cached_property
    def totals(self) -> list[Backing]:
        rows = self.rows(self.result.exposure)
        return [
            self._backing(
                Cell("table2", self.result.key, group), sum(getattr(row, group) for row in rows)
            )
            for group in GROUPS
        ]

    def rows(self, variable: str, levels: Sequence[str] | None = None) -> list[LevelCount]:
        """Table 2's rows for these `levels`, or all the variable's rows if one is not among them.

        That happens with the slope of a 0/1 number, which has no level.
        """
        rows = self._counts.get(variable, {})
        if levels is None or not rows.keys() >= set(levels):
            return list(rows.values())
        return [rows[level] for level in levels]

    def reference(self, variable: str) -> str:
        return next(iter(self._counts.get(variable, {})), "")

    def plain_ratios(self, variable: str, level: str) -> list[float]:
        """The cross-products of Table 2's counts, as they stand and weighted."""
        wanted = {(variable, self.reference(variable)), (variable, level or "1")}
        rows = [row for row in self.result.counts if (row.variable, row.level) in wanted]
        if len(rows) != 2:
            return []
        cells = [
            (row.cases, row.controls, row.weighted_cases, row.weighted_controls) for row in rows
        ]
        if min(map(min, cells)) <= 0:
            return [math.nan]
        cases, controls, *weighted = (own / base for base, own in zip(*cells, strict=True))
        return [cases / controls, weighted[0] / weighted[1]]

    def _printed(self, row: LevelCount, group: str) -> Backing:
        cell = Cell("table2", self.result.key, group, row.variable, row.level)
        people = getattr(row, group)
        if not people and self.guard.hides_zero and getattr(self.result, group):
            return Backing(0, self.guard.margin, cell)
        return self._backing(cell, people)

    def _backing(self, cell: Cell, people: int) -> Backing:
        return Backing(people, self.guard.margin_of(cell, people), cell)

    @cached_property
    def _counts(self) -> dict[str, dict[str, LevelCount]]:
        counts: dict[str, dict[str, LevelCount]] = {}
        # A pooled estimate rests on the people whose values were observed.
        imputation = self.result.imputation
        for row in (imputation.complete if imputation else self.result).counts:
            counts.setdefault(row.variable, {})[row.level] = row
        return counts
