"""Draw controls from risk sets, with probability proportional to weight."""

from dataclasses import dataclass

import numpy as np

from studybase.arrays import Floats, Ints, positions
from studybase.errors import FitError
from studybase.sampling.risk_sets import Part, RiskSets
from studybase.sampling.uniform import Keys, uniform

MAX_ATTEMPTS = 100_000


@dataclass(frozen=True)
class Chances:
    """How each row is drawn under one of the density methods."""

    weight: Floats
    people: Floats  # the times that it can be in one set; infinite for a weighted row
    offset: Floats | None = None  # added to its linear predictor when it is a control


def by_weight(weight: Floats, count: Floats) -> Chances:
    return Chances(weight * count, np.where(weight == 1, count, np.inf))


def by_rounded_weight(weight: Floats, count: Floats) -> Chances:
    people = np.round(weight) * count
    return Chances(people, people)


def equally(weight: Floats, count: Floats) -> Chances:
    return Chances(count, count)


def equally_with_offset(weight: Floats, count: Floats) -> Chances:
    return Chances(count, count, np.log(weight))


def draw_controls(risk_sets: RiskSets, chance: Chances, keys: Keys, per_case: int) -> Ints:
    """The rows drawn, as slots by sets, with -1 in the slots that a short set cannot fill."""
    capacity = np.minimum(chance.people, per_case) * (chance.weight > 0)
    available = risk_sets.others(capacity)
    # Counts are exact, so they say where a weight that is left over is only rounding.
    weights = np.where(available > 0, np.maximum(risk_sets.others(chance.weight), 1e-300), 0)
    urns = [
        _Urn(part, chance.weight, weight, risk_sets.cases)
        for part, weight in zip(risk_sets.parts, weights, strict=True)
    ]
    sizes = np.minimum(available.sum(axis=0), per_case)
    thresholds = np.cumsum(weights, axis=0)
    drawn = np.full((max(int(sizes.max()), 1), len(keys)), -1)
    for slot in range(len(drawn)):
        sets = np.flatnonzero(sizes > slot)
        for attempt in range(MAX_ATTEMPTS):
            rows = _pick(urns, thresholds, sets, keys[sets], (slot, attempt))
            accepted = (rows != risk_sets.cases[sets]) & (chance.weight[rows] > 0)
            if slot:
                # Those of a row's people who are in the set already cannot be drawn again.
                taken = (drawn[:slot, sets] == rows).sum(axis=0)
                person = uniform(keys[sets], "person", slot, attempt) * chance.people[rows]
                accepted &= person >= taken
            drawn[slot, sets[accepted]] = rows[accepted]
            sets = sets[~accepted]
            if len(sets) == 0:
                break
        else:
            raise FitError(
                "Controls cannot be drawn, because a risk set's weights differ too greatly. "
                "Check the weights, or draw fewer controls for each case."
            )
    return drawn


def _pick(
    urns: list["_Urn"], thresholds: Floats, sets: Ints, keys: Keys, stream: tuple[int, int]
) -> Ints:
    """Choose the part, then the row, so that new cases seldom move a draw from the survey."""
    within = uniform(keys, "row", *stream)
    if len(urns) == 1:
        return urns[0].pick(sets, within)
    target = uniform(keys, "part", *stream) * thresholds[-1, sets]
    part = (thresholds[:-1, sets] <= target).sum(axis=0)
    rows = np.empty_like(sets)
    for number, urn in enumerate(urns):
        chosen = part == number
        rows[chosen] = urn.pick(sets[chosen], within[chosen])
    return rows


class _Urn:
    """A part's pools, each laid along a line on which a row's length is its weight."""

    def __init__(self, part: Part, weight: Floats, others: Floats, cases: Ints) -> None:
        self.part, self.others, self.cases, self.weight = part, others, cases, weight
        self.rows = part.ranges.entries + part.rows.start
        self.edges = np.concatenate([[0], np.cumsum(weight[self.rows])])
        self.lengths = self.edges[part.ranges.stop] - self.edges[part.ranges.start]
        self.first_run = np.searchsorted(part.ranges.pool, np.arange(part.pools + 1))

    def pick(self, sets: Ints, fraction: Floats) -> Ints:
        pool = self.part.pool[sets]
        rows, into_row = self._locate(pool, fraction * self.others[sets])
        # The line was cut short by the case's own length; its stretch stands for the cut end.
        own = np.flatnonzero(rows == self.cases[sets])
        end = self.others[sets[own]] + self.weight[rows[own]]
        rows[own] = self._locate(pool[own], end - into_row[own])[0]
        return rows

    def _locate(self, pool: Ints, distance: Floats) -> tuple[Ints, Floats]:
        run, last = self.first_run[pool], self.first_run[pool + 1] - 1
        moving = np.flatnonzero(run < last)
        while len(moving):
            moving = moving[distance[moving] >= self.lengths[run[moving]]]
            distance[moving] -= self.lengths[run[moving]]
            run[moving] += 1
            moving = moving[run[moving] < last[moving]]
        start, stop = self.part.ranges.start[run], self.part.ranges.stop[run]
        point = self.edges[start] + distance
        entry = (positions(self.edges, point, "right") - 1).clip(start, stop - 1)
        return self.rows[entry], point - self.edges[entry]
