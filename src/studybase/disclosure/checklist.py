"""For the output checker: each number that was hidden, made rough or cut short, and why.

It holds the exact values, so it is written only under private/.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import polars as pl

from studybase.notes.note import Note
from studybase.notes.show import sentence

Action = Literal["hidden", "rough", "cut short"]


class Place(NamedTuple):
    table: str
    analysis: str = ""  # with any subgroup, as in main/sex=F
    column: str = ""  # a group of people, or an estimate's quantity
    variable: str = ""
    level: str | None = ""  # None for the missing values


class Item(NamedTuple):
    place: Place
    number: str  # which of the place's, such as "people" or "conf_low"
    action: Action
    exact: float | str | Note | None
    shown: float | None
    reason: str


@dataclass
class Checklist:
    items: dict[Item, None] = field(default_factory=dict)  # in order, and each once
    warnings: list[str] = field(default_factory=list)  # the codes of the open ones left out

    def add(
        self,
        place: Place,
        number: str,
        exact: float | str | Note | None,
        reason: str,
        shown: float | None = None,
        action: Action = "cut short",
    ) -> None:
        """`action` is what was done, if anything is `shown`. An unchanged number is skipped."""
        if shown != exact or action == "rough":
            done = "hidden" if shown is None else action
            self.items[Item(place, number, done, exact, shown, reason)] = None

    def frame(self) -> pl.DataFrame:
        rows = [
            (
                *place._replace(level="Missing" if place.level is None else place.level),
                *(number, action, _text(exact), _text(shown), reason),
            )
            for place, number, action, exact, shown, reason in self.items
        ]
        names = [*Place._fields, *Item._fields[1:]]
        return pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row")


def _text(value: float | str | Note | None) -> str | None:
    if isinstance(value, Note):
        return sentence(value)
    return f"{value:.15g}" if isinstance(value, int | float) else value
