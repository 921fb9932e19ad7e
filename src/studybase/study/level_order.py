"""The order that levels' own names give them, as 0-19, 20-24 and 25+ do."""

import math
import re
from itertools import pairwise

_UNKNOWN = (
    r"unknown|unk|missing|blank|refused|declined|unspecified|undetermined|unclassified|unstaged|"
    r"unsure|n/?a|dk|do(n.?t| not) know|prefer(red)? not to (say|answer)|not sure|"
    r"no (answer|data|response|information)|not (known|stated|given|ascertained|reported|recorded|"
    r"specified|answered|asked|applicable|available|measured|classified)"
)
_IS_UNKNOWN = re.compile(rf"(?i)\W*({_UNKNOWN})\b\D*|.*\b({_UNKNOWN})\W*|\?+")
_IS_NONE = re.compile(r"(?i)(none|never|no|non|nil|zero|unexposed)\b\D*")
_NUMBER = r"[$£€]? ?((?:(?<![\w.])-)?\d+(?:\.\d+)?) ?[k%]?"
_RANGE = re.compile(
    rf"{_NUMBER} ?(?:[-\u2013\u2014]|to|through|and|a) ?(?:<=?|\u2264|under|less than)? ?{_NUMBER}"
)
_BELOW = re.compile(
    rf"(?:<=?|\u2264|under|below|less than|fewer than|up to) ?{_NUMBER}|"
    rf"{_NUMBER}\D*(?:or|and) (?:less|fewer|under|below|younger)"
)
_ABOVE = re.compile(
    rf"(?:>=?|\u2265|over|above|more than|greater than|at least) ?{_NUMBER}|"
    rf"{_NUMBER}\D*(?:\+|plus|(?:or|and|&) (?:more|over|above|older|up|higher|greater))"
)
_END = r"(-?(?:inf|\d+(?:\.\d+)?(?:e[+-]\d+)?))"
_INTERVAL = re.compile(rf"[(\[]{_END}, ?{_END}[)\]]")
_ONE_VALUE = re.compile(rf"{_NUMBER}( [a-z/ ]+)?")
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
    if _are_labelled_codes(list(bands)):
        return []
    ends = sorted(bands.values())
    if any(one == other or one[1] > other[0] for one, other in pairwise(ends)):
        return []
    return lowest + sorted(bands, key=bands.__getitem__)


def _are_labelled_codes(levels: list[str]) -> bool:
    """As 1 White and 2 Black are. The word in 1 child and 2 children is a unit."""
    found = [_ONE_VALUE.fullmatch(level.lower()) for level in levels]
    words = [each[2][:4] for each in found if each and each[2]]
    return len(set(words)) == len(levels)


def _band(level: str) -> tuple[float, float] | None:
    text = " ".join(re.sub(r"(?<=\d)_(?=\d)", "-", level.lower()).replace("_", " ").split())
    if found := _INTERVAL.fullmatch(text):  # as R and pandas cut a number
        return float(found[1]), float(found[2])
    text = re.sub(r"(?<=\d),(?=\d{3})", "", text)
    text = re.sub(r"(\d+(?:\.\d+)?)k\b", lambda found: f"{float(found[1]) * 1000:.0f}", text)
    if found := _RANGE.search(text):
        low, high = float(found[1]), float(found[2])
        return low, max(low, high)  # as in 2013-14
    if found := _BELOW.search(text):
        return -math.inf, float(found[1] or found[2])
    if found := _ABOVE.search(text):
        return float(found[1] or found[2]), math.inf
    return (float(found[1]),) * 2 if (found := _ONE_VALUE.fullmatch(text)) else None
