"""Stata's infix and infile dictionaries, and do-files that hold infix and labels."""

import re
from collections.abc import Iterator

from studybase.ingest.setup.fields import FixedField, Setup, number_code

_QUOTED = r"""`".*?"'|"[^"\n]*\""""
_COMMENTS = re.compile(rf"{_QUOTED}|(?s:/\*.*?\*/)|(?<!\S)///.*\n?|(?<!\S)//.*|^[ \t]*\*.*", re.M)
_JOINED = "\v"  # stands for a line break within one command
_QUIETLY = r"\s*(?:(?:qui\w*|cap\w*|noi\w*):?\s+)*"
OPENING = re.compile(
    rf"^{_QUIETLY}(?:(infix|infile)\s+)?dictionary\b[^{{;]*\{{|^{_QUIETLY}infix\s", re.M
)
_TYPE = r"(?:(?P<type>byte|int|long|float|double|str[0-9L]*)\s+)?"
_NUMBER = "[0-9]{1,9}"
_INFIX = re.compile(
    rf"(?P<start>{_NUMBER})\s+first\w*|1\s+lines?\b|1\s*:"
    rf"|{_TYPE}(?P<name>[^\W\d]\w*)\s+(?:1\s*:\s*)?(?P<first>{_NUMBER})"
    rf"(?:\s*-\s*(?P<last>{_NUMBER}))?(?![\w:.])"
)
_INFILE = re.compile(
    rf"_(?P<move>column|skip|first\w*|lrecl|lines?)\b(?:\s*\(\s*(?P<by>{_NUMBER})\s*\))?"
    rf"|{_TYPE}(?P<name>[^\W\d]\w*)(?:\s*:\s*(?P<labels>\w+))?\s+"
    rf"%(?P<width>{_NUMBER})(?:\.(?P<decimals>[0-9]{{1,3}}))?(?P<kind>[fgesS])"
    rf"(?:[ \t]*(?P<title>{_QUOTED}))?"
)
_NO_EFFECT = (
    r"(set|clear|version|cd|log|local|global|compress|save\w*|desc?\w*|d|su|sum\w*|ta|tab\w*|list"
    r"|notes?|char|di|disp\w*|order|sort|exit|codebook|la\w*\s+(da\w*|li\w*|dir|drop)|#d\w*)\b"
)


def parse_stata(program: str, setup: Setup) -> None:
    text = _COMMENTS.sub(_without_comment, program.replace(_JOINED, " "))
    reader = _Program(setup)
    opening = OPENING.search(text)
    if opening and opening[0].endswith("{"):
        body = re.compile(rf"(?:{_QUOTED}|[^}}])*+").match(text, opening.end())
        assert body
        line = _lines_in(text[: body.start()]) + 1
        if body.end() == len(text):
            raise setup.refusal(line, "the dictionary has no closing brace")
        (reader.infix if opening[1] == "infix" else reader.infile)(body[0], line)
        text = "\n" * _lines_in(text[: body.end()]) + text[body.end() + 1 :]
    for line, command in _commands(text):
        reader.follow(command, line)
    if not setup.fields:
        raise setup.refusal(1, "no field is described")
    for name, labels in reader.labelled.items():
        setup.fields[name].labels = reader.labels.get(labels, {})


def _without_comment(found: re.Match[str]) -> str:
    return found[0] if found[0][0] in '`"' else " " + _JOINED * found[0].count("\n")


def _lines_in(text: str) -> int:
    return text.count("\n") + text.count(_JOINED)


def _commands(text: str) -> Iterator[tuple[int, str]]:
    """Each command with its line. It ends with the line or, after #delimit ;, at a semicolon."""
    at, line, end = 0, 1, "\n"
    pattern = {e: re.compile(rf"\s*(#d.*|(?:{_QUOTED}|[^{e}])*+){e}?") for e in "\n;"}
    while at < len(text) and (found := pattern[end].match(text, at)):
        if found[1].startswith("#d"):
            end = ";" if ";" in found[1] else "\n"
        elif command := re.sub(f"^{_QUIETLY}", "", found[1]).strip():
            yield line + _lines_in(text[at : found.start(1)]), command
        at, line = found.end(), line + _lines_in(found[0])


def _unquoted(text: str) -> str:
    return (text[2:-2] if text.startswith('`"') else text.strip('"')).strip()


