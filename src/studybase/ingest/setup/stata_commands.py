"""Split a Stata do-file into commands, and read its quoted text."""

import re
from collections.abc import Iterator

PREFIXES = r"(?:(?:qui\w*|cap\w*|noi\w*):?\s+)*"
DICTIONARY = re.compile(rf"{PREFIXES}(?:(infix|infile)\s+)?dictionary\b[^{{;]*\{{")
COMMENT = r"(?s:/\*.*?\*/)|(?<!\S)///.*\n?|(?<!\S)//.*"
QUOTED = r"""`".*?"'|"[^"\n]*\""""
# Text may run over lines, but a stray quotation mark must not swallow the next command.
_NEXT_COMMAND = rf";\s*\n\s*{PREFIXES}(?:la\w*\s+(?:var|val|de)|replace|recode|mvdecode|keep|drop)"
_LONG_QUOTED = rf"""`"(?:(?!"')[^`])*"'|"(?:(?!{_NEXT_COMMAND})[^"])*"(?=[\s;,]|$)"""

_GAP = re.compile(rf"(?:\s|{COMMENT})*+")
_DELIMIT = re.compile(r"#[ \t]*d[elimt]*\b[ \t]*(;?).*")
# By what ends a command: the line, or after #delimit ; a semicolon.
_STAR_COMMENT = {
    "\n": re.compile(r"\*(?:.*[ \t]///.*\n)*.*"),
    ";": re.compile(r"\*(?:(?!\n[ \t]*#[ \t]*delim)[^;])*+;?"),
}
_PIECE = {
    "\n": re.compile(rf"(?P<comment>{COMMENT})|{QUOTED}|\w+|[^\n]"),
    ";": re.compile(rf"(?P<comment>{COMMENT})|{QUOTED}|{_LONG_QUOTED}|\w+|[^;]"),
}


def commands(program: str, at: int = 0) -> Iterator[tuple[int, str]]:
    """Each command from `at` on, with its line. Comments leave only their line breaks."""
    end, line, counted = "\n", 1, 0
    while (gap := _GAP.match(program, at)) and (at := gap.end()) < len(program):
        line, counted = line + program.count("\n", counted, at), at
        if found := _DELIMIT.match(program, at):
            end, at = found[1] or "\n", found.end()
        elif found := _STAR_COMMENT[end].match(program, at):
            at = found.end()
        else:
            pieces = []
            while piece := _PIECE[end].match(program, at):
                pieces.append(" " + "\n" * piece[0].count("\n") if piece["comment"] else piece[0])
                at = piece.end()
            at += 1
            if command := re.sub(f"^{PREFIXES}", "", "".join(pieces)).strip():
                yield line, command


def unquoted(text: str) -> str:
    text = re.sub(r"\s*\n\s*", " ", text.strip())
    bare = text[2:-2] if text.startswith('`"') else text.removeprefix('"').removesuffix('"')
    return bare.strip()
