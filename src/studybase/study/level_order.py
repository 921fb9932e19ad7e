"""The order that levels' own names give them, as 0-19, 20-24 and 25+ do."""

import math
import re
from itertools import pairwise

_UNKNOWN = (
    r"unknown|unk|missing|refused|declined|unspecified|undetermined|n/?a|dk|do(n.?t| not) know|"
    r"no (answer|data|response|information)|not (known|stated|given|ascertained|reported|recorded|"
    r"specified|answered|asked|applicable|available|measured|classified)"
)
_IS_UNKNOWN = re.compile(rf"(?i)\W*({_UNKNOWN})\b\D*|.*\b({_UNKNOWN})\W*")
_IS_NONE = re.compile(r"(?i)(none|never|no|non|nil|zero|unexposed)\b\D*")
_NUMBER = r"[$£€]? ?((?:(?<![\w.])-)?\d+(?:\.\d+)?) ?[k%]?"
_RANGE = re.compile(
    rf"{_NUMBER} ?(?:[-\u2013\u2014]|to|a) ?(?:<=?|\u2264|under|less than)? ?{_NUMBER}"
)
_BELOW = re.compile(
    rf"(?:<=?|\u2264|under|below|less than|fewer than|up to) ?{_NUMBER}|"
    rf"{_NUMBER}\D*(?:or|and) (?:less|fewer|under|below|younger)"
)
_ABOVE = re.compile(
    rf"(?:>=?|\u2265|over|above|more than|at least) ?{_NUMBER}|"
    rf"{_NUMBER}\D*(?:\+|plus|(?:or|and|&) (?:more|over|above|older|up))"
)
_ONE_VALUE = re.compile(rf"{_NUMBER}(?: [a-z/ ]+)?")
_TIME_UNIT = re.compile(r"hour|day|week|month|year")


def is_unknown(level: str) -> bool:
    """Whether it stands for no answer, and so has no place in any order."""
    return bool(_IS_UNKNOWN.fullmatch(level))


def as_bands(levels: list[str]) -> list[str]:
    """The known levels from the lowest. Empty unless they are bands, and none overlap."""
    known = [level for level in levels if not is_unknown(level)]
    bands = {level: band for level in known if (band := _band(level))}
    lowest = [level for level in known if level not in bands]
    if len(bands) < 2 or len(lowest) > 1 or not all(map(_IS_NONE.fullmatch, lowest)):
        return []
    if len({unit for level in bands for unit in _TIME_UNIT.findall(level.lower())[:1]}) > 1:
        return []  # 6-11 months comes before 1-4 years
    ends = sorted(bands.values())
    if any(one == other or one[1] > other[0] for one, other in pairwise(ends)):
        return []
    return lowest + sorted(bands, key=bands.__getitem__)


def _band(level: str) -> tuple[float, float] | None:
    text = re.sub(r"(?<=\d),(?=\d{3})", "", " ".join(level.lower().split()))
    text = re.sub(r"(\d+(?:\.\d+)?)k\b", lambda found: f"{float(found[1]) * 1000:.0f}", text)
    if found := _RANGE.search(text):
        low, high = float(found[1]), float(found[2])
        return low, max(low, high)  # as in 2013-14
    if found := _BELOW.search(text):
        return -math.inf, float(found[1] or found[2])
    if found := _ABOVE.search(text):
        return float(found[1] or found[2]), math.inf
    return (float(found[1]),) * 2 if (found := _ONE_VALUE.fullmatch(text)) else None
