"""What a setup file says of a text file."""

from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation
from typing import Literal

from studybase.errors import StudyError
from studybase.ingest.setup.conditions import Bounds

MAX_POSITION = 1_000_000
MAX_DECIMALS = 31


@dataclass(frozen=True)
class MissingCodes:
    """Values that the program makes missing: a span of numbers, or one text."""

    codes: Bounds | str
    reason: str  # such as .a, or a dot for none
    divisor: float = 1  # what the field had been divided by at that point


@dataclass
class Field:
    name: str
    first: int = 0  # counted from 1; 0 if it has no fixed place
    last: int = 0
    is_number: bool = False
    decimals: int = 0  # implied, where a value has no decimal point of its own
    divisor: float = 1  # of every value
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    display: str = ""  # a SAS or Stata format, which may show that the numbers are dates
    title: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    missing: tuple[MissingCodes, ...] = ()
    problem: StudyError | None = None  # blocks only a study that uses the field

    def make_missing(self, codes: list[Bounds | str], reason: str) -> None:
        self.missing += tuple(MissingCodes(each, reason.lower(), self.divisor) for each in codes)


@dataclass
class Setup:
    name: str  # the setup file's, for messages
    fields: dict[str, Field] = field(default_factory=dict)
    skip_lines: int = 0
    encoding: str | None = None
    delimiter: str | None = None  # if the fields are listed in order, with no positions
    record_length: int | None = None
    fixed_records: bool = False  # whether records of that length may have no line ends
    is_codebook: bool = False  # which also describes the same extract as CSV

    def refusal(self, line: int, what: str) -> StudyError:
        return StudyError(
            f"{self.name}, line {line}: {what}. Correct or remove that in a copy of this file, "
            "or give 'layout' or 'names' in place of 'setup'.",
            keys=["layout", "names", "setup"],
        )

    def block(self, target: Field, line: int, what: str) -> None:
        target.problem = target.problem or self.refusal(line, what)

    def add(self, new: Field, line: int) -> None:
        """A field at fixed positions."""
        if not 1 <= new.first <= new.last <= MAX_POSITION:
            self.block(new, line, f"'{new.name}' cannot run from {new.first} to {new.last}")
            new.first = new.last = 0
        self.add_listed(new, line)

    def add_listed(self, new: Field, line: int) -> None:
        if new.decimals > MAX_DECIMALS:
            self.block(new, line, f"'{new.name}' cannot have {new.decimals} decimals")
        if new.name not in self.fields:
            self.fields[new.name] = new
        elif self.delimiter:
            raise self.refusal(line, f"'{new.name}' is read a second time")
        elif replace(self.fields[new.name], title=new.title) != new:
            self.block(self.fields[new.name], line, f"'{new.name}' is read a second time")

    def add_unplaced(self, new: Field, line: int) -> None:
        self.block(new, line, f"'{new.name}' needs its columns, or a known start and a width")
        self.add_listed(new, line)

    def changed(self, target: Field, line: int) -> None:
        """The program alters a field in a way that only running it would reproduce."""
        self.block(target, line, f"this may change '{target.name}', and a setup file is never run")

    def divide(self, target: Field, divisor: str, line: int) -> None:
        if target.is_number and float(divisor) > 0:
            target.divisor *= float(divisor)
        else:
            self.changed(target, line)

    def rename(self, target: Field, name: str, line: int) -> None:
        if self.fields.get(name, target) is not target:
            raise self.refusal(line, f"two fields would be named '{name}'")
        target.name = name
        self.fields = {each.name: each for each in self.fields.values()}


def number_code(text: str, decimals: int = 0) -> str:
    """A labelled number as the data will spell it: 1 for 01, and 9.99 for 999 with two decimals."""
    try:
        number = Decimal(text).scaleb(0 if "." in text else -decimals)
    except (InvalidOperation, OverflowError):
        return text
    return f"{number.normalize():f}" if abs(number.adjusted()) < 40 else text
