"""A note as data: a code, a place, values and counts. Its sentence is made only when shown.

A number enters a note as `People` or as `NotPeople`, and in no other way. Disclosure control sees
every one of the first, and none of the second.
"""

from collections.abc import Hashable
from typing import Annotated, NoReturn, Self, SupportsInt

from pydantic import BaseModel, ConfigDict

AFFECTED = "affected"  # the count that `Note.affecting` adds
Value = None | bool | int | float | str
# Marks an argument that is a variable's name, or a list of them. The report shows their labels.
Variable = Annotated[str, "variable"]


class VariableLabel(str):
    """A variable's label, as a sentence gets it for the report."""

    name: str

    def __new__(cls, label: str, name: str) -> Self:
        found = super().__new__(cls, label)
        found.name = name
        return found


def typed(variable: str) -> str:
    """A variable's name, for advice that says what to write in the study file."""
    return variable.name if isinstance(variable, VariableLabel) else variable


class People:
    """A count of people, or of anything that would give one away, such as rows or families.

    It can be neither printed nor compared, so no sentence holds it or depends on it unseen.
    """

    def __init__(self, count: SupportsInt) -> None:
        self._count = int(count)

    def __repr__(self) -> NoReturn:
        raise TypeError("Pass a count of people to the note itself, not in its text.")


class NotPeople(float):
    """A number that is shown as it is, such as a limit in the study file or a number of waves."""


class Note(BaseModel):
    """Made by calling its declaration in notes/catalog."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    code: str
    warning: bool
    place: str = ""  # in the study file, such as "sources.deaths.where"
    values: dict[str, Value | list[Value]] = {}
    counts: dict[str, int] = {}

    @classmethod
    def of(cls, code: str, warning: bool, arguments: dict[str, object]) -> Self:
        counts = {name: each._count for name, each in arguments.items() if isinstance(each, People)}
        values = {
            name: list(map(_value, each)) if isinstance(each, list | tuple) else _value(each)
            for name, each in arguments.items()
            if name not in counts
        }
        return cls(code=code, warning=warning, values=values, counts=counts)

    def __hash__(self) -> int:
        return hash((self.code, self.place))

    def at(self, place: str) -> Self:
        return self.model_copy(update={"place": place})

    def affecting(self, people: People) -> Self:
        """With a last sentence that counts the people whom it concerns."""
        return self.model_copy(update={"counts": self.counts | {AFFECTED: people._count}})

    @property
    def subject(self) -> Hashable:
        """The same for notes that differ only in their numbers."""
        names = [each for each in self.values.values() if not _is_number(each)]
        return self.code, self.place, repr(names)


def _value(given: object) -> Value:
    if isinstance(given, NotPeople):
        return int(given) if given.is_integer() else float(given)
    if given is None or isinstance(given, str | bool):
        return given
    raise TypeError(f"A note takes text, a bool, People or NotPeople, not {type(given).__name__}.")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
