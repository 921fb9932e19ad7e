"""Complementary suppression by decoys.

A decoy is the data with some people copied or deleted, so that a small group is no longer small.
A count is shown exactly only if every decoy gives the same. The tables then cannot tell the real
data from a decoy. Linear programming finds decoys that differ in few counts, and unimportant ones.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from studybase.arrays import Floats, Ints
from studybase.disclosure.census import Census
from studybase.disclosure.tally import Cell

MAX_DECOYS = 150  # with more small groups than this, each decoy serves several
# A limit on the number of decoys times the problem's size, as both grow with the analyses.
EFFORT = 10_000_000
FRICTION = 1e-3  # the cost of changing what is not shown, which keeps a decoy near the data
ALL = slice(None)


class Move(NamedTuple):
    people: int  # how far a cell is from its value in the furthest decoy
    group: int  # a small one, for whose sake it first moved


def decoy_moves(census: Census, threshold: int, worth: Callable[[Cell], float]) -> dict[Cell, Move]:
    """The cells that differ in some decoy. `worth` is what a reader loses if a cell is hidden."""
    alike: dict[tuple[int, ...], list[Cell]] = defaultdict(list)
    for cell, groups in census.cells.items():
        alike[tuple(groups)].append(cell)
    costs = np.array([sum(map(worth, cells)) for cells in alike.values()])
    search = _Search(Balance(census, list(alike)), costs, threshold)
    search.raise_small_groups()
    search.lower_small_cells()
    moves = zip(alike.values(), search.moves.tolist(), search.causes.tolist(), strict=True)
    return {cell: Move(move, cause) for cells, move, cause in moves if move for cell in cells}


def _matrix(rows: Sequence[Mapping[int, int]], groups: int) -> sparse.csr_array:
    ends = np.cumsum([0, *map(len, rows)])
    columns = np.array([group for row in rows for group in row], dtype=np.int64)
    factors = np.array([factor for row in rows for factor in row.values()], dtype=float)
    return sparse.csr_array((factors, columns, ends), shape=(len(rows), groups))


class Balance:
    """Finds changes to a census that keep its identities.

    The unknowns are the people added to and taken from each group, then the rise and fall of each
    cell, then how far each tie is broken either way.
    """

    def __init__(self, census: Census, cells: Sequence[Sequence[int]]) -> None:
        self.people, groups = np.array(census.people), len(census.people)
        self.sums = _matrix([dict.fromkeys(cell, 1) for cell in cells], groups)
        self.values = (self.sums @ self.people).round().astype(np.int64)
        self.known, self.ties = _matrix(census.identities, groups), _matrix(census.ties, groups)

    def cheapest(
        self,
        costs: Floats,
        groups: Floats,
        cells: Floats,
        watched: Ints | slice = ALL,
        friction: Floats | float = 0,
    ) -> Ints | None:
        """The change in each group, or None if there can be none. `costs` are the cells'.

        `groups` and `cells` have a row of their least changes, and a row of their greatest.
        `friction` is any further cost of changing each group.
        """
        # Breaking a tie costs so much that it is done only when there is no other choice.
        breaking = np.full(2 * self.ties.shape[0], 10 * costs.sum() + 1)
        sums, costs, cells = self.sums[watched], costs[watched], cells[:, watched]
        own, slack = sparse.eye_array(len(costs)), sparse.eye_array(self.ties.shape[0])
        rows = [
            [self.known, -self.known, None, None, None, None],
            [sums, -sums, -own, own, None, None],
            [self.ties, -self.ties, None, None, -slack, slack],
        ]
        ties = np.tile([[0], [np.inf]], len(breaking))
        least, most = np.hstack([groups, -groups[::-1], cells, -cells[::-1], ties]).clip(0)
        each_way = np.broadcast_to(friction, groups.shape).ravel()
        cost = np.concatenate([each_way, costs, costs, breaking]) + FRICTION
        balance = LinearConstraint(sparse.block_array(rows, format="csc"), 0, 0)
        if (found := self._solve(balance, cost, least, most)) is None:
            return None
        added, taken = found[: groups.size].round().astype(np.int64).reshape(2, -1)
        return added - taken

    def _solve(
        self, balance: LinearConstraint, cost: Floats, least: Floats, most: Floats
    ) -> Floats | None:
        """The solution in whole people. Rounding the fractional one is quick, so is tried first."""
        found = milp(cost, constraints=balance, bounds=Bounds(least, most)).x
        if found is None or np.abs(found - found.round()).max() < 1e-6:
            return found
        groups, low, high = slice(2 * len(self.people)), least.copy(), most.copy()
        low[groups], high[groups] = np.floor(found[groups] + 1e-6), np.ceil(found[groups] - 1e-6)
        whole, options = np.ones(len(cost)), {"mip_rel_gap": 0.5}
        for bounds in (Bounds(low, high), Bounds(least, most)):
            found = milp(
                cost, constraints=balance, bounds=bounds, integrality=whole, options=options
            ).x
            if found is not None:
                break
        return found


class _Search:
    """Finds decoys one at a time, and remembers how far each cell has moved."""

    def __init__(self, balance: Balance, costs: Floats, threshold: int) -> None:
        self.balance, self.threshold = balance, threshold
        self.people, self.values = balance.people, balance.values
        self.costs = np.where(self.values < threshold, 0, costs)
        self.moves, self.causes = np.zeros((2, len(costs)), dtype=np.int64)
        self.highest, self.lowest = self.people.copy(), self.values.copy()
        self.decoys = int(np.clip(EFFORT // max(balance.sums.nnz, 1), 1, MAX_DECOYS))

    def raise_small_groups(self) -> None:
        small = np.flatnonzero(self.people < self.threshold)
        for batch in self._batches(small[np.argsort(self.people[small], kind="stable")]):
            if (wanted := batch[self.highest[batch] < self.threshold]).size:
                groups, cells = self._widest()
                groups[0, wanted] = self.threshold - self.people[wanted]
                if not self._find(groups, cells, wanted[0]):
                    raise RuntimeError("Copying people always makes a decoy, but none was found.")

    def lower_small_cells(self) -> None:
        """Halve each small cell in some decoy, so that knowing it is small does not give it."""
        for batch in self._batches(
            np.flatnonzero((self.values > 1) & (self.values < self.threshold))
        ):
            self._lower(batch)

    def _lower(self, batch: Ints) -> None:
        if not (wanted := batch[self.lowest[batch] > self.values[batch] // 2]).size:
            return
        (groups, cells), cause = self._widest(), self.balance.sums[wanted[:1]].indices[0]
        cells[1, wanted] = self.values[wanted] // 2 - self.values[wanted]
        if self._find(groups, cells, cause):
            return
        if len(wanted) > 1:
            for half in np.array_split(wanted, 2):
                self._lower(half)
        elif self.lowest[wanted] == self.values[wanted]:
            cells[1, wanted] = -1
            self._find(groups, cells, cause)

    def _widest(self) -> tuple[Floats, Floats]:
        """The least and greatest changes. A hidden cell is known to hold somebody."""
        groups, cells = (
            np.stack([least, np.full(len(least), np.inf)])
            for least in (-self.people, 1 - self.values)
        )
        return groups, cells

    def _find(self, groups: Floats, cells: Floats, cause: int) -> bool:
        """Adopt the cheapest decoy within these limits; False if there is none."""
        # A large cell that has moved already costs nothing more, so the search can leave it out.
        watched = np.flatnonzero((self.costs > 0) | (self.values < 3 * self.threshold))
        if (found := self.balance.cheapest(self.costs, groups, cells, watched)) is None:
            return False
        change = (self.balance.sums @ found).astype(np.int64)
        self.highest = np.maximum(self.highest, self.people + found)
        self.lowest = np.minimum(self.lowest, self.values + change)
        self.causes[(self.moves == 0) & (change != 0)] = cause
        self.moves = np.maximum(self.moves, np.abs(change))
        self.costs[change != 0] = 0
        return True

    def _batches(self, items: Ints) -> list[Ints]:
        """Neighbours go to different batches, since one can often give people to the other."""
        count = math.ceil(len(items) / math.ceil(len(items) / self.decoys)) if len(items) else 0
        return [items[start::count] for start in range(count)]
