"""A SAS INPUT statement, with columns, pointers or informats, or a plain list of names."""

import re
from collections import deque
from dataclasses import replace

from studybase.errors import StudyError
from studybase.ingest.setup.fields import Field, Setup
from studybase.ingest.setup.sas_formats import INFORMAT, Formats
from studybase.ingest.setup.sas_tokens import SasToken, Tokens, numbered_names, spelled


def is_list_input(tokens: Tokens) -> bool:
    """Whether it has only names, each perhaps with $ or a colon and an informat."""
    rest = re.sub(r": (\$ )?\S*\.[0-9]*", "", spelled(tokens[1:]))
    return all(word.isidentifier() or word in "'$?-" for word in rest.split())


class InputStatement:
    """Follows the pointer along the line, adding each field to `setup`."""

    def __init__(self, tokens: Tokens, setup: Setup, formats: Formats) -> None:
        self.setup, self.formats = setup, formats
        self.pointer: int | None = 1  # None after a field of unknown width
        # ? and ?? only silence SAS's log.
        self.rest = deque(token for token in tokens[1:] if token.key != "?")
        self.current = tokens[0]
        if spelled(tokens[-2:]) != "@ @" and tokens[-1].key == "@":
            self.rest.pop()  # it holds the line for another INPUT, and there is none

    def read_list(self, declared: dict[str, tuple[str, bool]]) -> None:
        """`declared` has the informats that come before INPUT, and whether each is for text."""
        while self.rest:
            names, is_text = self._names(), self._takes("$")
            written = ""
            if self._takes(":"):
                is_text |= self._takes("$")
                written = self._next().key
            for name in names:
                before, was_text = declared.get(name.upper(), (".", False))
                field, _ = self._field(name, written or before, is_text or was_text)
                self.setup.add_listed(field, self.current.line)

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

    def _names(self) -> list[str]:
        """One name, or those of Q1-Q3."""
        first = self._name()
        names = numbered_names(first, self._name()) if self._takes("-") else [first]
        if not names:
            raise self._lost()
        return names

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
            by = self._number()
            self.pointer = None if self.pointer is None else self.pointer + by
        elif self._takes("#"):
            if self._number() != 1:
                raise self._lost()
            self.pointer = 1
        else:
            return False
        return True

    def _add(self, field: Field) -> None:
        field.title = self.current.comment  # many programs have these in place of LABEL
        self.setup.add(field, self.current.line)
        self.pointer = field.last + 1

    def _columns(self, name: str, is_text: bool) -> None:
        first = self._number()
        last = self._number() if self._takes("-") else first
        decimals = int(self._next().key[1:]) if re.fullmatch(r"\.[0-9]{1,3}", self._peek()) else 0
        self._add(Field(name, first, last, not is_text, decimals))

    def _formatted(self, name: str, is_text: bool) -> None:
        # After a colon, a field ends at the next blank, whatever its informat's width.
        is_listed = self._takes(":")
        is_text |= self._takes("$")
        written = self._next().key if INFORMAT.fullmatch(self._peek()) else "."
        field, width = self._field(name, written, is_text)
        if self.pointer is None or is_listed or not width:
            self.setup.add_unplaced(field, self.current.line)
            self.pointer = None
        else:
            self._add(replace(field, first=self.pointer, last=self.pointer + width - 1))

    def _field(self, name: str, written: str, is_text: bool) -> tuple[Field, int]:
        """As the informat reads it, and that informat's width."""
        informat = self.formats.informat(written, is_text)
        field = replace(informat.model or Field(name), name=name)
        if not informat.model:
            what = f"'{name}' has the informat {written}, which is undefined or not followed"
            self.setup.block(field, self.current.line, what)
        return field, informat.width

    def _group(self) -> None:
        """As in (Q1-Q3 AGE) (3*1. +1 2.). The informats repeat until the names run out."""
        names: list[str] = []
        while not self._takes(")"):
            names += self._names()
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

    def _informats(self, names: int) -> list[Tokens]:
        """Each informat of a list, with the moves of the pointer that come before it."""
        steps: list[Tokens] = []
        step: Tokens = []
        times = 1
        while not self._takes(")"):
            token = self._next()
            if token.key.isdecimal() and self._takes("*"):
                times = min(int(token.key[:9]), names)
            elif INFORMAT.fullmatch(token.key):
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
