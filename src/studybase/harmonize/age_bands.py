"""Exact ages in one source, for a variable whose levels are the age bands of another."""

import math
import re
from itertools import pairwise

from studybase.expressions.operand import Operand
from studybase.ingest.codes import as_text, keys_of, match_key
from studybase.ingest.numbers import parse_numbers
from studybase.study.source import Column

OLDEST = 122
SPARE_CODES = 3  # how many more codes than bands a coded column may have, as for unknown
Band = tuple[float, float]  # the first and last whole age
_UNIT = r"(?i)(?<![a-z])(years?|yrs?|y|old|of age|ages?|aged|anos|ans)\b"


class AgesInBands(Column):
    """A column whose map was made here, and is not in the study file."""


def band_of(label: str) -> Band | None:
    """For 15-24 years, 15 to 24, 85+, 85 and over, under 1, or 7."""
    text = " ".join(re.sub(_UNIT, " ", label).lower().split())
    if found := re.fullmatch(r"([0-9]{1,3})(?: ?(?:[-\u2013]|to|a) ?([0-9]{1,3}))?", text):
        return int(found[1]), int(found[2] or found[1])
    if found := re.fullmatch(r"([0-9]{1,3}) ?(\+|plus|(and|or|&) (over|older|above|more))", text):
        return int(found[1]), math.inf
    if found := re.fullmatch(r"(?:>=|\u2265) ?([0-9]{1,3})", text):
        return int(found[1]), math.inf
    if found := re.fullmatch(r"(?:<|under|less than) ?([0-9]{1,3})", text):
        return 0, int(found[1]) - 1
    return None


def bands_in(levels: list[str]) -> dict[str, Band]:
    """From the youngest. Empty unless the levels are all bands, and none overlap."""
    bands = {level: band for level in levels if (band := band_of(level))}
    ordered = sorted(bands.values())
    is_apart = all(one[1] < other[0] for one, other in pairwise(ordered))
    if len(bands) < max(len(levels), 2) or not is_apart or all(a == b for a, b in ordered):
        return {}
    return dict(sorted(bands.items(), key=lambda entry: entry[1]))


def with_band_map(raw: Operand, column: Column, levels: list[str]) -> Column:
    """`column` with a map from each exact age to its band, where it holds ages and has no map."""
    if column.map or not (bands := bands_in(levels)) or raw.values.dtype.is_temporal():
        return column
    codes = as_text(raw.values.drop_nulls().unique())
    codes = codes.filter(~match_key(codes).is_in(keys_of(column.missing)))
    ages = parse_numbers(codes).floor()
    mapped = {
        code: level
        for level, (first, last) in bands.items()
        for code in codes.filter(ages.is_between(first, min(last, OLDEST)))
    }
    # The bands' own codes, 1, 2, 3 and so on, are few and would fall in the youngest bands.
    is_ages = len(mapped) > len(bands) + SPARE_CODES and 2 * len(set(mapped.values())) > len(bands)
    is_labelled = set(keys_of(raw.description.labels.values())) >= set(keys_of(levels))
    if not is_ages or is_labelled or ages.has_nulls():
        return column
    return AgesInBands.model_validate(column.model_dump() | {"map": mapped})
