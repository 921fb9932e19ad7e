"""The values of one field that a SAS or Stata condition picks out, as in AGE >= 98."""

import math
import re
from typing import NamedTuple

NUMBER = r"(?:-?(?:[0-9]+\.?[0-9]*|\.[0-9]+))"
MAX_LENGTH = 2_000  # characters; a longer condition is no list of missing codes
_VALUE = rf"(?:{NUMBER}|\.)"
_LISTED = rf"(?:{_VALUE}|-?[0-9]{{1,3}}:-?[0-9]{{1,3}})"
_WORDS = {"EQ": "=", "GE": ">=", "GT": ">", "LE": "<=", "LT": "<", "AND": "&", "OR": "|"}
_TURNED = {"<": ">", "<=": ">="}


class Bounds(NamedTuple):
    """Both ends count. A blank is an infinity: SAS's lowest number, and Stata's highest."""

    low: float
    high: float


def codes_meeting(condition: str, name: str, blank: float) -> list[Bounds | str] | None:
    """None unless the condition only compares the field `name` with written values."""
    if len(condition) > MAX_LENGTH:
        return None
    text = r"""('[^']*'|"[^"]*")"""
    own = re.escape(name)
    if re.fullmatch(rf"[( ]*{own} *(==?|EQ|IN)[( ]*({text}[, ]*)+[) ]*", condition):
        return [each[1:-1].strip() for each in re.findall(text, condition)]
    condition = re.sub(rf"(?<!\w){own}(?!\w)", "@", condition)
    condition = re.sub(r"[A-Z]+", lambda word: _WORDS.get(word[0], word[0]), condition)
    # Spaces matter only between the numbers of a list.
    condition = re.sub(r"(?<=[0-9.])\s+(?=[-0-9.])", ",", condition)
    try:
        return [*_spans("".join(condition.split()), blank)]
    except (ValueError, RecursionError):
        return None


def _spans(condition: str, blank: float) -> list[Bounds]:
    if len(either := _parts(condition, "|")) > 1:
        return [span for part in either for span in _spans(part, blank)]
    if len(both := _parts(condition, "&")) > 1:
        spans = {Bounds(-math.inf, math.inf)}
        for others in (_spans(part, blank) for part in both):
            pairs = (Bounds(max(a.low, b.low), min(a.high, b.high)) for a in spans for b in others)
            spans = {span for span in pairs if span.low <= span.high}
        return sorted(spans)
    if condition.startswith("(") and condition.endswith(")"):
        return _spans(condition[1:-1], blank)
    return _compared(condition, blank)


def _parts(condition: str, sign: str) -> list[str]:
    """Split at the sign, outside brackets."""
    parts, depth = [""], 0
    for character in condition:
        depth += (character == "(") - (character == ")")
        if character == sign and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _spelled_out(item: str) -> list[str]:
    """In SAS's IN, 97:99 is those three whole numbers."""
    first, _, last = item.partition(":")
    return [*map(str, range(int(first), int(last) + 1))] if last else [item]


def _compared(test: str, blank: float) -> list[Bounds]:
    def value(text: str) -> float:
        return blank if text == "." else float(text)

    if found := re.fullmatch(rf"(?:@IN\(|inlist\(@,)({_LISTED}(?:,{_LISTED})*)\)", test):
        codes = [code for item in found[1].split(",") for code in _spelled_out(item)]
        return [Bounds(value(code), value(code)) for code in codes]
    if found := re.fullmatch(rf"inrange\(@,({NUMBER}),({NUMBER})\)", test):
        return [Bounds(float(found[1]), float(found[2]))]
    if re.fullmatch(r"(mi|missing|MISSING)\(@\)", test):
        return [Bounds(blank, blank)]
    # Only SAS reads 97 <= X <= 99 as a range.
    if blank < 0 and (found := re.fullmatch(rf"({NUMBER})(<=?)@(<=?{NUMBER})", test)):
        return _spans(f"@{_TURNED[found[2]]}{found[1]}&@{found[3]}", blank)
    if not (found := re.fullmatch(rf"@(==?|[<>]=?)({_VALUE})", test)):
        raise ValueError(test)
    sign, limit = found[1], value(found[2])
    if sign == ">":
        return [Bounds(math.nextafter(limit, math.inf), math.inf)] if limit < math.inf else []
    if sign == "<":
        return [Bounds(-math.inf, math.nextafter(limit, -math.inf))] if limit > -math.inf else []
    return [Bounds(-math.inf if sign == "<=" else limit, math.inf if sign == ">=" else limit)]
