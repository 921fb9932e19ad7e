"""What a file holds, for its owner's terminal."""

import re
import sys
from collections.abc import Iterator
from typing import IO

import polars as pl

from studybase import progress
from studybase.ingest.codes import as_text, labels_of, per_value
from studybase.ingest.dates import OPEN_ENDED, as_days
from studybase.ingest.numbers import parse_numbers
from studybase.ingest.table import ENCODING_ADVICE, ONE_COLUMN_ADVICE, Extract, RawColumn
from studybase.ingest.threads import in_threads
from studybase.notes.catalog.sources import GROUPED_ADVICE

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


def codebook(extract: Extract, notes: list[str]) -> Iterator[str]:
    width = sum(map(bool, extract.available))
    yield f"{extract.name}: {extract.height:,} rows, {width:,} columns"
    if width == 1 and not extract.available[0].isidentifier():
        yield ONE_COLUMN_ADVICE
    if any(column.description.guessed_encoding for column in extract.columns.values()):
        yield ENCODING_ADVICE
    yield from notes
    with progress.working(f"describe {extract.name}"):
        described = in_threads(lambda column: list(_describe(column)), extract.columns.values())
        for at, (name, column) in enumerate(extract.columns.items()):
            progress.reached(at / len(extract.columns))
            title = column.description.title
            yield f"\n{name}" + (f": {title}" if title else "")
            yield from (f"  {line}".replace("\n", " ") for line in next(described))


def _describe(column: RawColumn) -> Iterator[str]:
    tally, labels = _tally(column.values), column.description.labels
    kind, distinct = kind_of(tally["code"]), tally.height
    facts = [kind, *_range(tally, kind), f"{distinct:,} distinct"]
    yield ", ".join([*facts, f"{column.values.null_count():,} missing"])
    if column.problem:
        yield f"Not usable yet: {column.problem}"
    elif column.description.seems_grouped:
        yield f"Check: {GROUPED_ADVICE}"
    if labels and distinct > MAX_CODES:
        yield from _counts(tally.filter(labels_of(tally["code"], labels).is_not_null()), labels)
    elif distinct <= MAX_CODES and kind != "empty":
        yield from _counts(tally, labels)
    elif kind == "text":
        yield from _text_counts(tally)
    if column.reasons is not None:
        yield from (f"{line}  (missing)" for line in _counts(_tally(column.reasons), labels))


def _tally(values: pl.Series) -> pl.DataFrame:
    """Each `code` in order, with its `count`. All else is worked out from these few rows."""
    return values.drop_nulls().rename("code").value_counts().sort("code")


def _range(tally: pl.DataFrame, kind: str) -> Iterator[str]:
    codes = tally["code"]
    if kind in ("date", "date-time"):
        is_open = as_days(codes) >= OPEN_ENDED
        if placeholders := tally["count"].filter(is_open).sum():
            yield f"{placeholders:,} open-ended"
            codes = codes.filter(~is_open)
    elif kind == "number" and codes.dtype == pl.String:
        codes = parse_numbers(codes).sort()
    if kind not in ("text", "true or false") and len(codes):
        low, high = as_text(codes.gather([0, -1]))
        yield f"{low} to {high}"


def _text_counts(tally: pl.DataFrame) -> Iterator[str]:
    words = tally.filter(parse_numbers(tally["code"]).is_null())
    if 2 * words["count"].sum() < tally["count"].sum():
        yield "Mostly numbers, apart from:"
        tally = words
    else:
        yield "The commonest:"
    yield from _counts(tally.sort("count", descending=True, maintain_order=True), {}, 10)


def _counts(tally: pl.DataFrame, labels: dict[str, str], limit: int = 300) -> Iterator[str]:
    shown = tally.head(limit)
    codes = [code[:60] for code in as_text(shown["code"]).to_list()]
    named = labels_of(shown["code"], labels).to_list() if labels else [""] * len(codes)
    width = max(map(len, codes), default=0)
    for code, count, label in zip(codes, shown["count"].to_list(), named, strict=True):
        yield f"  {code:<{width}} {count:>10,}  {label or ''}".rstrip()
    if tally.height > limit:
        yield f"  and {tally.height - limit:,} more"
