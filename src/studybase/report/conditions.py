"""An SQL condition in words, such as "cause had a code in X60–X84 and age was at least 20"."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from studybase.errors import StudyError
from studybase.expressions.code_lists import parse_list
from studybase.expressions.syntax import Node, parse
from studybase.phrases import listed

MOST_VALUES = 12  # in a sentence; the report also has each rule as it was written
_ORDER = {"<": "below", "<=": "at most", ">": "above", ">=": "at least"}
_DATE_ORDER = {"<": "before", "<=": "on or before", ">": "after", ">=": "on or after"}
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_LITERALS = ("number", "text", "date", "constant")
_FUNCTIONS = {
    ("YEAR", 1): "the year of {}",
    ("MONTH", 1): "the month of {}",
    ("LENGTH", 1): "the length of {}",
    ("UPPER", 1): "{} in capitals",
    ("LOWER", 1): "{} in lower case",
    ("TRIM", 1): "{}",
    ("LEFT", 2): "the first {1} characters of {0}",
    ("RIGHT", 2): "the last {1} characters of {0}",
    ("YEARS_BETWEEN", 2): "the number of whole years from {} to {}",
}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class _NoWordsError(Exception):
    """No plain words say exactly what this part of a condition does."""


def condition_text(expression: str, name: Callable[[str], str] = str) -> str:
    """A clause in the past tense. `name` gives the words for a column or a variable."""
    try:
        tree = parse(expression)
    except StudyError:  # the study has run, so this is a column with a name such as `Is case`
        tree = Node("column", expression.strip())
    return clause_text(tree, name)


def clause_text(tree: Node, name: Callable[[str], str]) -> str:
    """As `condition_text`, for a condition that is already parsed."""
    return _Wording(name).clause(tree)


def column_text(column: str) -> str:
    """A file's column. Its labels are the same column to a reader."""
    return column.removesuffix("_label") or column


def _either(items: list[str]) -> str:
    if len(items) > MOST_VALUES:
        items = [*items[: MOST_VALUES - 2], f"one of {len(items) - MOST_VALUES + 2} others"]
    return " or ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _range(node: Node) -> tuple[Node, Node, Node] | None:
    """The subject and the two ends of a BETWEEN."""
    signs = [(each.kind, each.text) for each in node.arguments]
    if (node.kind, node.text) != ("logic", "AND") or signs != [("order", ">="), ("order", "<=")]:
        return None
    (subject, low), (same, high) = (each.arguments for each in node.arguments)
    return (subject, low, high) if subject == same else None


@dataclass(frozen=True)
class _Wording:
    name: Callable[[str], str]

    def clause(self, node: Node, negated: bool = False, is_nested: bool = False) -> str:
        if node.kind == "not":
            return self.clause(node.arguments[0], not negated, is_nested)
        if node.kind == "logic" and not _range(node):
            is_all = (node.text == "AND") != negated
            parts = [self.clause(each, negated, is_nested=True) for each in node.arguments]
            # A part may hold a list of its own, so a comma marks where it ends.
            comma = "," if any(re.search(r",| or | and ", part) for part in parts) else ""
            text = f"{comma} {'and' if is_all else 'or'} ".join(parts)
            return f"({text})" if is_nested else text
        try:
            return self.test(node, negated)
        except _NoWordsError:
            names = listed(dict.fromkeys(map(self.name, node.columns)))
            return f"a rule{f' on {names}' if names else ''} was {_not(negated)}met"

    def test(self, node: Node, negated: bool) -> str:
        if node.kind in ("column", "quoted"):
            return f"{self.value(node)} was {'false' if negated else 'true'}"
        if node.kind == "call" and node.text == "HAS_CODE":
            return self.codes(node, negated)
        if ends := _range(node):
            subject, low, high = map(self.value, ends)
            return f"{subject} {_was(subject)} {_not(negated)}between {low} and {high}"
        if node.kind not in ("equals", "order", "is", "pattern", "call") or not node.arguments:
            raise _NoWordsError
        first, *others = node.arguments
        if node.kind in ("equals", "order") and first.kind in _LITERALS and len(others) == 1:
            mirrored = _MIRRORED.get(node.text, node.text)
            first, others, node = others[0], [first], Node(node.kind, mirrored)
        subject, values = self.value(first), [self.value(each) for each in others]
        was = f"{subject} {_was(subject)}"
        if node.kind == "equals":
            return f"{was} {_not(negated)}{_either(values)}"
        if node.kind == "order":
            words = _DATE_ORDER if _DATE.match(values[0]) else _ORDER
            return f"{was} {words[_OPPOSITE[node.text] if negated else node.text]} {values[0]}"
        if node.kind == "is":
            return f"{was} {_not(negated)}{node.text.replace('NULL', 'missing').lower()}"
        return f"{subject} {_pattern(node, negated)}"

    def codes(self, node: Node, negated: bool) -> str:
        columns = [self.value(each) for each in node.arguments if each.kind != "text"]
        entries = parse_list(", ".join(each.text for each in node.arguments if each.kind == "text"))
        codes = _either([entry.written.replace("-", "–") for entry in entries])
        places = [re.sub(r"^([^*]+)\*$", r"the \1 columns", column) for column in columns]
        return f"{listed(places) if negated else _either(places)} held " + (
            f"{'no' if negated else 'a'} code in {codes}"
        )

    def value(self, node: Node) -> str:
        if node.kind in ("column", "quoted"):
            return self.name(node.text)
        if node.kind == "constant":
            return node.text.replace("NULL", "missing").lower()
        if node.kind in _LITERALS:
            return node.text.strip() or "blank"
        words = _FUNCTIONS.get((node.text, len(node.arguments)))
        if node.kind != "call" or not words:
            raise _NoWordsError
        text = words.format(*map(self.value, node.arguments))
        return re.sub(r"^the (first|last) 1 characters", r"the \1 character", text)


def _not(negated: bool) -> str:
    return "not " if negated else ""


def _was(subject: str) -> str:
    return "were" if re.match(r"the (first|last) \d+ characters", subject) else "was"


def _pattern(node: Node, negated: bool) -> str:
    """LIKE with a wildcard at either end, and the functions that do the same."""
    if len(node.arguments) != 2 or node.arguments[1].kind != "text":
        raise _NoWordsError
    text = node.arguments[1].text
    ends = {"STARTS_WITH": (False, True), "ENDS_WITH": (True, False)}.get(node.text)
    if node.text in ("LIKE", "ILIKE") and re.fullmatch(r"%?[^%_\\]+%?", text):
        ends, text = (text.startswith("%"), text.endswith("%")), text.strip("%")
    verbs = {
        (False, True): ("began with", "did not begin with"),
        (True, False): ("ended with", "did not end with"),
        (True, True): ("contained", "did not contain"),
        (False, False): ("was", "was not"),
    }
    if ends is None:
        raise _NoWordsError
    return f"{verbs[ends][negated]} {text}"
