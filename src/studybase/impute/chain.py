"""Chained equations: each incomplete variable in turn is drawn given all the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from studybase.arrays import (
    Bools,
    Floats,
    Ints,
    combine_codes,
    count_groups,
    group_totals,
    quantiles,
)
from studybase.impute.models import Observed, Predictors, draw_levels, draw_numbers

ROUNDS = 10
RESTART = 2  # the round in which people's gaps are drawn afresh; see `Chain._restarts`
MAX_PATTERNS = 4  # of gaps, that get a model of their own in that round
MAX_PRODUCTS = 60  # columns for the interaction of two predictors; a larger one is left out


@dataclass(frozen=True)
class Link:
    """A variable in the chain. One with no missing value only predicts the others."""

    values: Floats  # NaN where missing; a level is its number
    count: Floats  # the people in each row
    has_levels: bool = False
    cuts: Sequence[float] = ()  # of the bands that the analysis makes of a number
    limits: Sequence[float] = ()  # further steps in a number, as at the edges of a subgroup
    fitted_to: Bools | bool = True  # the rows that its model may learn from

    @cached_property
    def missing(self) -> Bools:
        return np.isnan(self.values)

    @cached_property
    def distinct(self) -> Floats:
        return np.unique(self.values[~self.missing])

    @property
    def is_discrete(self) -> bool:
        return self.has_levels or len(self.distinct) <= 2

    @cached_property
    def bands(self) -> list[float]:
        """The cuts that divide its values."""
        return [cut for cut in self.cuts if self.distinct[0] < cut <= self.distinct[-1]]

    def main_columns(self, values: Floats) -> Floats:
        """As a predictor: its levels, its bands, or else the number on about their scale."""
        if self.is_discrete:
            return (values[:, None] == self.distinct[1:]).astype(float)
        if self.bands:
            return (values[:, None] >= sorted({*self.bands, *self.limits})).astype(float)
        return np.c_[self._line(values)[:, :1], values[:, None] >= self.limits]

    def further_columns(self, values: Floats) -> Floats:
        """The rest of a number's line, which bends at its tertiles unless it has bands."""
        if self.is_discrete:
            return np.empty((len(values), 0))
        return self._line(values)[:, :1] if self.bands else self._line(values)[:, 1:]

    def _line(self, values: Floats) -> Floats:
        mean, spread, bends = self._shape
        columns = np.c_[values - mean, np.maximum(values[:, None] - bends, 0)]
        return np.nan_to_num(columns / (2 * spread))

    @cached_property
    def _shape(self) -> tuple[float, float, Floats]:
        values, count = self.values[~self.missing], self.count[~self.missing]
        mean = np.average(values, weights=count)
        spread = np.sqrt(np.average((values - mean) ** 2, weights=count))
        return float(mean), float(spread), quantiles(values, count, np.array([1 / 3, 2 / 3]))


