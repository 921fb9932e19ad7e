"""Whether a fixed-width file's positions count characters or bytes.

SAS, Stata and most databases count bytes. A file that was converted to UTF-8 afterwards counts
characters. The two differ only on lines with accents, and the right count is the one under which
those lines look like the others.
"""

import re
from collections import defaultdict

import polars as pl

FILLER = "\uffff"  # not a character, so no text holds it


def as_bytes(lines: pl.Series, encoding: str) -> pl.Series:
    """The lines with fillers after each character, so that it is as long as its bytes."""
    letters = lines.str.extract_all(r"[^\x00-\x7f]").explode().drop_nulls().unique().to_list()
    padded = [each.ljust(len(each.encode(encoding, "replace")), FILLER) for each in letters]
    return lines.str.replace_many(letters, padded) if letters else lines


def misfits(plain: list[str], accented: list[str]) -> int:
    """How often the accented lines have a length, or a kind of character, that no plain one has."""
    if not plain:
        # With nothing to compare them with, the right count is the one that lines them up.
        return len(set(map(len, accented))) + len(
            {re.sub("[^0]", " ", _shape(a)).rstrip() for a in accented}
        )
    seen = defaultdict(set)
    for shape in set(map(_shape, plain)):
        for at, kind in enumerate(shape):
            seen[at].add(kind)
    # Names vary in length, so a letter is out of place only where there are just digits or signs.
    for kinds in seen.values():
        kinds |= {"a", " "} if "a" in kinds else set()
    shapes = map(_shape, accented)
    return sum(any(kind not in seen[at] for at, kind in enumerate(shape)) for shape in shapes)


def _shape(line: str) -> str:
    return re.sub("[^0 ]", "a", re.sub("[0-9]", "0", line)) + "$"
