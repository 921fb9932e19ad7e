"""What a setup file says of a fixed-width file."""

from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from typing import Literal

from studybase.errors import StudyError

MAX_POSITION = 1_000_000
MAX_DECIMALS = 31


@dataclass
class FixedField:
    name: str
    first: int  # counted from 1
    last: int
    is_number: bool = False
    decimals: int = 0  # implied, where a value has no decimal point of its own
    divisor: float = 1  # of every value
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    display: str = ""  # a SAS or Stata format, which may show that the numbers are dates
    title: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    problem: StudyError | None = None  # blocks only a study that uses the field


@dataclass
class Setup:
    name: str  # the setup file's, for messages
    fields: dict[str, FixedField] = field(default_factory=dict)
    skip_lines: int = 0
    encoding: str | None = None

    def refusal(self, line: int, what: str) -> StudyError:
        return StudyError(
            f"{self.name}, line {line}: {what}. Correct or remove that in a copy of this file, "
            "or give 'layout' in place of 'setup'.",
            keys=["layout", "setup"],
        )

    def add(self, new: FixedField, line: int) -> None:
        if not 1 <= new.first <= new.last <= MAX_POSITION:
            raise self.refusal(line, f"'{new.name}' cannot run from {new.first} to {new.last}")
        if new.decimals > MAX_DECIMALS:
            raise self.refusal(line, f"'{new.name}' cannot have {new.decimals} decimals")
        if new.name in self.fields:
            raise self.refusal(line, f"'{new.name}' is read a second time")
        self.fields[new.name] = new

    def changed(self, target: FixedField, line: int) -> None:
        """The program alters a field in a way that only running it would reproduce."""
        what = f"this changes '{target.name}', and a setup file is never run"
        target.problem = target.problem or self.refusal(line, what)

    def divide(self, target: FixedField, divisor: str, line: int) -> None:
        if target.is_number and float(divisor) > 0:
            target.divisor *= float(divisor)
        else:
            self.changed(target, line)


def number_code(text: str, decimals: int = 0) -> str:
    """A labelled number as the data will spell it: 1 for 01, and 9.99 for 999 with two decimals."""
    try:
        number = Decimal(text).scaleb(0 if "." in text else -decimals)
    except (InvalidOperation, OverflowError):
        return text
    return f"{number.normalize():f}" if abs(number.adjusted()) < 40 else text
