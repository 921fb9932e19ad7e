"""Complementary suppression by decoys.

A decoy is the data with some people copied or deleted, so that a small group is no longer small.
A count is shown exactly only if every decoy gives the same. The tables then cannot tell the real
data from a decoy. Linear programming finds decoys that differ in few counts, and unimportant ones.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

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


def decoy_moves(census: Census, threshold: int, worth: Callable[[Cell], float]) -> dict[Cell, int]:
    """The cells that differ in some decoy, and by how much at most.

    `worth` is what a reader loses if a cell is hidden.
    """
    alike: dict[tuple[int, ...], list[Cell]] = defaultdict(list)
    for cell, groups in census.cells.items():
        alike[tuple(groups)].append(cell)
    costs = np.array([sum(map(worth, cells)) for cells in alike.values()])
    search = _Search(census, list(alike), costs, threshold)
    search.raise_small_groups()
    search.lower_small_cells()
    moves = zip(alike.values(), search.moves.tolist(), strict=True)
    return {cell: move for cells, move in moves if move for cell in cells}


def _matrix(rows: Sequence[Mapping[int, int]], groups: int) -> sparse.csr_array:
    ends = np.cumsum([0, *map(len, rows)])
    columns = np.array([group for row in rows for group in row], dtype=np.int64)
    factors = np.array([factor for row in rows for factor in row.values()], dtype=float)
    return sparse.csr_array((factors, columns, ends), shape=(len(rows), groups))


class _Search:
    """Finds decoys one at a time, and remembers how far each cell has moved.

    The unknowns are the people added to and taken from each group, then the rise and fall of each
    cell, then how far each tie is broken either way.
    """

    def __init__(
        self, census: Census, cells: Sequence[Sequence[int]], costs: Floats, threshold: int
    ) -> None:
        self.people, self.threshold = np.array(census.people), threshold
        groups = len(self.people)
        self.sums = _matrix([dict.fromkeys(cell, 1) for cell in cells], groups)
        self.values = (self.sums @ self.people).round().astype(np.int64)
        self.costs = np.where(self.values < threshold, 0, costs)
        self.moves = np.zeros(len(cells), dtype=np.int64)
        self.highest, self.lowest = self.people.copy(), self.values.copy()
        self.known, self.ties = _matrix(census.identities, groups), _matrix(census.ties, groups)
        # Breaking a tie costs so much that a decoy does it only when it has no other choice.
        self.breaking = np.full(2 * len(census.ties), 10 * costs.sum())
        self.decoys = int(np.clip(EFFORT // max(self.sums.nnz, 1), 1, MAX_DECOYS))

    def raise_small_groups(self) -> None:
        small = np.flatnonzero(self.people < self.threshold)
        for batch in self._batches(small[np.argsort(self.people[small], kind="stable")]):
            if (wanted := batch[self.highest[batch] < self.threshold]).size:
                least = np.zeros((2, len(self.people)))
                least[0, wanted] = self.threshold - self.people[wanted]
                if not self._find(least, np.zeros((2, len(self.values)))):
                    raise RuntimeError("Copying people always makes a decoy, but none was found.")

    def lower_small_cells(self) -> None:
        """Halve each small cell in some decoy, so that knowing it is small does not give it."""
        for batch in self._batches(
            np.flatnonzero((self.values > 1) & (self.values < self.threshold))
        ):
            self._lower(batch)

    def _lower(self, cells: Ints) -> None:
        wanted = cells[self.lowest[cells] > self.values[cells] // 2]
        least = np.zeros((2, len(self.values)))
        least[1, wanted] = self.values[wanted] - self.values[wanted] // 2
        if not wanted.size or self._find(np.zeros((2, len(self.people))), least):
            return
        if len(wanted) > 1:
            for half in np.array_split(wanted, 2):
                self._lower(half)
        elif self.lowest[wanted] == self.values[wanted]:
            self._find(np.zeros((2, len(self.people))), least.clip(max=1))

    def _find(self, for_groups: Floats, for_cells: Floats) -> bool:
        """Adopt the cheapest decoy that makes at least these changes; False if there is none.

        Each argument has a row of people to add, and a row of people to take away.
        """
        # A large cell that has moved already costs nothing more, so the search can leave it out.
        watched = np.flatnonzero((self.costs > 0) | (self.values < 3 * self.threshold))
        values, costs, for_cells = self.values[watched], self.costs[watched], for_cells[:, watched]
        endless = np.full(len(self.people), np.inf), np.full(len(values), np.inf)
        # A hidden cell is known to hold somebody, where zeros are shown.
        most = np.stack([endless[0], self.people]), np.stack([endless[1], values - 1])
        most[0][for_groups[::-1] > 0] = most[1][for_cells[::-1] > 0] = 0
        cost = np.append(np.zeros(for_groups.size), [costs, costs]) + FRICTION
        found = self._solve(
            self._balance(watched),
            np.append(cost, self.breaking),
            np.concatenate([for_groups.ravel(), for_cells.ravel(), np.zeros_like(self.breaking)]),
            np.concatenate([most[0].ravel(), most[1].ravel(), np.full_like(self.breaking, np.inf)]),
        )
        if found is None:
            return False
        added, taken = found[: for_groups.size].round().astype(np.int64).reshape(2, -1)
        change = (self.sums @ (added - taken)).astype(np.int64)
        self.highest = np.maximum(self.highest, self.people + added - taken)
        self.lowest = np.minimum(self.lowest, self.values + change)
        self.moves = np.maximum(self.moves, np.abs(change))
        self.costs[change != 0] = 0
        return True

    def _balance(self, cells: Ints) -> LinearConstraint:
        known, sums, ties = self.known, self.sums[cells], self.ties
        own, slack = sparse.eye_array(len(cells)), sparse.eye_array(ties.shape[0])
        rows = [
            [known, -known, None, None, None, None],
            [sums, -sums, -own, own, None, None],
            [ties, -ties, None, None, -slack, slack],
        ]
        return LinearConstraint(sparse.block_array(rows, format="csc"), 0, 0)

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

    def _batches(self, items: Ints) -> list[Ints]:
        """Neighbours go to different batches, since one can often give people to the other."""
        count = math.ceil(len(items) / math.ceil(len(items) / self.decoys)) if len(items) else 0
        return [items[start::count] for start in range(count)]
