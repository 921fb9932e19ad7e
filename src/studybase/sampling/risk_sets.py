"""Who is in each case's risk set."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from studybase.arrays import Bools, Floats, Ints, combine_codes, positions, ranked, representatives
from studybase.sampling.ranges import Ranges, RankWindow, find_ranges
from studybase.sampling.sums import PoolSums


@dataclass(frozen=True)
class Supply:
    """Consecutive rows that can serve as controls: a survey wave, a cohort, or the later cases."""

    rows: slice
    entry: Floats | None = None  # its rows are at risk when entry < t <= exit
    exit: Floats | None = None
    serves: Bools | None = None  # the cases that it is open to; all by default
    members: Bools | None = None  # which of its rows take part; all by default


@dataclass(frozen=True)
class Matching:
    """What a control must share with its case.

    Each caliper is a value for every row, and the most by which a control's may differ from its
    case's.
    """

    group: Ints  # (rows,): equal for rows that match exactly
    calipers: Sequence[tuple[Floats, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Part:
    """One supply's share of the risk sets. Cases that see the same rows share a pool."""

    rows: slice  # the supply's rows, among all rows
    serves: Bools  # (sets,): whether the supply is open to the case
    pool: Ints  # (sets,): the pool that each case draws on
    pools: int  # how many pools there are
    holds_case: Bools  # (sets,): whether the case's own row is in its pool
    ranges: Ranges  # each pool's rows, numbered from the start of `rows`
    sums: PoolSums  # sums over those same pools

    def totals(self, values: Floats) -> Floats:
        """For each case, the sum of `values`, which has every row, over its pool."""
        return self.sums.total(values[self.rows])[self.pool]


@dataclass(frozen=True)
class RiskSets:
    """For each case, the rows that could be its controls.

    A row is in a case's risk set if its supply serves the case, it is at risk at the case's time,
    it is in the same matching group, and it is within every caliper. A risk set is the union of one
    pool from each of `parts`. Members are never listed, since there may be cases × rows of them:
    the methods here give sums over them.
    """

    cases: Ints  # (sets,): the row number of each set's case
    time: Floats  # (sets,): when the case occurred
    parts: list[Part]  # one for each Supply
    group: Ints  # (rows,): the matching group
    copies: Ints  # (sets,): how many sets each stands for; 1 unless they were merged

    def mean_weight(self, case_weight: Floats) -> float:
        """Of the cases that have any."""
        return float(case_weight.sum() / self.copies.sum(where=case_weight != 0))

    @property
    def holds_case(self) -> Bools:
        """Whether each case is a member of its own risk set, as it is in a cohort."""
        return np.any([part.holds_case for part in self.parts], axis=0)

    @property
    def spans(self) -> list[slice]:
        """The rows of the parts, once each: several parts may share theirs."""
        return list({part.rows.start: part.rows for part in self.parts}.values())

    def others(self, values: Floats) -> Floats:
        """The sum of `values`, which is (rows,), over each set without its case: (parts, sets)."""
        own = values[self.cases]
        return np.array([part.totals(values) - part.holds_case * own for part in self.parts])

    def sizes(self, counted: Bools) -> Floats:
        """How many of the `counted` rows each set has besides its case."""
        return self.others(counted.astype(float)).sum(axis=0)

    def in_any(self) -> Bools:
        """Whether each row is in some case's risk set."""
        found = np.zeros(len(self.group), dtype=bool)
        for part in self.parts:
            found[part.rows] |= part.sums.spread(np.ones(part.pools)) > 0.5
        return found


def build_risk_sets(
    cases: Ints, time: Floats, supplies: Sequence[Supply], matching: Matching
) -> RiskSets:
    parts = [_part(cases, time, supply, matching) for supply in supplies]
    return RiskSets(cases, time, parts, matching.group, np.ones_like(cases))


def strata_as_sets(is_case: Bools, stratum: Ints) -> RiskSets:
    """Each case's set is its stratum's controls."""
    cases, controls = np.flatnonzero(is_case), np.flatnonzero(~is_case)
    rows = slice(controls[0], controls[-1] + 1)
    supply = Supply(rows, members=~is_case[rows])
    return build_risk_sets(cases, np.zeros(len(cases)), [supply], Matching(stratum))


def _part(cases: Ints, time: Floats, supply: Supply, matching: Matching) -> Part:
    row_group, case_group = matching.group[supply.rows], matching.group[cases]
    if supply.members is not None:
        row_group = np.where(supply.members, row_group, -1)
    serves = np.ones(len(cases), dtype=bool) if supply.serves is None else supply.serves
    case_group = np.where(serves, case_group, -1)
    windows = _windows(cases, time, supply, matching)
    for window in windows:
        case_group = np.where(window.low < window.high, case_group, -1)
    # If all rows share one value, a pool has all or none of them, which the loop above settled.
    windows = [window for window in windows if window.size > 1]
    served = case_group >= 0
    pool = combine_codes(case_group, *(e * served for w in windows for e in (w.low, w.high)))
    first = representatives(pool)
    of_pools = [RankWindow(w.rank, w.low[first], w.high[first], w.size) for w in windows]
    ranges = find_ranges(row_group, case_group[first], of_pools)

    holds_case = served & (supply.rows.start <= cases) & (cases < supply.rows.stop)
    own = np.where(holds_case, cases - supply.rows.start, 0)
    holds_case &= row_group[own] >= 0
    for window in windows:
        holds_case &= (window.low <= window.rank[own]) & (window.rank[own] < window.high)
    sums = PoolSums(ranges, len(row_group), len(first))
    return Part(supply.rows, serves, pool, len(first), holds_case, ranges, sums)


def _windows(cases: Ints, time: Floats, supply: Supply, matching: Matching) -> list[RankWindow]:
    windows = []
    if supply.entry is not None:
        windows.append(_window(supply.entry, None, np.nextafter(time, -np.inf)))
    if supply.exit is not None:
        # Latest first, so that the smallest risk sets are the shortest running totals.
        windows.append(_window(-supply.exit, None, -time))
    for value, width in matching.calipers:
        # 25.3 - 23.3 exceeds 2 in floating point.
        reach = width + 1e-12 * (width + np.abs(value[cases]))
        windows.append(_window(value[supply.rows], value[cases] - reach, value[cases] + reach))
    return windows


def _window(value: Floats, low: Floats | None, high: Floats) -> RankWindow:
    if len(value) and (value == value[0]).all():
        distinct, rank = value[:1], np.zeros(len(value), dtype=np.int64)
    else:
        distinct, rank = ranked(value)
    above = positions(distinct, high, "right")
    below = np.zeros_like(above) if low is None else positions(distinct, low, "left")
    return RankWindow(rank, below, above, len(distinct))
