"""Whether a fixed-width file's positions count characters or bytes.

SAS, Stata and most databases count bytes. A file that was converted to UTF-8 afterwards counts
characters. The two differ only on lines with accents, and the right count is the one under which
those lines look like the others.
"""

import re

import polars as pl

FILLER = "\uffff"  # not a character, so no text holds it
FEW_VALUES = 20


def as_bytes(lines: pl.Series, encoding: str) -> pl.Series:
    """The lines with fillers after each character, so that it is as long as its bytes."""
    letters = lines.str.extract_all(r"[^\x00-\x7f]").explode().drop_nulls().unique().to_list()
    padded = [each.ljust(len(each.encode(encoding, "replace")), FILLER) for each in letters]
    return lines.str.replace_many(letters, padded) if letters else lines


def counts_bytes(
    plain: list[str], accented: list[str], readings: list[pl.DataFrame], encoding: str
) -> bool | None:
    """None if nothing shows. `readings` are the fields as cut by character, and by byte."""
    wide = as_bytes(pl.Series(accented), encoding).to_list()
    by_shape = _misfits(plain, accented), _misfits(plain, wide)
    for as_characters, in_bytes in (by_shape, _strange_values(*readings)):
        if max(as_characters, in_bytes) > 2 * min(as_characters, in_bytes):
            return in_bytes < as_characters
    return None


def _strange_values(one: pl.DataFrame, other: pl.DataFrame) -> tuple[int, int]:
    """In fields of a few codes, how often only this reading gives one that no agreed cell holds."""
    strange = [0, 0]
    for name in one.columns:
        agrees = one[name] == other[name]
        usual = one[name].filter(agrees).unique()
        if len(usual) <= min(FEW_VALUES, agrees.sum() / 3):
            first, second = (each[name].is_in(usual.implode()) for each in (one, other))
            strange[0] += int((second & ~first).sum())
            strange[1] += int((first & ~second).sum())
    return strange[0], strange[1]


def _misfits(plain: list[str], accented: list[str]) -> int:
    """How often accented lines end, or have or lack a digit, where no plain line does."""
    shapes = list(map(_shape, accented))
    if not plain:  # the right count is then the one that lines them up with each other
        return len(set(shapes)) + len(set(map(len, shapes))) - 2
    usual = set(map(_shape, plain))
    seen, lengths = {mark for shape in usual for mark in enumerate(shape)}, set(map(len, usual))
    return sum(
        (len(lengths) == 1 and len(shape) not in lengths)  # lengths tell only if they are fixed
        + (not seen.issuperset(enumerate(shape[: min(lengths)])))
        for shape in shapes
    )


def _shape(line: str) -> str:
    return re.sub("[1-9]", "0", re.sub("[^0-9]", " ", line))