class _Program:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.labels: dict[str, dict[str, str]] = {}
        self.labelled: dict[str, str] = {}  # each field's set of labels

    def _entries(
        self, pattern: re.Pattern[str], text: str, line: int
    ) -> Iterator[tuple[re.Match[str], int]]:
        at = end = 0
        while start := re.compile(r"\S").search(text, end):
            line, at = line + _lines_in(text[at : start.start()]), start.start()
            if not (entry := pattern.match(text, at)):
                raise self.setup.refusal(
                    line,
                    f"'{text[at : at + 40].splitlines()[0].strip()}' cannot be followed. Each "
                    "field needs its columns or its width, and each record must be one line",
                )
            yield entry, line
            end = entry.end()

    def infix(self, text: str, first_line: int) -> None:
        for entry, line in self._entries(_INFIX, text, first_line):
            if entry["start"]:
                self.setup.skip_lines = max(int(entry["start"]) - 1, 0)
            elif entry["name"]:
                first, last = int(entry["first"]), int(entry["last"] or entry["first"])
                is_number = not (entry["type"] or "").startswith("str")
                self.setup.add(FixedField(entry["name"], first, last, is_number), line)

    def infile(self, text: str, first_line: int) -> None:
        pointer = 1
        for entry, line in self._entries(_INFILE, text, first_line):
            move, by = entry["move"] or "", int(entry["by"] or 1)
            if move in ("column", "skip"):
                pointer = by if move == "column" else pointer + by
            elif move.startswith("first"):
                self.setup.skip_lines = max(by - 1, 0)
            elif move.startswith("line") and by != 1:
                raise self.setup.refusal(line, "each record must be one line")
            elif name := entry["name"]:
                last, is_number = pointer + int(entry["width"]) - 1, entry["kind"] in "fge"
                field = FixedField(name, pointer, last, is_number, int(entry["decimals"] or 0))
                field.title, pointer = _unquoted(entry["title"] or ""), last + 1
                self.setup.add(field, line)
                self.labelled[name] = entry["labels"] or ""

    def follow(self, command: str, line: int) -> None:
        def form(pattern: str) -> re.Match[str] | None:
            return re.fullmatch(pattern, command, re.DOTALL)

        fields = self.setup.fields
        if not fields and (found := form(r"infix(\s.*?)\busing\s+(?:`?\".*?\"'?|\S+)\s*(,.*)?")):
            self.infix(found[1], line)
        elif found := form(r"la\w*\s+var\w*\s+(\w+)\s+(.*)"):
            for field in self._named(found[1]):
                field.title = _unquoted(found[2])
        elif found := form(r"la\w*\s+de\w*\s+(\w+)\s+(.*)"):
            pairs = re.findall(rf"(-?[0-9]+|\.[a-z])\s+({_QUOTED}|[^\s,]+)", found[2])
            labels = {number_code(code): _unquoted(label) for code, label in pairs}
            self.labels.setdefault(found[1], {}).update(labels)
        elif found := form(r"la\w*\s+val\w*\s+(.*)\s+(\w+)\s*(,.*)?"):
            self.labelled |= {field.name: found[2] for field in self._named(found[1])}
        elif found := form(r"format\s+(.*?)(%\S+)(.*)"):
            for field in self._named(found[1] + found[3]):
                field.display = found[2]
        elif found := form(r"replace\s+(\w+)\s*=\s*\1\s*/\s*([0-9]+\.?[0-9]*)"):
            for field in self._named(found[1]):
                self.setup.divide(field, found[2], line)
        elif found := form(r"(?:replace|recode|mvdecode)\s+([\w\s-]+).*"):
            for field in self._named(found[1]) or fields.values():
                self.setup.changed(field, line)
        elif not re.match(_NO_EFFECT, command) and not form(r"e?gen\w*\s.*"):
            raise self.setup.refusal(line, f"'{command.split()[0][:40]}' cannot be followed")

    def _named(self, text: str) -> list[FixedField]:
        """The fields in a list of names, which may hold age-sex."""
        order, names = list(self.setup.fields), re.findall(r"\w+", text)
        for first, last in re.findall(r"(\w+)\s*-\s*(\w+)", text):
            if first in order and last in order:
                names += order[order.index(first) : order.index(last)]
        return [self.setup.fields[name] for name in names if name in order]