@dataclass(frozen=True)
class Chain:
    """One source's rows. Each row with a missing value is one person."""

    links: dict[str, Link]
    count: Floats
    is_case: Bools  # cases and non-cases have models of their own
    crossed: Sequence[tuple[str, str]] = ()  # predictors whose interaction is a predictor too
    areas: list[Ints] = field(default_factory=list)
    relatives: Ints | None = None  # each row's matched set or family
    cells: Sequence[Sequence[str]] = ()  # variables whose combinations of values are areas too

    @property
    def is_iterated(self) -> bool:
        """A lone variable's predictors never change, so its first draw is from the model."""
        return len({name for name, _, _ in self.models}) > 1 or self.relatives is not None

    def draw(self, rng: np.random.Generator, start: float | None = None) -> dict[str, Floats]:
        """The incomplete variables in one completed copy.

        Gaps start at random observed values, or else all at the quantile `start`.
        """
        weight = rng.gamma(self.count) + 1e-12
        values = {name: link.values.copy() for name, link in self.links.items()}
        for name, known, wanted in self.models:
            own, chances = values[name], weight[known] / weight[known].sum()
            if start is None:
                own[wanted] = rng.choice(own[known], len(wanted), p=chances)
            else:
                own[wanted] = np.quantile(own[known], start, method="nearest")
        slopes: dict[int, Floats] = {}
        for round_ in range(ROUNDS if self.is_iterated else 1):
            for index, (name, known, wanted) in enumerate(self.models):
                parts = self._restarts(name, wanted) if round_ == RESTART else [(wanted, [])]
                for rows, unused in parts:
                    seen, unseen = self.regression(name, values, weight, known, rows, unused)
                    if self.links[name].is_discrete:
                        drawn, slopes[index] = draw_levels(seen, unseen, rng, slopes.get(index))
                    else:
                        drawn = draw_numbers(seen, unseen, rng)
                    values[name][rows] = drawn
        return {name: values[name] for name, _, _ in self.models}

    def _restarts(self, name: str, wanted: Ints) -> Iterator[tuple[Ints, list[str]]]:
        """A model's rows in parts, each with the later variables that its people lack too.

        Drawn without those, a person's values owe nothing to where they started. Otherwise two
        variables that determine each other would copy their starting values for ever.
        """
        names = list(self.links)
        later = [n for n in names[names.index(name) + 1 :] if self.links[n].missing[wanted].any()]
        gaps = [self.links[each].missing[wanted] for each in later]
        pattern = combine_codes(np.zeros(len(wanted)), *gaps)
        commonest = np.argsort(-np.bincount(pattern), kind="stable")[:MAX_PATTERNS]
        for each in commonest:
            rows = wanted[pattern == each]
            yield rows, [other for other in later if self.links[other].missing[rows[0]]]
        if len(rest := wanted[~np.isin(pattern, commonest)]):
            yield rest, later

    def regression(
        self,
        name: str,
        values: dict[str, Floats],
        weight: Floats,
        known: Ints,
        wanted: Ints,
        unused: Sequence[str] = (),
    ) -> tuple[Observed, Predictors]:
        """The rows that a variable's model is fitted to, and those that it predicts."""
        x = self._predictors(name, values, unused)
        cells = ([values[n] for n in cell if n not in (name, *unused)] for cell in self.cells)
        codes = [combine_codes(*map(np.nan_to_num, each)) for each in cells if each]
        if codes:
            x = np.column_stack([x, *(self._share_lacking(name, each) for each in codes)])
        areas = [*self.areas, *codes]
        own = values[name][known], self.count[known], weight[known]
        seen = Observed(x[known], [area[known] for area in areas], *own)
        return seen, Predictors(x[wanted], [area[wanted] for area in areas])

    def _share_lacking(self, name: str, cell: Ints) -> Floats:
        """Of the other people in each row's cell.

        As a predictor, it keeps cells with many gaps from being shrunk towards those with few.
        """
        cell, lacks = combine_codes(cell, self.is_case), self.links[name].missing
        lacking, people = (np.bincount(cell, each)[cell] for each in (lacks, self.count))
        return 2 * (lacking - lacks) / (people - 1).clip(1)

    @cached_property
    def models(self) -> list[tuple[str, Ints, Ints]]:
        """Each model's variable, and the rows that it is fitted to and that it fills in."""
        found = []
        for name, link in self.links.items():
            for group in (self.is_case, ~self.is_case):
                known = np.flatnonzero(group & ~link.missing & link.fitted_to)
                wanted = np.flatnonzero(group & link.missing)
                if len(known) and len(wanted):
                    found.append((name, known, wanted))
        return found

    @cached_property
    def _complete(self) -> dict[str, tuple[Floats, Floats]]:
        return {
            name: (link.main_columns(link.values), link.further_columns(link.values))
            for name, link in self.links.items()
            if not link.missing.any()
        }

    def _predictors(self, target: str, values: dict[str, Floats], unused: Sequence[str]) -> Floats:
        """The `unused` variables keep their columns, as zeros, so that the slopes stay aligned."""
        main, blocks = {}, [np.empty((len(self.count), 0))]
        for name, link in self.links.items():
            main[name], further = self._complete.get(name) or (
                link.main_columns(values[name]),
                link.further_columns(values[name]),
            )
            if name in unused:
                main[name], further = np.zeros_like(main[name]), np.zeros_like(further)
            if name != target:
                blocks += [main[name], further]
        for one, other in self.crossed:
            products = main[one].shape[1] * main[other].shape[1]
            if target not in (one, other) and products <= MAX_PRODUCTS:
                blocks += [main[other] * column[:, None] for column in main[one].T]
        if self.relatives is not None:
            blocks.append(self._of_relatives(self.relatives, np.hstack(list(main.values()))))
        return np.hstack(blocks)

    def _of_relatives(self, group: Ints, x: Floats) -> Floats:
        """How far the others in each row's set or family lie from average, and who they are.

        Without this a set's members would be imputed as strangers, which pulls a ratio within
        sets towards the crude one.
        """
        status = self.is_case.astype(np.int64)
        people = group_totals(self.count, status, 2).clip(1)
        x = x - (group_totals(x, status, 2, self.count) / people[:, None])[status]
        x = np.c_[x, self.is_case, ~self.is_case]
        totals = group_totals(x, group, count_groups(group), self.count)[group]
        return (totals - x) / totals[:, -2:].sum(axis=1, keepdims=True)
