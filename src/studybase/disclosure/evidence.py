"""The counts behind an analysis's estimates: whether they are few, and whether they are open."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from studybase.analysis.result import AnalysisResult, LevelCount
from studybase.disclosure.guard import Guard
from studybase.disclosure.imputed import imputed_are_open
from studybase.disclosure.support import Support
from studybase.disclosure.tally import GROUPS, Cell
from studybase.study.analysis import variables_in

Levels = Sequence[str] | None  # those besides the reference; None for all of them


@dataclass(frozen=True)
class Evidence:
    guard: Guard
    result: AnalysisResult
    support: Support | None

    @property
    def is_crude(self) -> bool:
        return not self.support or self.support.is_crude

    @cached_property
    def totals_are_open(self) -> bool:
        is_open = all(self.guard.is_open(cell, people) for cell, people in self._totals.items())
        return is_open and imputed_are_open(self.guard, self.result, [], GROUPS)

    @cached_property
    def strata_are_open(self) -> bool:
        cells = [cell for cell in self.guard.people if cell[:2] == ("strata", self.result.key)]
        is_open = bool(cells) and not any(cell in self.guard.moves for cell in cells)
        return is_open and not self.result.imputation  # no cell counts a stratum's imputed people

    def are_few(self, names: Sequence[str], levels: Levels = None) -> bool:
        """Whether an estimate for these variables would describe a small group."""
        support, is_small = self.support, self.guard.is_small
        if not support or any(map(is_small, [*self._totals.values(), support.fewest_unseen])):
            return True
        if support.is_crude and support.strata and not self.strata_are_open:
            return True
        # In an interaction, a variable's own ratio is the one at the other's reference level.
        if any(self.cross_few(term) for term in self._interactions if term & set(names)):
            return True
        return any(
            is_small(row.cases) or is_small(row.controls) if row.level else self.cross_few([name])
            for name in names
            for row in self._rows(name, levels)
        )

    def cross_few(self, names: Iterable[str]) -> bool:
        return not self.support or self.guard.is_small(self.support.fewest.get(frozenset(names), 0))

    def are_open(
        self, names: Sequence[str], levels: Levels = None, groups: Sequence[str] = GROUPS
    ) -> bool:
        rows = [row for name in names for row in self._rows(name, levels)]
        is_open = all(self._is_open(row, group) for group in groups for row in rows)
        return is_open and imputed_are_open(self.guard, self.result, names, groups)

    def _is_open(self, row: LevelCount, group: str) -> bool:
        cell = Cell("table2", self.result.key, group, row.variable, row.level)
        if row.level:
            return self.guard.is_open(cell, getattr(row, group))
        if self.support and row.variable in self.support.scores:
            # Its slope is an equation in the counts of any variable that the score recodes.
            is_rare = self.guard.is_small(self.support.scores[row.variable])
            return not is_rare and not any(
                c.column == group and c.variable for c in self.guard.moves
            )
        # A number may have just two values, each with a cell.
        return not any(moved[:4] == cell[:4] for moved in self.guard.moves)

    def _rows(self, variable: str, levels: Levels) -> list[LevelCount]:
        rows = self._counts.get(variable, {})
        if levels is None or not rows.keys() >= set(levels):  # a 0/1 number's slope has no level
            return list(rows.values())
        return [*list(rows.values())[:1], *(rows[level] for level in levels)]

    @cached_property
    def _counts(self) -> dict[str, dict[str, LevelCount]]:
        counts: dict[str, dict[str, LevelCount]] = {}
        # A pooled estimate rests on the people whose values were observed.
        imputation = self.result.imputation
        for row in (imputation.complete if imputation else self.result).counts:
            counts.setdefault(row.variable, {})[row.level] = row
        return counts

    @cached_property
    def _totals(self) -> dict[Cell, int]:
        rows = self._rows(self.result.exposure, None)
        return {
            Cell("table2", self.result.key, group): sum(getattr(row, group) for row in rows)
            for group in GROUPS
        }

    @cached_property
    def _interactions(self) -> set[frozenset[str]]:
        terms = {each.variable for each in self.result.estimates if each.kind in ("term", "basis")}
        return {frozenset(names) for names in map(variables_in, terms) if len(names) > 1}
