"""Counts as they may be shown."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from studybase.disclosure.checklist import Checklist, Place
from studybase.disclosure.tally import Cell
from studybase.study.disclosure import Disclosure


class Count(NamedTuple):
    value: float | None  # None when it is hidden
    rough: bool = False

    @property
    def firm(self) -> float | None:
        """The value unless it is rough, since a table of numbers has no way to say "about"."""
        return None if self.rough else self.value

    @property
    def figure(self) -> str | None:
        """The count in digits, marked if it is rough; None if it is hidden."""
        if self.value is None:
            return None
        digits = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"≈{digits}" if self.rough else digits


HIDDEN = Count(None)
OF_A_RARE_VALUE = "With its count, it could give the number of people who have a rare value."
OF_WEIGHTS = "It could give a withheld count, or the number of people who have one weight."
ELSEWHERE = Place("report")
OVERLAPS = "It is outside the protected tables, and could be subtracted from one of them."
FEW_VALUES = 12  # a number or a weight with no more values than this is protected as levels are


@dataclass(frozen=True)
class Guard:
    """Decides how a count is shown. With no `rule`, every count is exact."""

    rule: Disclosure | None = None
    people: dict[Cell, int] = field(default_factory=dict)  # the true count of each protected cell
    # The cells that are withheld, and how far each is from its value in the furthest decoy.
    moves: dict[Cell, int] = field(default_factory=dict)
    protects: dict[Cell, str] = field(default_factory=dict)  # the small group behind a move
    margin: int = 0  # the largest move, and at least the threshold
    open_tables: set[tuple[str, str]] = field(default_factory=set)  # implied: analysis and name
    # The greatest weight in each column whose weighted totals would give counts that are not open.
    heaviest: dict[Cell, float] = field(default_factory=dict)
    checklist: Checklist = field(default_factory=Checklist)

    @property
    def threshold(self) -> int:
        return self.rule.threshold if self.rule else 0

    def is_small(self, people: int) -> bool:
        return 0 < people < self.threshold

    def is_open(self, cell: Cell, people: int) -> bool:
        """Whether the exact count could be known without harm."""
        if not self.threshold or not people:
            return True
        return self.people.get(cell) == people and cell not in self.moves

    def margin_of(self, cell: Cell, people: int) -> int:
        """How far a reader must be left in doubt of the count; 0 if it is open."""
        if self.is_open(cell, people):
            return 0
        return max(self.moves.get(cell, self.margin), self.threshold)

    def weighted_margin(self, cell: Cell, people: int, total: float) -> float:
        """As `margin_of`, for `total`, the sum of the people's weights."""
        margin = self.margin_of(cell, people)
        if not people:
            return 0
        if heaviest := self.heaviest.get(cell.total):
            return max(margin, self.threshold) * max(heaviest, total / people)
        return margin * total / people

    def count(self, cell: Cell, people: int) -> Count:
        if not people and cell.level is not None and cell.variable and self.hides_zero:
            shown = HIDDEN
        elif margin := self.margin_of(cell, people):
            shown = self._rough(people, margin)
        else:
            return self.rounded(people)
        return self.listed(Place(*cell), "people", people, shown, self.reason(cell, people))

    def reason(self, cell: Cell, people: int) -> str:
        """Why a count is withheld."""
        if people < self.threshold:
            return f"It is below {self.threshold}."
        if self.people.get(cell) != people:
            return OVERLAPS
        if cell in self.protects:
            return f"It would help to find {self.protects[cell]}."
        return "Its column differs from another by a few people, whose levels it would give."

    def listed(self, place: Place, number: str, exact: float, shown: Count, reason: str) -> Count:
        """`shown`, which goes on the checklist if it is hidden or rough."""
        if shown.firm is None:
            self.checklist.add(place, number, exact, reason, shown.value, "rough")
        return shown

    @property
    def hides_zero(self) -> bool:
        return bool(self.rule and self.rule.hides_zero)

    @property
    def sums_rounded(self) -> bool:
        return bool(self.rule and self.rule.sums_rounded)

    def weighted(self, cell: Cell, people: int, total: float) -> Count:
        """A sum of weights as it may be shown. Where they are all 1, it is treated as a count."""
        count = self.count(cell, people)
        if count.value is None or (total == people and cell.total not in self.heaviest):
            return count
        if not total or not people:
            return Count(0)
        if margin := self.weighted_margin(cell, people, total):
            return roughly(total, margin)
        if self.rule and self.rule.round_to:
            step = self.rule.round_to * 10.0 ** round(math.log10(total / people))
            return Count(significant(round(total / step) * step, 15))
        return Count(total)

    def aside(self, people: int, place: Place = ELSEWHERE, each: int = 1) -> Count:
        """A count outside the protected tables, such as a note's.

        It may overlap any of them, so it is never exact under suppression. For a count of something
        else, such as draws, `each` is the most that one person can add.
        """
        if self.threshold and people:
            reason = f"It is below {self.threshold}." if self.is_small(people) else OVERLAPS
            shown = self._rough(people, self.margin * each)
            return self.listed(place, "people", people, shown, reason)
        return self.rounded(people)

    def rounded(self, people: int) -> Count:
        return Count(self.rule.rounded(people) if self.rule else people)

    def _rough(self, people: int, margin: int) -> Count:
        return roughly(people, margin, (self.rule and self.rule.round_to) or 1)


def roughly(value: float, margin: float, multiple: int = 1) -> Count:
    """A round number that everything within `margin` of `value` rounds to, if there is one."""
    scale = 10.0 ** math.floor(math.log10(margin))
    for step in (scale * factor for factor in (5, 10, 20, 50, 100, 200)):
        low, high = (math.floor(each / step + 0.5) for each in (value - margin, value + margin))
        is_round = multiple == 1 or step % multiple == 0
        if low == high > 0 and is_round and abs(low * step - value) <= value / 3:
            return Count(significant(low * step, 15), rough=True)
    return HIDDEN


def rough_percent(part: tuple[float, float], whole: tuple[float, float]) -> Count:
    """A percentage that stays the same wherever `part` and `whole` lie within their margins.

    Each is a true value and its margin. The result is never more than one point from the truth.
    """
    if whole[0] > whole[1]:
        ends = [100 * (part[0] + s * part[1]) / (whole[0] - s * whole[1]) for s in (-1, 1)]
        for step in (1, 2):
            low, high = (math.floor(each / step + 0.5) for each in ends)
            if low == high:
                return Count(low * step, rough=True)
    return HIDDEN


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
