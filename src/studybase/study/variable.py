"""A variable of the study."""

from collections import Counter
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from studybase.errors import suggest
from studybase.study.base import Section
from studybase.study.level_order import as_bands, is_unknown

MAX_LEVELS = 5_000


class Variable(Section):
    label: str | None = None
    levels: list[str] | None = Field(None, min_length=1, max_length=MAX_LEVELS)
    reference: str | None = None
    ordered: bool | None = None
    top_code: float | None = None
    from_: str | None = Field(None, alias="from")
    cuts: list[float] | None = Field(None, min_length=1, max_length=MAX_LEVELS)
    of: Literal["cases", "controls"] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.from_ is None) != (self.cuts is None):
            raise ValueError("'from' and 'cuts' go together; give both or neither")
        if self.cuts and any(low >= high for low, high in pairwise(self.cuts)):
            raise ValueError("cuts must increase")
        if self.cuts and self.levels and len(self.cuts) != len(self.levels):
            raise ValueError("give one level for each cut, or leave levels out")
        if self.reference is not None and self.reference not in (levels := self.ordered_levels):
            if not levels:
                raise ValueError("'reference' names a level, so give 'levels' or 'cuts' too")
            advice = suggest(self.reference, levels) or f" They are: {', '.join(levels[:20])}."
            raise ValueError(f"the reference '{self.reference}' is not one of the levels.{advice}")
        if self.top_code is not None and self.categories:
            raise ValueError("top_code is for a number, and this variable has levels")
        if twice := [level for level, n in Counter(self.levels or []).items() if n > 1]:
            raise ValueError(f"the level '{twice[0]}' is listed twice")
        return self

    @property
    def cut_levels(self) -> list[str]:
        """The level that starts at each cut. `levels` renames them, unless it only reorders."""
        cuts = self.cuts or []
        whole = all(cut.is_integer() for cut in cuts)
        names = [_band(low, high, whole) for low, high in pairwise(cuts)]
        names += [f"{cut:.15g}+" for cut in cuts[-1:]]
        return self.levels if self.levels and set(self.levels) != set(names) else names

    @property
    def categories(self) -> list[str]:
        """The levels, reference first; empty for a number."""
        return sorted(self.levels or self.cut_levels, key=lambda level: level != self.reference)

    @property
    def levels_or_binary(self) -> list[str]:
        """Where levels are needed, a number can serve if it is 0 or 1."""
        return self.categories or ["0", "1"]

    @property
    def ordered_levels(self) -> list[str]:
        """From lowest to highest: as listed or as cut, whichever is the reference."""
        return self.cut_levels or self.levels or []

    @property
    def is_ordered(self) -> bool:
        if self.ordered is not None:
            return self.ordered
        return bool(self.cuts or not self.levels or as_bands(self.levels))

    @property
    def ranks(self) -> dict[str, int]:
        """The levels' scores in a trend. Bands take their natural order; Unknown has none."""
        listed = self.ordered_levels
        known = [level for level in listed if not is_unknown(level)]
        if len(known) < 2:
            known = listed
        order = known if self.cuts else as_bands(listed) or known
        return {level: rank for rank, level in enumerate(order)}


def _band(low: float, high: float, whole: bool) -> str:
    if not whole:
        return f"{low:.15g}-<{high:.15g}"
    return f"{low:.15g}" if high - low == 1 else f"{low:.15g}-{high - 1:.15g}"
