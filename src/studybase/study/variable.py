"""A variable of the study."""

from collections import Counter
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from studybase.study.base import Section

MAX_LEVELS = 5_000


class Variable(Section):
    label: str | None = None
    levels: list[str] | None = Field(None, min_length=1, max_length=MAX_LEVELS)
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
        return self.levels or self.cut_levels

    @property
    def levels_or_binary(self) -> list[str]:
        """Where levels are needed, a number can serve if it is 0 or 1."""
        return self.categories or ["0", "1"]

    @property
    def ordered_levels(self) -> list[str]:
        """From lowest to highest: bands follow their cuts, whichever is the reference."""
        return self.cut_levels or self.categories


def _band(low: float, high: float, whole: bool) -> str:
    if not whole:
        return f"{low:.15g}-<{high:.15g}"
    return f"{low:.15g}" if high - low == 1 else f"{low:.15g}-{high - 1:.15g}"
