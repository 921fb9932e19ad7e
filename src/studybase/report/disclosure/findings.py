"""Withhold the estimates and tests that rest on few people, or that would give a count away."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from studybase.analysis.result import AnalysisResult, Comparison, Estimate, HypothesisTest, Record
from studybase.report.disclosure.guard import Guard, significant
from studybase.report.disclosure.support import Support
from studybase.report.results import HiddenEstimate, HiddenTest, variables_in
from studybase.report.tally import GROUPS, Cell
from studybase.study.analysis import Analysis

Row = TypeVar("Row", bound=Record)
# With the standard error, these give the degrees of freedom, and so the number of people.
FROM_DF = ("conf_low", "conf_high", "naive_conf_low", "naive_conf_high", "p_value", "survey_share")


@dataclass(frozen=True)
class Screen:
    guard: Guard
    analysis: Analysis
    result: AnalysisResult
    support: Support | None

    def screened(self) -> AnalysisResult:
        result = self.result
        if not self.guard.rule:
            return result
        estimates = self._estimates(result.estimates)
        hidden = {_key(each) for each in estimates if isinstance(each, HiddenEstimate)}
        own = {_key(each): each.estimate for each in result.estimates}
        crude = [
            self._shown(each)
            if _key(each) not in hidden
            and (each.estimate == own.get(_key(each)) or self._allows(each, is_crude=True))
            else _hidden(each)
            for each in result.crude
        ]
        comparisons = [
            Comparison(
                population=self._shown(each.population),
                relative_efficiency=each.relative_efficiency,
            )
            for each in result.comparisons
            if _key(each.population) not in hidden
        ]
        curves = [each for each in result.curves if not self._rests_on_few([each.variable], None)]
        tests = [self._test(each) for each in result.tests if self._is_listed(each, estimates)]
        update = {"estimates": estimates, "crude": crude, "comparisons": comparisons}
        return result.model_copy(update=update | {"curves": curves, "tests": tests})

    def _estimates(self, estimates: Sequence[Estimate]) -> list[Estimate]:
        """Strata go together, since the others and the totals would give a hidden one."""
        allowed = [self._allows(each, self._is_crude) for each in estimates]
        closed = {
            each.variable
            for each, is_allowed in zip(estimates, allowed, strict=True)
            if _is_by_stratum(each) and not is_allowed
        }
        kept: dict[tuple[str, str, str], Estimate] = {}
        for each, is_allowed in zip(estimates, allowed, strict=True):
            if _is_by_stratum(each) and each.variable in closed:
                # A stratum's label may be one person's value.
                each = _hidden(each).model_copy(update={"level": ""})
            elif is_allowed:
                each = self._shown(each)
            elif each.quantity.startswith("prevented"):  # its presence gives the ratio's side of 1
                continue
            else:
                each = _hidden(each)
            kept[_key(each)] = each
        return list(kept.values())

    def _allows(self, estimate: Estimate, is_crude: bool) -> bool:
        if not self.guard.threshold:
            return True
        names = variables_in(estimate.variable)
        if estimate.smallest_cell is not None and self.guard.is_small(estimate.smallest_cell):
            return False
        if estimate.kind == "within" and self.analysis.is_table:
            return self._strata_are_open and not self._rests_on_few(names, None)
        if not names or estimate.kind == "other":  # an intercept is the odds at the references
            level: str | None = self._reference_only
            names = [*self.analysis.formula_variables]
            if _is_by_stratum(estimate) and self._crosses_few(variables_in(estimate.variable)):
                return False
        else:
            level = estimate.level if estimate.kind == "term" and len(names) == 1 else None
        if self._rests_on_few(names, level):
            return False
        if is_crude:
            return self._are_open(names, level, GROUPS)
        # A fraction is the cases' exposed share, times a function of the ratio.
        return estimate.kind != "fraction" or self._are_open(names, None, ["cases"])

    _reference_only = "\0"  # no level has this name, so only the reference is looked at

    def _test(self, test: HypothesisTest) -> HypothesisTest:
        names = variables_in(test.variable) or self.analysis.formula_variables
        if self.guard.threshold and (
            self._rests_on_few(names, None)
            or (
                (self._is_crude or self.analysis.is_table)
                and not self._are_open(names, None, GROUPS)
            )
        ):
            labels = test.model_dump(include={"quantity", "variable", "level"})
            return HiddenTest(**labels, statistic=None, df=None, p_value=None)
        return self._without_sizes(test, "denominator_df")

    def _is_listed(self, test: HypothesisTest, estimates: Sequence[Estimate]) -> bool:
        """A stratum's test goes unlisted with its ratio."""
        return not any(
            isinstance(each, HiddenEstimate) and each.variable == test.variable
            for each in estimates
            if each.kind == "within"
        )

    def _shown(self, estimate: Estimate) -> Estimate:
        return self._without_sizes(estimate, "df").model_copy(update={"smallest_cell": None})

    def _without_sizes(self, row: Row, df: str) -> Row:
        is_rounded = self.guard.rule and (self.guard.rule.round_to or 1) > 1
        if getattr(row, df) in (None, float("inf")) or (self._totals_are_open and not is_rounded):
            return row
        if self._totals_are_open:
            return row.model_copy(update={df: None})
        values = {name: getattr(row, name, None) for name in FROM_DF}
        blunt = {name: significant(value, 3) for name, value in values.items() if value is not None}
        return row.model_copy(update={df: None, **blunt})

    @property
    def _is_crude(self) -> bool:
        return not self.support or self.support.is_crude

    @cached_property
    def _totals(self) -> dict[Cell, int]:
        sizes = {"cases": self.result.cases, "controls": self.result.controls}
        if self._levels:  # sets and strata may have been dropped since the totals were counted
            first = next(iter(self._levels.values()))
            sizes = {group: sum(each[group] for each in first.values()) for group in GROUPS}
        return {Cell("table2", self.result.name, group): n or 0 for group, n in sizes.items()}

    @cached_property
    def _totals_are_open(self) -> bool:
        return all(self.guard.is_open(cell, people) for cell, people in self._totals.items())

    @cached_property
    def _strata_are_open(self) -> bool:
        cells = [cell for cell in self.guard.people if cell[:2] == ("strata", self.result.name)]
        return bool(cells) and not any(cell in self.guard.moves for cell in cells)

    @cached_property
    def _levels(self) -> dict[str, dict[str, dict[str, int]]]:
        levels: dict[str, dict[str, dict[str, int]]] = {}
        for row in self.result.counts:
            people = {"cases": row.cases, "controls": row.controls}
            levels.setdefault(row.variable, {})[row.level] = people
        return levels

    def _behind(self, variable: str, level: str | None) -> dict[str, dict[str, int]]:
        """A level and its reference; or all levels, for a whole variable or a 0/1 number."""
        levels = self._levels.get(variable, {})
        if not level or (level not in levels and level != self._reference_only):
            return levels
        return {name: levels[name] for name in (next(iter(levels), ""), level) if name in levels}

    def _rests_on_few(self, names: Sequence[str], level: str | None) -> bool:
        if not self.guard.threshold:
            return False
        support, is_small = self.support, self.guard.is_small
        if not support or any(map(is_small, self._totals.values())):
            return True
        if is_small(support.fewest_sets or 0):
            return True
        if support.is_crude and support.strata and not self._strata_are_open:
            return True
        # In an interaction, a variable's own ratio is the one at the other's reference level.
        terms = (
            variables_in(each.variable) for each in self.result.estimates if each.kind == "term"
        )
        if any(
            self._crosses_few(term) for term in terms if len(term) > 1 and set(term) & set(names)
        ):
            return True
        for name in names:
            behind = self._behind(name, level)
            if set(behind) <= {""} and self._crosses_few([name]):
                return True
            if any(is_small(people) for row in behind.values() for people in row.values()):
                return True
        return False

    def _crosses_few(self, names: Sequence[str]) -> bool:
        return not self.support or self.guard.is_small(self.support.fewest.get(frozenset(names), 0))

    def _are_open(
        self, names: Sequence[str], level: str | None, groups: Sequence[str] | dict[str, bool]
    ) -> bool:
        guard, analysis = self.guard, self.result.name
        for name in names:
            for label, people in self._behind(name, level).items():
                for group in groups:
                    column = Cell("table2", analysis, group, name)
                    if label:
                        is_open = guard.is_open(column._replace(level=label), people[group])
                    else:  # a number, which may have just two values
                        is_open = not any(cell[:4] == column[:4] for cell in guard.moves)
                    if not is_open:
                        return False
        return True


def _is_by_stratum(estimate: Estimate) -> bool:
    return estimate.kind == "within" or bool(estimate.kind == "other" and estimate.level)


def _key(estimate: Estimate) -> tuple[str, str, str]:
    return estimate.quantity, estimate.variable, estimate.level


def _hidden(estimate: Estimate) -> Estimate:
    labels = estimate.model_dump(include={"quantity", "variable", "level", "kind"})
    return HiddenEstimate(**labels, estimate=None)
