"""A result keeps only what it shares with its neighbours: fits to nearly the same data.

Nothing here knows how a quantity is worked out, so a new one is covered as it is added.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from studybase.analysis.result import AnalysisResult, BiasCurve, Curve, Estimate
from studybase.disclosure.checklist import Checklist, Place
from studybase.methods.results import HypothesisTest
from studybase.notes.note import Note

Row = TypeVar("Row", Estimate, HypothesisTest)
Line = TypeVar("Line", Curve, BiasCurve)
LABEL = {"quantity", "of", "among", "kind"}
INTERVALS = [("conf_low", "conf_high"), ("naive_conf_low", "naive_conf_high")]
ON_ITS_SCALE = {"estimate", *(name for pair in INTERVALS for name in pair)}
MOST_DIGITS = 6
UNCHECKED_DIGITS = 3  # where the analysis cannot be fitted again
SAME_WITHIN = 1e-9  # a smaller change comes of the order of the sums
P_DECIMALS = 3  # a p-value may always be cut to these, as the report gives no more
UNCHECKED = "Its later digits could give a small count, and it was not fitted again to see."


class HiddenEstimate(Estimate):
    """The place of an estimate that disclosure control withholds."""

    suppressed: bool = True


class HiddenTest(HypothesisTest):
    suppressed: bool = True


def hidden(row: Row) -> Any:
    label = row.model_dump(include=LABEL)
    if isinstance(row, HypothesisTest):
        return HiddenTest(**label, statistic=None, df=None, p_value=None)
    return HiddenEstimate(**label, estimate=None)


def is_hidden(row: Row) -> bool:
    return isinstance(row, HiddenEstimate | HiddenTest)


def place_of(result: AnalysisResult, block: str, row: Row) -> Place:
    return Place(
        "estimates" if block == "own" else block, result.key, row.quantity, row.variable, row.level
    )


def main_number(row: Row) -> str:
    """The field without which a row says nothing."""
    return "estimate" if isinstance(row, Estimate) else "p_value"


class Cut(float):
    """A rounded number. It knows its decimals, so that the report adds no false zero."""

    decimals: int

    @classmethod
    def of(cls, value: float, decimals: int) -> Self:
        cut = cls(round(value, decimals) + 0.0)
        cut.decimals = decimals
        return cut


def decimals_for(value: float, digits: int) -> int:
    """The decimals that give `value` this many significant digits."""
    return digits - 1 - math.floor(math.log10(abs(value))) if value else digits


def shared_digits(
    value: float, others: Sequence[Any], reach: int, fewest_decimals: int | None = None
) -> float | None:
    """`value` to digits that all the `others` have too; None if they share too few.

    It keeps two digits if it can, and beyond those only such as `reach` times the largest
    difference would leave alone. With fewer than two, it needs the `fewest_decimals`.
    """
    others = [each for each in others if not _is_same(value, each)]
    if not others:
        return value
    if not all(each is not None and math.isfinite(each) for each in (value, *others)):
        return None
    two = decimals_for(value, 2)
    safe = decimals_for(reach * max(abs(each - value) for each in others), 0)
    most = min(max(safe, two), decimals_for(value, MOST_DIGITS))
    # 1.449 and 1.451 share three digits but not two, so a finer step is tried before a coarser.
    tried = [*range(most, two - 1, -1), most + 1]
    tried += range(two - 1, (two if fewest_decimals is None else fewest_decimals) - 1, -1)
    for decimals in tried:
        if all(round(each, decimals) == round(value, decimals) for each in others):
            return Cut.of(value, decimals)
    return None


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=SAME_WITHIN) or math.isnan(one) & math.isnan(other)
    return bool(one == other)


def _is_roundable(row: Row, name: str) -> bool:
    """A rounded count would be read as exact."""
    is_count = name in ("df", "denominator_df") or row.declared.is_count
    return isinstance(getattr(row, name), float) and not is_count


def _fewest_decimals(row: Row, name: str, value: float) -> int:
    """An estimate or a limit may lose what lies below its error. Other numbers keep one digit."""
    if not math.isfinite(value):
        return 0
    if name == "p_value":
        return min(decimals_for(value, 1), P_DECIMALS)
    if name not in ON_ITS_SCALE or not isinstance(row, Estimate):
        return decimals_for(value, 1)
    error = (row.std_error or 0) * (value if row.declared.scale == "log" else 1)
    return decimals_for(error, 1) if 0 < error < math.inf else decimals_for(value, 2)


@dataclass(frozen=True)
class Neighbour:
    """An analysis or subgroup, fitted to data in which some small counts are one more or less."""

    result: AnalysisResult | None  # None if it cannot be fitted again
    differs: str = ""  # how, in words for the output checker

    def of_subgroup(self, subgroup: AnalysisResult) -> "Neighbour":
        """If the whole failed, so has its subgroup."""
        found = self.result.subgroups if self.result else []
        own = next((each for each in found if each.level == subgroup.level), self.result)
        return Neighbour(own, self.differs)

    @property
    def of_complete_cases(self) -> "Neighbour":
        imputation = self.result and self.result.imputation
        return Neighbour(imputation.complete if imputation else self.result, self.differs)


@dataclass(frozen=True)
class Comparison:
    """Takes from a result whatever would tell it from one of its `neighbours`."""

    result: AnalysisResult
    neighbours: Sequence[Neighbour]
    reach: int  # the people whose coming or going should not show in the digits
    checklist: Checklist

    def shared(self) -> AnalysisResult:
        result = self.result
        if not self.neighbours:
            return result
        update = {
            "blocks": {role: self.rows(role, rows) for role, rows in result.blocks.items()},
            "tests": self.rows("tests", result.tests),
            "curves": list(self.curves(result.curves)),
            "bias_curves": list(self.bias_curves(result.bias_curves)),
            "notes": list(self.notes()),
            "message": self.message(),
        }
        return result.model_copy(update=update)

    @property
    def fits(self) -> list[tuple[AnalysisResult, str]]:
        """Each neighbour's result, with the reason to give where it differs."""
        return [
            (each.result, f"It would differ with this change: {each.differs}.")
            for each in self.neighbours
            if each.result
        ]

    def rows(self, block: str, rows: list[Row]) -> list[Row]:
        """Those of a block, or of "tests"."""
        fits = [(_by_label(result, block), reason) for result, reason in self.fits]
        failing = [reason for result, reason in self.fits if result.status != "ok"]
        kept = []
        for row in rows:
            place, number = place_of(self.result, block, row), main_number(row)
            lacking = [reason for found, reason in fits if _label(row) not in found]
            if is_hidden(row):
                kept.append(row)
            elif lacking:
                self.checklist.add(place, number, getattr(row, number), lacking[0])
                if failing:  # otherwise the row goes, since its label would tell
                    kept.append(hidden(row))
            else:
                kept.append(self._row(place, row, [(e[_label(row)], why) for e, why in fits]))
        return kept

    def _row(self, place: Place, row: Row, others: list[tuple[Row, str]]) -> Row:
        kept: dict[str, float | None] = {}
        reasons, main = {}, main_number(row)
        for name, value in row:
            if value is None and name != main:
                continue
            beside = [(getattr(each, name), reason) for each, reason in others]
            if moved := [(each, reason) for each, reason in beside if not _is_same(value, each)]:
                # To blank a flag, such as `reliability`, would say something else.
                name = name if isinstance(value, float) else main
                kept[name], reasons[name] = self._shared(row, name, value, moved), moved[0][1]
            elif self._is_unchecked and _is_roundable(row, name) and math.isfinite(value):
                fewest = _fewest_decimals(row, name, value)
                kept[name] = Cut.of(value, max(decimals_for(value, UNCHECKED_DIGITS), fewest))
                reasons[name] = UNCHECKED
        if kept.get(main, 0) is None:
            self.checklist.add(place, main, getattr(row, main), reasons[main])
            return hidden(row)
        for pair in INTERVALS:
            if lost := [name for name in pair if kept.get(name, 0) is None]:
                kept |= dict.fromkeys(pair)
                reasons |= dict.fromkeys(pair, reasons[lost[0]])
        for name, cut in kept.items():
            self.checklist.add(place, name, getattr(row, name), reasons[name], cut)
        return row.model_copy(update=kept)

    def _shared(
        self, row: Row, name: str, value: Any, moved: list[tuple[Any, str]]
    ) -> float | None:
        if not isinstance(value, float) or not _is_roundable(row, name):
            return None
        others = [each for each, _ in moved]
        return shared_digits(value, others, self.reach, _fewest_decimals(row, name, value))

    @property
    def _is_unchecked(self) -> bool:
        return any(each.result is None for each in self.neighbours)

    def curves(self, curves: list[Curve]) -> Iterator[Curve]:
        for curve in curves:
            others = [
                next((each for each in result.curves if each.variable == curve.variable), None)
                for result, _ in self.fits
            ]
            if cut := self._curve(curve, curve.variable, others, ("conf_low", "conf_high")):
                yield cut

    def bias_curves(self, curves: list[BiasCurve]) -> Iterator[BiasCurve]:
        for curve in curves:
            # The values that are tried start from the share of cases who are exposed.
            tried = [{(e.varied, *e.x): e for e in result.bias_curves} for result, _ in self.fits]
            others = [each.get((curve.varied, *curve.x)) for each in tried]
            if cut := self._curve(curve, curve.varied, others, ()):
                crossings = [each and each.reaches_one for each in others]
                one = curve.reaches_one and shared_digits(curve.reaches_one, crossings, self.reach)
                yield cut.model_copy(update={"reaches_one": one})

    def _curve(
        self, curve: Line, name: str, others: list[Any], limits: Sequence[str]
    ) -> Line | None:
        """The curve at the points where all its lines keep two digits."""
        lines: dict[str, list[float | None]] = {"x": list(curve.x)}
        for line in ("estimate", *limits):
            values = getattr(curve, line)
            beside = [
                np.interp(curve.x, each.x, getattr(each, line)).tolist()
                if each
                else [None] * len(values)
                for each in others
            ]
            points = zip(values, *beside, strict=True)
            lines[line] = [shared_digits(y, rest, self.reach) for y, *rest in points]
        kept = [point for point in zip(*lines.values(), strict=True) if None not in point]
        if lines["estimate"] != curve.estimate:
            place = Place("curves", self.result.key, variable=name)
            shown = len(kept) if len(kept) > 1 else None
            self.checklist.add(place, "points", str(len(curve.x)), self.fits[0][1], shown)
        if len(kept) < 2:
            return None
        return curve.model_copy(update=dict(zip(lines, map(list, zip(*kept)), strict=True)))  # noqa: B905

    def notes(self) -> Iterator[Note]:
        """The notes that every neighbour has too. Their own counts are made rough later."""
        said = [({note.subject for note in result.notes}, why) for result, why in self.fits]
        for note in self.result.notes:
            if reasons := [why for own, why in said if note.subject not in own]:
                place = Place("notes", self.result.key, note.code)
                number = "warning" if note.warning else "note"
                self.checklist.add(place, number, note, reasons[0])
            else:
                yield note

    def message(self) -> str:
        """Why the analysis failed, unless a neighbour would not have failed so."""
        for result, reason in self.fits:
            if self.result.message and result.message != self.result.message:
                place = Place("analyses", self.result.key)
                self.checklist.add(place, "message", self.result.message, reason)
                return "Disclosure control hides the reason, which private/disclosure.csv gives."
        return self.result.message


def _label(row: Estimate | HypothesisTest) -> Hashable:
    return row.key, getattr(row, "kind", "")


def _by_label(result: AnalysisResult, block: str) -> dict[Hashable, Any]:
    own = [row for role, rows in result.blocks.items() if role == block for row in rows]
    return {_label(row): row for row in (result.tests if block == "tests" else own)}
