"""Find neighbours of the data, and fit the analyses to them.

A neighbour is the data with a few people copied or deleted. Some small count is then one more or
one less, and every open count is the same. Each small count differs in at least one neighbour.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl

from studybase.analysis.result import AnalysisResult
from studybase.analysis.run import analyse
from studybase.arrays import Floats, Ints
from studybase.disclosure.census import Census, membership
from studybase.disclosure.checklist import Checklist
from studybase.disclosure.decoys import FRICTION, Balance
from studybase.disclosure.digits import Comparison, Neighbour
from studybase.disclosure.evidence import Evidence
from studybase.disclosure.guard import FEW_VALUES, Guard
from studybase.disclosure.screening import by_own_counts
from studybase.disclosure.support import Support
from studybase.disclosure.tally import Cell, Eligible
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, ID, WEIGHT, Harmonized
from studybase.methods.catalog import method_of
from studybase.selection.columns import ROW, SOURCE
from studybase.study.model import Study

MAX_NEIGHBOURS = 24
MAX_AT_ONCE = 8  # small counts that one neighbour sets out to change
MAX_TRIES = 24  # at one neighbour that spares the main estimates
WORTH = {"estimate": 3, "warning": 3, "conf_low": 1}  # what a reader loses with each
MAIN = 100  # times as much, for a ratio of the exposure
EFFORT = 1_000_000  # rows to fit again, over all the neighbours
ROWS_A_FIT = 5_000  # take as long as a fit of none
KINDS_A_GROUP = 20  # the commonest kinds of people are enough to choose from
INDEX, PEOPLE, USABLE = "_index", "_people", "_usable"
SHARED_WEIGHT = "_shared_weight"  # null where the weights take many values

Neighbours = dict[str, list[Neighbour]]  # by the analysis's name


def neighbours_of(
    study: Study,
    sources: Mapping[str, Harmonized],
    results: Mapping[str, AnalysisResult],
    search: "NeighbourSearch",
    loss: Callable[[Neighbours], float],
) -> Neighbours:
    """`loss` is what a reader would lose by these neighbours."""
    found: Neighbours = {name: [] for name in results}
    work = sum(_work(each, search.rows) for each in results.values())
    number = int(np.clip(EFFORT // work, 1, MAX_NEIGHBOURS))
    lost, spare = 0.0, number  # fits beyond each neighbour's first
    for left in range(number, 0, -1):
        tried: list[tuple[float, Ints, Neighbours]] = []
        for change in search.choices(left):
            moved = search.records_moved(change)
            more = {name: [*found[name], *_fitted(study, name, sources, moved)] for name in found}
            tried.append((loss(more), change, more))
            cost = min(each[0] for each in tried) - lost
            if not spare or not cost or (cost < MAIN and len(tried) > 1):
                break
            spare -= 1
        if not tried:
            break
        lost, change, found = min(tried, key=lambda each: each[0])
        search.adopt(change)
    return found


def loss_of(analyses: list[Evidence]) -> Callable[[Neighbours], float]:
    """Counts what neighbours would hide, beyond what its own counts hide."""
    left = cache(lambda: [(e.guard, by_own_counts(e)) for a in analyses for e in (a, *a.subgroups)])

    def loss(neighbours: Neighbours) -> float:
        total = 0
        for guard, result in left():
            own, lost = neighbours[result.name], Checklist()
            own = [each.of_subgroup(result) for each in own] if result.by else own
            Comparison(result, own, guard.threshold, lost).shared()
            main = ("estimates", result.name, result.measure, result.exposure)
            total += sum(
                WORTH.get(each.number, 0) * (MAIN if each.place[:4] == main else 1)
                for each in lost.items
                if each.action == "hidden"
            )
        return total

    return loss


def _work(result: AnalysisResult, rows: int) -> int:
    copies = result.imputation.times if result.imputation else 1
    return copies * (rows + ROWS_A_FIT * len(result.with_subgroups))


def _fitted(
    study: Study, name: str, sources: Mapping[str, Harmonized], moved: pl.DataFrame
) -> Iterator[Neighbour]:
    method = method_of(study.analyses[name])
    if not method.ignores_weights:
        # Where each has a weight of their own, two people give the estimates that one would.
        moved = moved.drop_nulls(SHARED_WEIGHT)
    if moved.is_empty():
        return
    if method.draws(study) or method.compares == "families":
        # Other people would mean another draw, and a family must keep its one proband.
        yield Neighbour(None)
    else:
        changed = {key: _changed(study, key, each, moved) for key, each in sources.items()}
        yield Neighbour(analyse(study, name, changed), _in_words(study, name, moved))


def _changed(study: Study, name: str, source: Harmonized, moved: pl.DataFrame) -> Harmonized:
    """A source with these records' people copied or deleted."""
    if (own := moved.filter(pl.col(SOURCE) == name)).is_empty():
        return source
    records = source.records.collect()
    change = np.zeros(records.height, dtype=np.int64)
    change[own[ROW].to_numpy()] = own[COUNT].to_numpy()
    if not study.sources[name].count:  # each row must stay one person
        copies = records[np.repeat(np.arange(records.height), change.clip(0))]
        ids = pl.format("{}+{}", pl.col(ID), pl.int_range(pl.len())).alias(ID)
        records = pl.concat([records, copies.with_columns(ids)])
        change = np.append(change.clip(max=0), np.zeros(copies.height, dtype=np.int64))
    count = pl.col(COUNT) + pl.Series(change)
    is_kept = pl.col(ELIGIBLE) & ((count > 0) | pl.Series(change == 0))
    return replace(source, records=records.with_columns(count, is_kept).lazy())


