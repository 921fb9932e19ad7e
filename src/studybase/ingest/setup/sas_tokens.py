"""Split a SAS program into statements."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from studybase.ingest.setup.fields import Setup

_TOKEN = re.compile(
    r"""(?P<skip>[\s\x1a]+|/\*.*?\*/)
    |(?P<text>'(?:[^']|'')*'|"(?:[^"]|"")*")(?:[nN]\b)?
    |(?P<unclosed>/\*|['"])
    |(?P<word>[\w.]+)
    |(?P<sign>.)""",
    re.VERBOSE | re.DOTALL,
)
_COMMENT = re.compile(r"(?:%?\*|comment\b)[^;]*;?", re.IGNORECASE)
_LAST = re.compile(r"/\*((?:(?!\*/).)*)\*/[ \t]*[\r\n;]")  # a comment that ends its line


@dataclass(frozen=True)
class SasToken:
    kind: str  # text, word or sign
    text: str
    line: int
    comment: str = ""  # at the end of its line

    @property
    def key(self) -> str:
        """As SAS compares it. Quoted text is never a keyword or a sign."""
        return "'" if self.kind == "text" else self.text.upper()

    @property
    def is_name(self) -> bool:
        return self.kind == "text" or self.text.isidentifier()


Tokens = list[SasToken]


def statements(program: str, setup: Setup) -> Iterator[Tokens]:
    at, line = 0, 1
    tokens: Tokens = []
    while found := (not tokens and _COMMENT.match(program, at)) or _TOKEN.match(program, at):
        kind, text = found.lastgroup or "skip", found[0]
        if kind == "unclosed":
            raise setup.refusal(line, "a comment or a quotation starts here and never ends")
        if text == ";":
            if tokens:
                yield tokens
            tokens = []
        elif kind == "text":
            quoted = found["text"]
            tokens.append(SasToken(kind, quoted[1:-1].replace(quoted[0] * 2, quoted[0]), line))
        elif kind != "skip":
            tokens.append(SasToken(kind, text, line))
        elif tokens and tokens[-1].line == line and (ends := _LAST.match(program, at)):
            tokens[-1] = replace(tokens[-1], comment=ends[1].strip())
        at, line = found.end(), line + text.count("\n")
    if tokens and tokens[0].key != "RUN":
        raise setup.refusal(tokens[0].line, "this statement has no closing semicolon")


def spelled(tokens: Tokens, with_text: bool = False) -> str:
    """One space between tokens, for matching a statement's form."""
    return " ".join(f"'{t.text}'" if with_text and t.kind == "text" else t.key for t in tokens)


def numbered_names(first: str, last: str) -> list[str]:
    """Q1, Q2 and Q3 for Q1-Q3. Empty if the two are not the ends of such a list."""
    start, end = (re.fullmatch(r"(.*?)([0-9]{1,4})", name) for name in (first, last))
    if not (start and end and start[1].upper() == end[1].upper()):
        return []
    return [f"{start[1]}{n:0{len(start[2])}}" for n in range(int(start[2]), int(end[2]) + 1)]
