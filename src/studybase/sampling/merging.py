"""Merge the rows that risk sets cannot tell apart.

A fit of one categorical variable then works on thousands of cells instead of millions of rows.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from studybase.arrays import (
    Floats,
    Ints,
    combine_codes,
    count_groups,
    group_totals,
    representatives,
    safe_ratio,
)
from studybase.sampling.risk_sets import Part, RiskSets


@dataclass(frozen=True)
class MergedRows:
    """Rows that have the same level and the same place in the risk sets, as one cell."""

    cell: Ints  # (rows,): each row's cell
    rows: Ints  # (cells,): one row of each cell
    sets: Ints  # one of the original sets for each of the merged sets
    risk_sets: RiskSets  # whose rows are the cells

    def totals(self, weight: Floats) -> Floats:
        return group_totals(weight, self.cell, len(self.rows))

    def shared_out(self, values: Floats, weight: Floats, totals: Floats) -> Floats:
        """Divide each cell's `values` among its rows, by a `weight` that has these `totals`."""
        shares = safe_ratio(values, totals[:, None]).take(self.cell, axis=0)
        shares *= weight[:, None]
        return shares


class Places:
    """Which rows are in the same pools, and which cases have the same pools."""

    def __init__(self, risk_sets: RiskSets) -> None:
        self.risk_sets, size = risk_sets, len(risk_sets.group)
        self._set_of = np.full(size, -1)
        self._set_of[risk_sets.cases] = np.arange(len(risk_sets.cases))
        edges = {0, size, *(edge for span in risk_sets.spans for edge in (span.start, span.stop))}
        stretches = [slice(*pair) for pair in pairwise(sorted(edges))]
        self._places = [(rows, self._place(rows)) for rows in stretches]
        self.count = sum(count_groups(place) for _, place in self._places)

    def _place(self, rows: slice) -> Ints:
        sets, parts = self._set_of[rows], self.risk_sets.parts
        own = [part for part in parts if part.rows == rows]
        # A case who may be a control stays apart, since a set leaves out its own case.
        if not own and (sets >= 0).all():
            return combine_codes(*(part.pool[sets] for part in parts))
        if len(own) == 1 and (sets < 0).all() and (slots := own[0].sums.slot_of_row()) is not None:
            return combine_codes(slots)
        return np.arange(len(sets))

    def merged(self, level: Ints, controls: Ints | None = None) -> MergedRows:
        """Cases merge only if their drawn `controls`, as slots by sets, have the same levels."""
        cells, size = [], 0
        for rows, place in self._places:
            if count_groups(place) < len(place):
                variant, sets = level[rows], self._set_of[rows]
                if controls is not None and sets[0] >= 0:
                    variant = _patterns(level, variant, controls.take(sets, axis=1))
                place = combine_codes(place * count_groups(variant) + variant)
            cells.append(place + size)
            size += count_groups(place)
        cell, whole = np.concatenate(cells), self.risk_sets
        first = representatives(cell)
        set_number = combine_codes(cell[whole.cases])
        sets = representatives(set_number)
        parts = [_merged_part(part, cell, first, sets) for part in whole.parts]
        cases, copies = cell[whole.cases[sets]], np.bincount(set_number)
        merged = RiskSets(cases, whole.time[sets], parts, whole.group[first], copies)
        return MergedRows(cell, first, sets, merged)


def _patterns(level: Ints, own: Ints, controls: Ints) -> Ints:
    """Number the sets by the levels of the case, its first control, and the rest in any order.

    The first control stands apart, since it is the one that `pool_scores` replaces.
    """
    size, slots = count_groups(level), len(controls)
    if slots**size > 2**40:
        return np.arange(len(own))
    drawn = np.append(level, -1).astype(np.int16).take(controls)
    # One digit for each level counts its controls; an empty slot takes the last entry.
    rest = np.append(slots ** np.arange(size), 0).take(drawn[1:]).sum(axis=0)
    return combine_codes((rest * (size + 1) + drawn[0] + 1) * size + own)


def _merged_part(part: Part, cell: Ints, first: Ints, sets: Ints) -> Part:
    cells = slice(int(cell[part.rows].min()), int(cell[part.rows].max()) + 1)
    return replace(
        part,
        rows=cells,
        serves=part.serves[sets],
        pool=part.pool[sets],
        holds_case=part.holds_case[sets],
        sums=part.sums.of_rows(first[cells] - part.rows.start),
    )
