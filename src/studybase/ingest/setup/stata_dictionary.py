"""The fields of Stata's infix and infile: their names and places."""

import re
from collections.abc import Iterator

from studybase.ingest.setup.fields import Field, Setup
from studybase.ingest.setup.stata_commands import COMMENT, unquoted

_GAP = re.compile(rf"(?:\s|{COMMENT}|\*.*)*+")
_TYPE = r"(?:byte|int|long|float|double|numeric|str(?:ing|[0-9L]*))"
_NAME = rf"(?:(?P<type>{_TYPE})\s+)?(?P<name>[^\W\d]\w*)"
_NUMBER = "[0-9]{1,9}"
_INFIX = re.compile(
    rf"(?P<start>{_NUMBER})\s+first\w*|1\s+lines?\b|1\s*:"
    rf"|{_NAME}\s+(?:1\s*:\s*)?(?P<first>{_NUMBER})(?:\s*-\s*(?P<last>{_NUMBER}))?(?![\w:.])"
)
# A label may hold quotation marks, so it ends at the one that the line's end or an entry follows.
_AFTER_TITLE = rf"[ \t]*(?:\n|\}}\s*(?:\n|$)|/[/*]|_column|_skip|(?:{_TYPE} +)?[\w:]+ +%[0-9])"
_INFILE = re.compile(
    r"_(?P<move>column|skip|first\w*|lrecl|lines?|newline)\b"
    rf"(?:\s*\(\s*(?P<by>{_NUMBER})\s*\))?"
    rf"|{_NAME}(?:\s*:\s*(?P<labels>\w+))?"
    rf"(?:\s+%(?P<width>{_NUMBER})?(?:\.(?P<decimals>[0-9]{{1,3}}))?(?P<kind>[fgesS]))?"
    rf"""(?:[ \t]*(?P<title>`".*?"'|".*?"(?={_AFTER_TITLE})|".*))?"""
)


class Entries:
    """Reads the entries of `text` from `at`, up to a closing brace or the text's end."""

    def __init__(self, setup: Setup, text: str, at: int, line: int) -> None:
        self.setup, self.text, self.at, self.line = setup, text, at, line
        self.labelled: dict[str, str] = {}  # each field's set of labels

    def infix(self) -> None:
        for entry in self._each(_INFIX):
            if entry["start"]:
                self.setup.skip_lines = max(int(entry["start"]) - 1, 0)
            elif entry["name"]:
                first, last = int(entry["first"]), int(entry["last"] or entry["first"])
                is_number = not (entry["type"] or "").startswith("str")
                self.setup.add(Field(entry["name"], first, last, is_number), self.line)

    def infile(self) -> None:
        pointer: int | None = 1  # None after a field of unknown width
        for entry in self._each(_INFILE):
            if entry["move"]:
                pointer = self._move(entry["move"], int(entry["by"] or 1), pointer)
            elif pointer is None or not entry["width"]:
                self.setup.add_unplaced(Field(entry["name"]), self.line)
                pointer = None
            else:
                last = pointer + int(entry["width"]) - 1
                is_number = entry["kind"] in "fge" and not (entry["type"] or "").startswith("str")
                field = Field(entry["name"], pointer, last, is_number, int(entry["decimals"] or 0))
                field.title, pointer = unquoted(entry["title"] or ""), last + 1
                self.setup.add(field, self.line)
                self.labelled[field.name] = entry["labels"] or ""

    def _move(self, move: str, by: int, pointer: int | None) -> int | None:
        if move == "column":
            return by
        if move == "skip":
            return None if pointer is None else pointer + by
        if move == "lrecl":
            self.setup.record_length, self.setup.fixed_records = by, True
        elif move.startswith("first"):
            self.setup.skip_lines = max(by - 1, 0)
        elif move == "newline" or by != 1:
            raise self.setup.refusal(self.line, "each record must be one line")
        return pointer

    def _each(self, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
        while gap := _GAP.match(self.text, self.at):
            self._advance(gap)
            if self.text[self.at : self.at + 1] in ("", "}"):
                return
            if not (entry := pattern.match(self.text, self.at)):
                shown = self.text[self.at : self.at + 40].splitlines()[0].strip()
                raise self.setup.refusal(
                    self.line,
                    f"'{shown}' cannot be followed. Each field needs its columns or its width, "
                    "and each record must be one line",
                )
            yield entry
            self._advance(entry)

    def _advance(self, over: re.Match[str]) -> None:
        self.at, self.line = over.end(), self.line + over[0].count("\n")
