"""SAS's formats, which label codes, and its informats, which say how a field is read."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Literal

from studybase.ingest.setup.conditions import NUMBER, Bounds
from studybase.ingest.setup.fields import Field, number_code
from studybase.ingest.setup.sas_tokens import Tokens, spelled

MAX_RANGE = 1_000  # whole numbers that a format's range may give its label to
MAX_LABELLED = 1_000_000  # codes in all of a program's formats
INFORMAT = re.compile(r"((?:[A-Z_]\w*)?[A-Z_]|)([0-9]{0,7})\.([0-9]{0,3})")  # name, width, decimals
MISSING = r"\.[A-Z_]?"
_NUMBERS: dict[str, Literal["point", "comma"]] = {
    **dict.fromkeys(("", "F", "D", "E", "BEST", "COMMA", "DOLLAR"), "point"),
    **dict.fromkeys(("COMMAX", "NUMX"), "comma"),
}
_DATES: dict[str, Literal["dmy", "mdy", "ymd"]] = {
    **dict.fromkeys(("YYMMDD", "B8601DA", "E8601DA"), "ymd"),
    **dict.fromkeys(("DDMMYY", "DATE"), "dmy"),
    "MMDDYY": "mdy",
}


@dataclass(frozen=True)
class Informat:
    width: int  # 0 if it is not known
    model: Field | None  # how a field is read with it; None if we cannot follow that


@dataclass
class Formats:
    """What a program's PROC FORMAT defines. The names of those for text start with $."""

    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    informats: dict[str, Informat] = field(default_factory=dict)
    labelled: int = 0  # codes so far; none is read once they pass MAX_LABELLED

    def define(self, statement: Tokens) -> None:
        if statement[0].key not in ("VALUE", "INVALUE") or len(statement) < 4:
            return
        is_text = statement[1].key == "$"
        name, *body = statement[1 + is_text :]
        key, keys, options = f"${name.key}" if is_text else name.key, [t.key for t in body], ""
        if keys[0] == "(" and ")" in keys:  # such as (DEFAULT=20)
            options, body = spelled(body[: keys.index(")")]), body[keys.index(")") + 1 :]
        if statement[0].key == "VALUE":
            every = ((code, label) for left, label in pairs(body) for code in _codes(left, is_text))
            listed = list(islice(every, MAX_LABELLED + 1 - self.labelled))
            self.labels[key], self.labelled = dict(listed), self.labelled + len(listed)
        else:
            own = self._own_informat(body, is_text)
            width = re.search(r"DEFAULT = ([0-9]{1,7})", options)
            self.informats[key] = replace(own, width=int(width[1])) if width else own

    def informat(self, written: str, is_text: bool) -> Informat:
        """As in 6.2, MMDDYY8. or one of the program's own."""
        if not (found := INFORMAT.fullmatch(written)):
            return Informat(0, None)
        name, width, decimals = found[1], int(found[2] or 0), int(found[3] or 0)
        if own := self.informats.get(f"${name}" if is_text else name):
            return Informat(width or own.width, None if decimals else own.model)
        if is_text:
            return Informat(width, Field("") if name in ("", "CHAR", "F") else None)
        if name in _NUMBERS:
            number = Field("", is_number=True, decimals=decimals, decimal=_NUMBERS[name])
            return Informat(width, number)
        return Informat(width, Field("", date_order=_DATES[name]) if name in _DATES else None)

    def _own_informat(self, body: Tokens, is_text: bool) -> Informat:
        """We follow one that makes some codes missing, and reads the rest in a usual way."""
        text = spelled(body, with_text=True)
        usual = self.informat(".", is_text)
        if other := re.search(r"OTHER = (?:_SAME_|(?:\( \||\[) (?:\$ )?(\S+) (?:\| \)|\]))", text):
            usual, text = self.informat(other[1] or ".", is_text), text.replace(other[0], "")
        width = max([usual.width, *(len(token.text) for token in body if token.kind == "text")])
        *rules, rest = re.split(rf"= ({MISSING}|' *')(?= |$)", text)
        if usual.model is None or rest.strip():
            return Informat(width, None)
        model = replace(usual.model)
        for listed, reason in zip(rules[::2], rules[1::2], strict=True):
            if (codes := _informat_codes(listed)) is None or (model.decimals and "'" not in listed):
                return Informat(width, None)
            model.make_missing(codes, reason.strip("' ") or ".")
        return Informat(width, model)


def _informat_codes(listed: str) -> list[Bounds | str] | None:
    """Those of a list such as '-9', 97 - 99."""
    codes: list[Bounds | str] = []
    for item in map(str.strip, listed.split(",")):
        if re.fullmatch("'[^']*'", item):
            codes.append(item[1:-1].strip())
        elif ends := re.fullmatch(rf"({NUMBER}|LOW)(?:-({NUMBER}|HIGH))?", item.replace(" ", "")):
            low = -math.inf if ends[1] == "LOW" else float(ends[1])
            codes.append(Bounds(low, math.inf if ends[2] == "HIGH" else float(ends[2] or low)))
        else:
            return None
    return codes


def pairs(tokens: Tokens) -> Iterator[tuple[Tokens, str]]:
    """What stands before each =, and the text after it, which SAS allows without quotes."""
    signs = [at for at, token in enumerate(tokens[:-1]) if token.key == "="]
    start = 0
    for at, following in zip(signs, [*signs[1:], len(tokens) + 1], strict=False):
        end = at + 2
        if tokens[at + 1].kind != "text":
            while end < following - 1 and tokens[end].line == tokens[at].line:
                end += 1
        else:  # a long label may be written in several pieces
            while end < following - 1 and tokens[end].kind == "text":
                if tokens[end + 1].key in (",", "-") if end + 1 < len(tokens) else False:
                    break
                end += 1
        joint = "" if tokens[at + 1].kind == "text" else " "
        yield tokens[start:at], joint.join(token.text for token in tokens[at + 1 : end]).strip()
        start = end


def _codes(tokens: Tokens, is_text: bool) -> Iterator[str]:
    """The codes in a list such as 1, 3-5, .R. Open ranges and OTHER label nothing."""
    for item in "".join("\0" if t.key == "," else t.text for t in tokens).split("\0"):
        whole = re.fullmatch(r"(-?[0-9]{1,15})(<?)-(<?)(-?[0-9]{1,15})", item)
        if whole and int(whole[4]) - int(whole[1]) < MAX_RANGE:
            width = len(whole[1]) if is_text else 0
            codes = range(int(whole[1]) + bool(whole[2]), int(whole[4]) + (not whole[3]))
            yield from (str(code).zfill(width) for code in codes)
        elif is_text and item.upper() != "OTHER":
            yield item.strip()
        elif re.fullmatch(r"-?[0-9]*\.?[0-9]+\.?|\.[A-Za-z_]", item):
            yield number_code(item)
