"""YAML as plain text values, with the line of every key."""

import itertools
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, Node, ScalarNode, YAMLError

from studybase.errors import StudyError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 200_000
PATH_KEYS = {"file", "catalog", "study"}
Location = tuple[str | int, ...]


@dataclass
class Document:
    """Scalars stay as typed, so that a code `01` or a level `1.10` is not turned into a number."""

    name: str
    content: Any = None
    lines: dict[Location, int] = field(default_factory=dict)

    def place(self, location: Location) -> str:
        """The file, the line of the nearest key that is in it, and the key."""
        keys = ".".join(str(key) for key in location if not isinstance(key, int))
        prefixes = (location[:end] for end in range(len(location), 0, -1))
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)
        return self.name + (f", line {line}" if line else "") + (f", {keys}" if keys else "")


def read_yaml(path: Path) -> Document:
    document = Document(str(path))
    text = _read_text(path)
    parser = YAML(typ="safe", pure=True)
    parser.max_depth = MAX_DEPTH
    try:
        _refuse_deep_brackets(text)
        root = parser.compose(text)
    except RecursionError:
        raise StudyError(f"{path}: nested more than {MAX_DEPTH} deep.") from None
    except YAMLError as error:
        raise StudyError(_syntax_message(path, text, error)) from None
    if not isinstance(root, MappingNode):
        raise StudyError(f"{path}: expected 'key: value' lines, and found none.")
    document.content = _Converter(document).convert(root, ())
    return document


def _refuse_deep_brackets(text: str) -> None:
    # The scanner looks ahead over open brackets in quadratic time, before it counts depth.
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", text))
    if max(itertools.accumulate(steps), default=0) > 50 * MAX_DEPTH:
        raise RecursionError


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise StudyError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise StudyError(f"{path}: larger than the limit of 1 MB. Is it a data file?")
    encoding = "utf-8-sig"
    if raw[:4] in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
        encoding = "utf-32"
    elif raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise StudyError(f"{path}, line {line}: not UTF-8 text. Save the file as UTF-8.") from None
    # Text pasted from a web page or a word processor is spaced with no-break spaces.
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _syntax_message(path: Path, text: str, error: YAMLError) -> str:
    mark = getattr(error, "problem_mark", None)
    if "depth" in str(getattr(error, "problem", "")):
        return f"{path}: nested more than {MAX_DEPTH} deep."
    if mark is None:
        return f"{path}: not a YAML text file."
    line = "".join(text.splitlines()[mark.line : mark.line + 1])
    advice = (
        "Indent with spaces, not tabs."
        if "\t" in line
        else "Check the indentation and brackets, and put quotes round text with ': ' in it."
    )
    problem = getattr(error, "problem", "")
    return f"{path}, line {mark.line + 1}: not valid YAML ({problem}). {advice}"


def _text(node: ScalarNode, location: Location) -> str:
    """Accents in one form, however the editor saved them; a path must stay as it is on disk."""
    text: str = node.value.strip()
    return text if PATH_KEYS & set(location[-2:]) else unicodedata.normalize("NFC", text)


@dataclass
class _Converter:
    document: Document
    values: int = 0

    def convert(self, node: Node, location: Location, depth: int = 0) -> Any:
        self.values += 1
        if depth > MAX_DEPTH:
            raise StudyError(f"{self.document.name}: nested more than {MAX_DEPTH} deep.")
        if self.values > MAX_VALUES:
            raise StudyError(
                f"{self.document.name}: more than the limit of {MAX_VALUES:,} values, "
                "counting each use of an alias."
            )
        if isinstance(node, ScalarNode):
            return None if str(node.tag).endswith(":null") else _text(node, location)
        if isinstance(node, MappingNode):
            return self._mapping(node, location, depth + 1)
        items = enumerate(node.value)
        return [self._child(item, item, (*location, index), depth + 1) for index, item in items]

    def _child(self, key: Node, node: Node, location: Location, depth: int) -> Any:
        self.document.lines[location] = key.start_mark.line + 1
        return self.convert(node, location, depth)

    def _mapping(self, node: MappingNode, location: Location, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            here = f"{self.document.name}, line {key.start_mark.line + 1}"
            if not isinstance(key, ScalarNode):
                raise StudyError(f"{here}: a key must be one value; give each its own entry.")
            name = _text(key, location)
            if name in own:
                raise StudyError(f"{here}: '{name}' is given twice. Remove or rename one.")
            if not str(key.tag).endswith(":merge"):
                own[name] = self._child(key, value, (*location, name), depth)
                continue
            parents = self.convert(value, location, depth)
            for parent in parents if isinstance(parents, list) else [parents]:
                if not isinstance(parent, dict):
                    raise StudyError(f"{here}: '<<' must point at a section of keys.")
                merged = parent | merged
        return merged | own
