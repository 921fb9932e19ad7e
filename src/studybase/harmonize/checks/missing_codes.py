"""Numbers that look like codes for an unknown value."""

from collections.abc import Iterator

import polars as pl

from studybase.expressions.operand import Operand
from studybase.ingest.codes import NO_ANSWER, SHARED_BY, labels_of

_MISSING_CODES = (
    *(sign * int(digit * n) for digit in "789" for n in range(1, 8) for sign in (1, -1)),
    *(10**n - k for n in range(2, 8) for k in (2, 3)),
    -1,
)


def is_missing_code(values: pl.Series) -> pl.Series:
    return values.is_in([float(code) for code in _MISSING_CODES])


def like_missing_codes(values: pl.Series, people: pl.Series) -> pl.Series:
    """Of the distinct values in order, those such as 77, 99 or -9 beyond a gap or in a heap."""
    is_code = is_missing_code(values)
    others = values.filter(~is_code)
    if not len(others) or people.filter(is_code).sum() > people.sum() / 2:
        return is_code & False
    low, high = others[0], others[-1]
    gap, span = values.diff(), max(high - low, 1)
    # The thin tail of a distribution has gaps too, but few people on either side of them.
    is_sharp = (people >= 5) | (people.shift(1) >= SHARED_BY) | (gap > span)
    above = ((values > high) & (gap > max(span / 10, 1)) & is_sharp).fill_null(False).cum_sum() > 0
    below = (values < 0) & (low >= 0) & (len(others) > 2) | (values < min(low - span, 0))
    around = sum(people.shift(by, fill_value=0) for by in (-2, -1, 1, 2)) / 4
    heaped = (values >= 77) & (people >= SHARED_BY) & (people >= 8 * around)
    return is_code & (above | below | heaped)


def ends_in_heap(people: pl.Series) -> bool:
    """Whether the highest value is twice as common as the five below it, as a top code is."""
    return bool(people[-1] >= max(SHARED_BY, 2 * people[-6:-1].sum() / 5))


def hidden_codes(raw: Operand, numbers: pl.Series, top_code: float | None) -> Iterator[str]:
    """Doubts that only the file's own labels and values can raise, before any top code."""
    advice = "If it means unknown, list it under 'missing'."
    if raw.description.labels:
        used = raw.values.filter(numbers.is_not_null()).unique()
        if labels_of(used, raw.description.labels).str.contains(NO_ANSWER).any():
            yield f"{raw.name} has a number labelled like a missing answer. {advice}"
    if top_code is not None:
        values, people = numbers.drop_nulls().alias("value").value_counts().sort("value")
        if (like_missing_codes(values, people.cast(pl.Int64)) & (values > top_code)).any():
            yield f"the top code hides a value like 99 or 999 in {raw.name}. {advice}"
