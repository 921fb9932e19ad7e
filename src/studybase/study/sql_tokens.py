"""The words of an SQL expression."""

import re
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<text>'(?:[^']|'')*'|\"\"(?!")|[\u2018\u2019][^\u2018\u2019]*\u2019)
    |(?P<quoted>"(?:[^"]|"")+"|`[^`]+`)
    |(?P<date>[0-9]{4}-[0-9]{2}-[0-9]{2}\b)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!\w))
    |(?P<word>\w[\w.]*)
    |(?P<symbol><=>|<=|>=|<>|!=|==|\|\||&&|::|//|--|\*\*|!?~\*?|\S)""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str
    text: str  # without its quotes


def tokenize(expression: str) -> list[Token]:
    tokens = []
    for found in _TOKEN.finditer(expression):
        kind, text = str(found.lastgroup), found[0]
        if kind in ("text", "quoted"):
            text = text[1:-1].replace(text[0] * 2, text[0])
        tokens.append(Token(kind, text))
    return tokens


def coded_names(expression: str) -> list[str]:
    """The columns that HAS_CODE searches, or their patterns such as "dx*"."""
    names, inside = [], False
    for kind, text in tokenize(expression):
        if kind == "word" and text.upper() == "HAS_CODE":
            inside = True
        elif kind == "text" or text == ")":
            inside = False
        elif inside and kind in ("word", "quoted"):
            names.append(text)
    return names


def names_in(expression: str) -> list[str]:
    """Every word that could be a column."""
    return [token.text for token in tokenize(expression) if token.kind in ("word", "quoted")]
