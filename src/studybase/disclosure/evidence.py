"""The counts of one analysis, gathered in the ways that its quantities are built from them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from studybase.analysis.result import AnalysisResult, LevelCount
from studybase.disclosure.guard import Guard
from studybase.disclosure.implied import ImpliedTable
from studybase.disclosure.imputed import imputed_are_open
from studybase.disclosure.support import Support
from studybase.disclosure.tally import GROUPS, Cell
from studybase.study.analysis import Analysis

SEARCHABLE_PATTERNS = 12  # with no more, every possible cross-table could be tried on a computer


class Backing(NamedTuple):
    """A count behind a number."""

    people: int
    margin: int = 0  # how far a reader must be left in doubt of it; 0 if it is open
    cell: Cell | None = None  # where Table 2 prints it


@dataclass(frozen=True)
class Evidence:
    """An analysis or subgroup, with all that decides which of its numbers may be shown."""

    guard: Guard
    analysis: Analysis
    result: AnalysisResult
    support: Support | None  # None if the analysis's people could not be found again
    subgroups: Sequence["Evidence"] = ()
    same_model: Sequence[AnalysisResult] = ()  # the study's analyses with this method and formula

    def of_levels(self, names: Iterable[str], levels: Sequence[str] | None = None) -> list[Backing]:
        """The counts behind these variables: at the `levels` or at all, and in implied tables.

        Without `support` nothing is known, so a count of 1 is returned, which hides the number.
        """
        if not self.support:
            return [Backing(1)]
        found = [Backing(each.people) for each in self.totals]
        for name in names:
            # A correction moves people between all the levels.
            rows = self.rows(name, None if name in self.analysis.misclassified else levels)
            chosen = {"", *(row.level for row in rows)}
            found += (self._printed(row, group) for row in rows if row.level for group in GROUPS)
            found += (self.of_table(each) for each in self.support.terms if name in each.variables)
            found += (Backing(self.support.finer.get((name, level), 0)) for level in chosen)
        return found

    def of_table(self, table: ImpliedTable) -> Backing:
        is_open = (self.result.key, table.name) in self.guard.open_tables
        is_open &= imputed_are_open(self.guard, self.result, list(table.variables), GROUPS)
        return Backing(table.fewest, 0 if is_open else self.guard.margin)

    @cached_property
    def of_model(self) -> list[Backing]:
        """Every count of every variable in the formula."""
        return self.of_levels(self.analysis.formula_variables) + self.totals

    @cached_property
    def of_strata(self) -> list[Backing]:
        return [self.of_table(self.support.strata)] if self.support and self.support.strata else []

    @cached_property
    def adjusted_for(self) -> list[Backing]:
        """The counts that a search could recover from an adjusted estimate's last digits."""
        support = self.support
        if not support or support.is_crude or support.patterns > SEARCHABLE_PATTERNS:
            return []
        return [*self.of_model, *self.of_strata, Backing(support.whole.fewest)]

    @cached_property
    def by_weight(self) -> list[Backing]:
        """The totals, marked as withheld, of groups whose few weights could reveal a count."""
        totals = (each for each in self.totals if each.cell in self.guard.heaviest)
        return [each._replace(margin=self.guard.margin) for each in totals]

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

    def has_near_twin(self, variable: str, level: str) -> bool:
        """Whether the same model was fitted with a few more or fewer people at these levels."""
        own = {row.level: row for row in self.rows(variable, [self.reference(variable), level])}
        return any(
            self.guard.is_small(abs(getattr(row, group) - getattr(own[row.level], group)))
            for other in self.same_model
            for row in other.counts
            if row.variable == variable and row.level in own
            for group in GROUPS
        )

    def _printed(self, row: LevelCount, group: str) -> Backing:
        cell = Cell("table2", self.result.key, group, row.variable, row.level)
        people = getattr(row, group)
        if not people and self.guard.hides_zero and getattr(self.result, group):
            return Backing(0, self.guard.margin, cell)
        if self.support and self.support.patterns <= SEARCHABLE_PATTERNS:
            # The ratio leaves these out, so solving it and subtracting would count them.
            unopposed = self.support.unopposed.get((group, row.variable, row.level), 0)
            if self.guard.is_small(unopposed):
                return Backing(people, self.guard.margin, cell)
        return self._backing(cell, people)

    def _backing(self, cell: Cell, people: int) -> Backing:
        names = [cell.variable] if cell.variable else []
        if not imputed_are_open(self.guard, self.result, names, [cell.column]):
            return Backing(people, self.guard.margin, cell)
        return Backing(people, self.guard.margin_of(cell, people), cell)

    @cached_property
    def _counts(self) -> dict[str, dict[str, LevelCount]]:
        counts: dict[str, dict[str, LevelCount]] = {}
        # A pooled estimate rests on the people whose values were observed.
        imputation = self.result.imputation
        for row in (imputation.complete if imputation else self.result).counts:
            counts.setdefault(row.variable, {})[row.level] = row
        return counts