def _in_words(study: Study, name: str, moved: pl.DataFrame) -> str:
    """Such as "cases (x = Rare) +1; cases (x = No) -1"."""
    analysis, parts = study.analyses[name], []
    names = dict.fromkeys(filter(None, [*analysis.variables, analysis.by]))
    for row in moved.iter_rows(named=True):
        values = ", ".join(f"{k} = {'missing' if row[k] is None else row[k]}" for k in names)
        parts.append(f"{'cases' if row[CASE] else 'controls'} ({values}) {row[COUNT]:+}")
    return "; ".join(parts)


class NeighbourSearch:
    """Finds changes to the census's groups, and to the kinds of people within them."""

    def __init__(
        self,
        study: Study,
        people: Eligible,
        census: Census,
        supports: Mapping[str, Support],
        guard: Guard,
    ) -> None:
        self.threshold, self.rows = guard.threshold, people.rows.height
        self.random = np.random.default_rng(0)
        analysed = {name for each in study.analyses.values() for name in each.variables}
        groups = census.groups_of_rows(analysed)
        self.kinds = kinds = _kinds(people, census, supports, groups)
        sizes = np.array([*census.people, *kinds[PEOPLE]])
        parts = {
            group: own
            for name in groups.columns
            for group, own in kinds.group_by(name, maintain_order=True).agg(INDEX).iter_rows()
        }
        identities = [{group: -1} | dict.fromkeys(own, 1) for group, own in parts.items()]
        whole = replace(census, people=sizes.tolist(), identities=census.identities + identities)
        printed = {tuple(own): cell not in guard.moves for cell, own in census.cells.items()}
        printed |= dict.fromkeys(_given_by_weighted_totals(kinds, supports, guard), True)
        # A group is the difference between some tables.
        unprinted = [*((group,) for group in parts), *_unprinted_cells(kinds, supports)]
        cells = [
            own
            for own in dict.fromkeys([*printed, *unprinted])
            if printed.get(own) or sizes[list(own)].sum() < self.threshold
        ]
        self.balance = Balance(whole, cells)
        self.is_printed = np.array([own in printed for own in cells])
        self.is_small = self.balance.values < self.threshold
        is_felt = np.ones(len(sizes))
        if not any(method_of(each).ignores_weights for each in study.analyses.values()):
            weighted = set(kinds.filter(pl.col(SHARED_WEIGHT).is_null())[groups.columns[0]])
            within = [group for each in whole.identities if min(each) in weighted for group in each]
            is_felt[within] = 0
        self.waiting = np.flatnonzero(self.is_small & (self.balance.sums @ is_felt > 0))

    def choices(self, neighbours_left: int) -> Iterator[Ints]:
        """Changes, any of which could make the next neighbour. The plainest come first."""
        batch, plainest = self._batch(neighbours_left), []
        while batch.size:
            if plainest := list(filter(self._is_unseen, self._both_ways(batch))):
                break
            if len(batch) == 1:  # it cannot stay small, or else an open count must change too
                change = self._change(batch, np.ones(1), largest=math.inf)
                assert change is not None, "Copying a person always makes a neighbour."
                yield change
            batch = batch[: len(batch) // 2]
        yield from (change for change in plainest if change is not None)
        for _ in range(MAX_TRIES if plainest else 0):
            # Another small count, changed as well, may take an estimate back where it was.
            other = self.random.choice(np.flatnonzero(self.is_small))
            both = np.union1d(batch, [other])
            steps = self._steps(both, self.random.choice([-1, 1], len(both)))
            change = self._change(both, steps, noise=self.random.random(len(self.balance.people)))
            if change is not None and self._is_unseen(change):
                yield change

    def adopt(self, change: Ints) -> None:
        self.waiting = self.waiting[(self.balance.sums @ change)[self.waiting] == 0]

    def records_moved(self, change: Ints) -> pl.DataFrame:
        """The records to copy or delete, with the number of people in COUNT."""
        people = pl.Series(COUNT, change[self.kinds[INDEX].to_numpy()])
        return self.kinds.with_columns(people).filter(pl.col(COUNT) != 0)

    def _batch(self, neighbours_left: int) -> Ints:
        """The printed counts come first, and have a neighbour each if there are enough."""
        printed = self.waiting[self.is_printed[self.waiting]]
        cells = printed if printed.size else self.waiting
        # Cells that are listed together often have a sum that is shown, so they are kept apart.
        return cells[::neighbours_left][:MAX_AT_ONCE]

    def _both_ways(self, cells: Ints) -> Iterator[Ints | None]:
        down, up = self._steps(cells, -1), self._steps(cells, 1)
        yield self._change(cells, down)
        if (up != down).any():
            yield self._change(cells, up)

    def _steps(self, cells: Ints, wanted: Ints | int) -> Floats:
        """The `wanted` steps, reversed for any count that would no longer be small."""
        after = self.balance.values[cells] + wanted
        return np.where((after > 0) & (after < self.threshold), 1.0, -1.0) * wanted

    def _is_unseen(self, change: Ints | None) -> bool:
        return change is not None and not (self.balance.sums @ change)[~self.is_small].any()

    def _change(
        self, cells: Ints, steps: Floats, largest: float | None = None, noise: Floats | float = 0
    ) -> Ints | None:
        """A change after which every small count in a table is still from 1 to `largest`."""
        balance, kinds = self.balance, self.kinds
        groups = np.stack([-balance.people, np.full(len(balance.people), np.inf)])
        own = kinds.select(
            -pl.col(COUNT) * pl.col(USABLE), pl.when(USABLE).then(np.inf).otherwise(0)
        )
        groups[:, kinds[INDEX].to_numpy()] = own.to_numpy().T
        ends = np.array([[[1], [largest or self.threshold - 1]], [[0], [np.inf]]])
        limits = np.where(self.is_small & self.is_printed, ends[0], ends[1]) - balance.values
        limits[:, cells] = steps
        return balance.cheapest(~self.is_small * 1.0, groups, limits, friction=FRICTION * noise)


def _kinds(
    people: Eligible, census: Census, supports: Mapping[str, Support], groups: pl.DataFrame
) -> pl.DataFrame:
    """People whom no table of the analysed variables tells apart: the middle record of each."""
    numbers = {name for each in supports.values() for table in each.unprinted for name in table}
    has_few_weights = pl.col(WEIGHT).n_unique().over(SOURCE, CASE) <= FEW_VALUES
    rows = people.rows.with_columns(
        *groups,
        *(census.rows[membership(key)] for key in census.analyses),
        pl.when(has_few_weights).then(WEIGHT).alias(SHARED_WEIGHT),
    )
    keys = [*groups.columns, *sorted(numbers), SHARED_WEIGHT]
    own = rows.select(*keys, COUNT).with_row_index(INDEX).group_by(keys, maintain_order=True)
    found = own.agg(pl.col(INDEX).get(pl.len() // 2), pl.col(COUNT).sum().alias(PEOPLE))
    place = pl.col(PEOPLE).rank("ordinal", descending=True)
    return (
        rows[found[INDEX]]
        .with_columns(found[PEOPLE], (len(census.people) + pl.int_range(pl.len())).alias(INDEX))
        .with_columns(
            pl.any_horizontal(place.over(k) <= KINDS_A_GROUP for k in groups.columns).alias(USABLE)
        )
    )


def _given_by_weighted_totals(
    kinds: pl.DataFrame, supports: Mapping[str, Support], guard: Guard
) -> Iterator[tuple[int, ...]]:
    """The people with each weight at each level, where the weights are few and their sums shown."""
    for key, support in supports.items():
        for group in support.weights if membership(key) in kinds.columns else ():
            if Cell("table2", key, group) not in guard.heaviest:
                own = kinds.filter(pl.col(membership(key)) == (group == "cases"))
                for name in dict.fromkeys(name for table in support.unprinted for name in table):
                    cells = own.group_by(SHARED_WEIGHT, name, maintain_order=True).agg(INDEX)
                    yield from map(tuple, cells[INDEX].to_list())


def _unprinted_cells(
    kinds: pl.DataFrame, supports: Mapping[str, Support]
) -> Iterator[tuple[int, ...]]:
    for key, support in supports.items():
        for table in support.unprinted if membership(key) in kinds.columns else ():
            own = kinds.drop_nulls(membership(key))
            cells = own.group_by(membership(key), SHARED_WEIGHT, *table, maintain_order=True)
            yield from map(tuple, cells.agg(INDEX, pl.any(USABLE)).filter(USABLE)[INDEX].to_list())
