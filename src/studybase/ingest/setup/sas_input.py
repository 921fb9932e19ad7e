"""A SAS INPUT statement, with columns, pointers or informats."""

import re
from collections import deque
from typing import Literal

from studybase.errors import StudyError
from studybase.ingest.setup.fields import FixedField, Setup
from studybase.ingest.setup.sas_tokens import SasToken, numbered_names

_INFORMAT = re.compile(r"([A-Z]*|[BE]8601DA)([0-9]{1,7})\.([0-9]{0,3})")
_NUMBERS: dict[str, Literal["point", "comma"]] = {
    **dict.fromkeys(("", "F", "D", "E", "BEST", "COMMA", "DOLLAR"), "point"),
    **dict.fromkeys(("COMMAX", "NUMX"), "comma"),
}
_DATES: dict[str, Literal["dmy", "mdy", "ymd"]] = {
    **dict.fromkeys(("YYMMDD", "B8601DA", "E8601DA"), "ymd"),
    **dict.fromkeys(("DDMMYY", "DATE"), "dmy"),
    "MMDDYY": "mdy",
}


class InputStatement:
    """Follows the pointer along the line, adding each field to `setup`."""

    def __init__(self, tokens: list[SasToken], setup: Setup) -> None:
        self.setup, self.pointer = setup, 1
        # ? and ?? only silence SAS's log.
        self.rest = deque(token for token in tokens[1:] if token.key != "?")
        self.current = tokens[0]

    def read(self) -> None:
        while self.rest:
            if self._takes("("):
                self._group()
            elif not self._moves():
                name = self._name()
                is_text = self._takes("$")
                if self._peek().isdecimal():
                    self._columns(name, is_text)
                else:
                    self._formatted(name, is_text)

    def _peek(self) -> str:
        return self.rest[0].key if self.rest else ""

    def _next(self) -> SasToken:
        if not self.rest:
            raise self._lost()
        self.current = self.rest.popleft()
        return self.current

    def _takes(self, sign: str) -> bool:
        return self._peek() == sign and bool(self._next())

    def _lost(self) -> StudyError:
        return self.setup.refusal(
            self.current.line,
            f"INPUT cannot be followed at '{self.current.text[:40]}'. Each field needs its "
            "columns or an informat with a width, and each record must be one line",
        )

    def _name(self) -> str:
        if not self._next().is_name:
            raise self._lost()
        return self.current.text

    def _number(self) -> int:
        in_brackets = self._takes("(")
        sign = -1 if in_brackets and self._takes("-") else 1
        digits = self._next().key
        if not re.fullmatch("[0-9]{1,9}", digits) or (in_brackets and not self._takes(")")):
            raise self._lost()
        return sign * int(digits)

    def _moves(self) -> bool:
        if self._takes("@"):
            self.pointer = self._number()
        elif self._takes("+"):
            self.pointer += self._number()
        elif self._takes("#"):
            if self._number() != 1:
                raise self._lost()
            self.pointer = 1
        else:
            return False
        return True

    def _add(self, field: FixedField) -> None:
        field.title = self.current.comment  # many programs have these in place of LABEL
        self.setup.add(field, self.current.line)
        self.pointer = field.last + 1

    def _columns(self, name: str, is_text: bool) -> None:
        first = self._number()
        last = self._number() if self._takes("-") else first
        decimals = int(self._next().key[1:]) if re.fullmatch(r"\.[0-9]{1,3}", self._peek()) else 0
        self._add(FixedField(name, first, last, not is_text, decimals))

    def _formatted(self, name: str, is_text: bool) -> None:
        if not (informat := _INFORMAT.fullmatch(self._peek())):
            if self._peek().endswith("."):
                self._next()
            raise self._lost()
        self._next()
        kind = informat[1]
        field = FixedField(name, self.pointer, self.pointer + int(informat[2]) - 1)
        if not is_text and kind in _NUMBERS:
            field.is_number, field.decimal = True, _NUMBERS[kind]
            field.decimals = int(informat[3] or 0)
        elif not is_text and kind in _DATES:
            field.date_order = _DATES[kind]
        elif not (is_text and kind in ("", "CHAR", "F")):
            what = f"'{name}' has the informat {informat[0]}, which studybase does not read"
            field.problem = self.setup.refusal(self.current.line, what)
        self._add(field)

    def _group(self) -> None:
        """As in (Q1-Q3 AGE) (3*1. +1 2.). The informats repeat until the names run out."""
        names: list[str] = []
        while not self._takes(")"):
            if not (names and self._takes("-")):
                names.append(self._name())
            elif numbered := numbered_names(names.pop(), self._name()):
                names += numbered
            else:
                raise self._lost()
        if not self._takes("("):
            raise self._lost()
        steps = self._informats(len(names))
        after = self.rest
        for name, step in zip(names, steps, strict=False):
            self.rest = deque(step)
            while self._moves():
                pass
            self._formatted(name, self._takes("$"))
        self.rest = after

    def _informats(self, names: int) -> list[list[SasToken]]:
        """Each informat of a list, with the moves of the pointer that come before it."""
        steps: list[list[SasToken]] = []
        step: list[SasToken] = []
        times = 1
        while not self._takes(")"):
            token = self._next()
            if token.key.isdecimal() and self._takes("*"):
                times = min(int(token.key[:9]), names)
            elif token.key.endswith(".") or _INFORMAT.fullmatch(token.key):
                again = [each for each in step if each.key == "$"]
                steps += [[*step, token], *[[*again, token]] * (times - 1)]
                step, times = [], 1
            elif token.key != ",":
                step.append(token)
        if not steps:
            raise self._lost()
        # A move that ends the list comes before its next round.
        rounds = [[*step, *steps[0]], *steps[1:]]
        return steps + rounds * (names // len(steps))
