"""What a file holds, for its owner's terminal."""

import re
import sys
from collections.abc import Iterator
from typing import IO

import polars as pl

from studybase.ingest.codes import as_text, labels_of, per_value
from studybase.ingest.dates import OPEN_ENDED, as_days
from studybase.ingest.numbers import parse_numbers
from studybase.ingest.table import ENCODING_ADVICE, ONE_COLUMN_ADVICE, Extract, RawColumn

MAX_CODES = 30  # listed for a column
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def show(text: str) -> None:
    """Print text from a file, with no terminal codes and in whatever the terminal can encode."""
    encoding = sys.stdout.encoding or "utf-8"
    print(_CONTROLS.sub(" ", text).encode(encoding, "backslashreplace").decode(encoding))


def write_csv(extract: Extract, stream: IO[bytes]) -> None:
    """Codes, ISO dates, and nothing for a missing value."""
    for start in range(0, max(extract.height, 1), 20_000):
        rows = {n: as_text(c.values.slice(start, 20_000)) for n, c in extract.columns.items()}
        # A lone empty field is quoted, since readers skip an empty line.
        null = '""' if len(rows) == 1 else ""
        text = pl.DataFrame(rows).write_csv(include_header=start == 0, null_value=null)
        stream.write(text.encode())


def kind_of(values: pl.Series) -> str:
    if not values.count():
        return "empty"
    if values.dtype == pl.String:
        return "number" if per_value(values, parse_numbers).count() == values.count() else "text"
    kinds = ((pl.Date, "date"), (pl.Datetime, "date-time"), (pl.Time, "time of day"))
    named = (name for dtype, name in kinds if values.dtype == dtype)
    return next(named, "true or false" if values.dtype == pl.Boolean else "number")


def codebook(extract: Extract) -> Iterator[str]:
    width = sum(map(bool, extract.available))
    yield f"{extract.name}: {extract.height:,} rows, {width:,} columns"
    if width == 1 and not extract.available[0].isidentifier():
        yield ONE_COLUMN_ADVICE
    if any(column.description.guessed_encoding for column in extract.columns.values()):
        yield ENCODING_ADVICE
    yield from (note.filled() for note in extract.notes)
    for name, column in extract.columns.items():
        title = column.description.title
        yield f"\n{name}" + (f": {title}" if title else "")
        yield from (f"  {line}".replace("\n", " ") for line in _describe(column))


def _describe(column: RawColumn) -> Iterator[str]:
    values, labels = column.values, column.description.labels
    kind, distinct = kind_of(values), values.drop_nulls().n_unique()
    facts = [kind, *_range(values, kind), f"{distinct:,} distinct"]
    yield ", ".join([*facts, f"{values.null_count():,} missing"])
    if column.problem:
        yield f"Not usable yet: {column.problem}"
    if labels and distinct > MAX_CODES:
        yield from _counts(values.filter(labels_of(values, labels).is_not_null()), labels)
    elif distinct <= MAX_CODES and kind != "empty":
        yield from _counts(values, labels)
    elif kind == "text":
        yield from _text_counts(values)
    if column.reasons is not None:
        yield from (f"{line}  (missing)" for line in _counts(column.reasons, labels))


def _range(values: pl.Series, kind: str) -> Iterator[str]:
    if kind in ("date", "date-time"):
        if placeholders := (as_days(values) >= OPEN_ENDED).sum():
            yield f"{placeholders:,} open-ended"
            values = values.filter(as_days(values) < OPEN_ENDED)
    elif kind == "number" and values.dtype == pl.String:
        values = parse_numbers(values)
    if kind not in ("text", "true or false") and values.count():
        low, high = as_text(values.drop_nulls().sort().gather([0, -1]))
        yield f"{low} to {high}"


def _text_counts(values: pl.Series) -> Iterator[str]:
    is_word = per_value(values, parse_numbers).is_null() & values.is_not_null()
    if 2 * is_word.sum() < values.count():
        yield "Mostly numbers, apart from:"
        values = values.filter(is_word)
    else:
        yield "The commonest:"
    yield from _counts(values, {}, 10, commonest=True)


def _counts(
    values: pl.Series, labels: dict[str, str], limit: int = 300, commonest: bool = False
) -> Iterator[str]:
    counts = values.drop_nulls().rename("code").value_counts().sort("code")
    if commonest:
        counts = counts.sort("count", descending=True, maintain_order=True)
    shown = counts.head(limit)
    codes = as_text(shown["code"]).str.slice(0, 60)
    width = max(map(len, codes), default=0)
    for code, count, label in zip(
        codes, shown["count"], labels_of(shown["code"], labels), strict=True
    ):
        yield f"  {code:<{width}} {count:>10,}  {label or ''}".rstrip()
    if counts.height > limit:
        yield f"  and {counts.height - limit:,} more"
