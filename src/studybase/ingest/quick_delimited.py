"""Delimited text through polars, for a file whose every line is plainly one whole record.

Polars pads a short row and guesses at a stray quotation mark, so the bytes are checked first. At
anything unusual this gives up, and Python's reader takes the file and says what is wrong.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl
from numpy.typing import NDArray

from studybase import progress
from studybase.ingest.grid import Row, header_keys
from studybase.ingest.threads import in_threads

BLOCK_BYTES = 1 << 22
_MAX_LINE = 1 << 20  # bytes
_NEWLINE, _RETURN, _QUOTE = b'\n\r"'
_LIKE_ASCII = re.compile(r"utf-8(-sig)?|ascii|cp125\d|iso8859-\d+")
_FILLED = re.compile(rb"[0-9A-Za-z]")
_IS_FILLED = np.array([bool(_FILLED.match(bytes([byte]))) for byte in range(256)])
_TENS = 10 ** np.arange(1, 10)
Positions = NDArray[np.int64]


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    errors: str  # what to do with a byte that is not of the encoding


@dataclass(frozen=True)
class PlainRecords:
    cells: dict[int, list[pl.Series]]  # each chosen column's blocks, by its position
    height: int
    last_lines: list[str]  # two of them


@dataclass(frozen=True)
class _Lines:
    columns: list[pl.Series]
    height: int
    last_lines: list[str]


def read_plain(
    file: TextFile, above: int, header: Row, delimiter: str, positions: list[int]
) -> PlainRecords | None:
    """The columns at `positions`, from below the first `above` lines."""
    is_known = _LIKE_ASCII.fullmatch(codecs.lookup(file.encoding).name)
    if not is_known or len(header) < 2 or delimiter not in ",;\t|":
        return None
    blocks = []
    with file.path.open("rb") as stream:
        for _ in range(above):
            line = stream.readline(_MAX_LINE)
            if not line.endswith(b"\n") or b"\r" in line[:-2]:
                return None
        splitter = _Splitter(file, header, delimiter, positions)
        for block in in_threads(splitter.split, _pieces(stream, file.path.stat().st_size)):
            if block is None:
                return None
            blocks.append(block)
    if not blocks:
        return None
    cells = {at: [block.columns[n] for block in blocks] for n, at in enumerate(positions)}
    last_lines = [line for block in blocks[-2:] for line in block.last_lines][-2:]
    return PlainRecords(cells, sum(block.height for block in blocks), last_lines)


def _pieces(stream: IO[bytes], size: int) -> Iterator[range]:
    """Blocks of whole lines. Each starts at the newline before its first."""
    while (start := stream.tell()) < size:
        progress.reached(start / size)
        stream.seek(start + BLOCK_BYTES)
        stream.readline(_MAX_LINE)
        yield range(start - 1, min(stream.tell(), size))


def compact(cells: pl.DataFrame) -> list[pl.Series]:
    """Each column of text, as whole numbers if no spelling is lost: a quarter of the memory."""
    if not cells.width:
        return []
    numbers = cells.cast(pl.Int32, strict=False)
    # A number's plain spelling is its shortest, so any other text makes the column longer.
    written = cells.select(pl.all().str.len_bytes().sum()).row(0)
    is_plain = _plain_lengths(numbers) == written
    columns = zip(numbers, cells, is_plain, strict=True)
    return [(number if plain else text).alias("") for number, text, plain in columns]


def _plain_lengths(numbers: pl.DataFrame) -> Positions:
    """The characters that each column's whole numbers take in all."""
    values = numbers.fill_null(0).to_numpy(order="fortran")
    lengths = np.array(numbers.count().row(0)) + np.count_nonzero(values < 0, axis=0)
    is_long = ((values > 9) | (values < -9)).any(axis=0)
    further_digits = np.searchsorted(_TENS, np.abs(values[:, is_long], dtype=np.int64), "right")
    lengths[is_long] += further_digits.sum(axis=0)
    return lengths


def _as_python_reads(column: pl.Series) -> pl.Series:
    """Without the spaces after a delimiter."""
    if column.dtype == pl.String and column.str.starts_with(" ").any():
        return compact(column.str.strip_chars_start(" ").to_frame("cells"))[0]
    return column


@dataclass(frozen=True)
class _Splitter:
    file: TextFile
    header: Row
    delimiter: str
    positions: list[int]

    def split(self, piece: range) -> _Lines | None:
        with self.file.path.open("rb") as stream:
            stream.seek(piece.start)
            content = stream.read(len(piece))
            if not stream.read(1):
                content = content.rstrip(b"\r\n") + b"\n"
        # The empty first line keeps polars from taking a record for the mark of a zip file.
        if not content.startswith(b"\n"):
            return None
        if not content.isascii():
            content = content.decode(self.file.encoding, self.file.errors).encode()
        ends = _record_ends(content, ord(self.delimiter), len(self.header))
        if ends is None:
            return None
        names = [str(at) for at in range(len(self.header))]
        frame = pl.read_csv(
            content,
            has_header=False,
            skip_lines=1,
            separator=self.delimiter,
            schema=dict.fromkeys(names, pl.String),
            columns=sorted({1, *self.positions}),
            empty_string_is_null=False,
        )
        if self._may_repeat_header(frame["1"]) or frame.height != len(ends) - 1:
            return None
        columns = [*map(_as_python_reads, compact(frame[[str(at) for at in self.positions]]))]
        last_lines = content[ends[-3:][0] + 1 : -1].decode().split("\n")
        return _Lines(columns, frame.height, last_lines)

    def _may_repeat_header(self, second: pl.Series) -> bool:
        """From each line's second field."""
        return second.unique().str.strip_chars().str.to_lowercase().is_in(self._names).any()

    @cached_property
    def _names(self) -> pl.Series:
        names = [name for name in header_keys(self.header) if name or not self.header[1].strip()]
        return pl.Series(names).implode()


def _record_ends(content: bytes, delimiter: int, width: int) -> Positions | None:
    """Where the newlines are, if each line after the first has `width` fields, not all blank."""
    data = np.frombuffer(content, np.uint8)
    marked = data == _NEWLINE  # used again below, since fresh memory is slow
    ends = np.flatnonzero(marked)
    if len(ends) < 2 or ends[-1] != len(data) - 1 or np.diff(ends).max() > _MAX_LINE:
        return None
    if b"\r" in content and np.count_nonzero(data == _RETURN) != np.count_nonzero(
        data[ends[1:] - 1] == _RETURN
    ):
        return None
    delimiters = _Marks(np.equal(data, delimiter, out=marked))
    unquoted = delimiters.before(ends)
    if b'"' in content:
        quotes = np.flatnonzero(np.equal(data, _QUOTE, out=marked))
        quotes_before = np.searchsorted(quotes, ends)
        opening, closing = quotes[::2], quotes[1::2]
        # A doubled mark within a field counts as closing it and opening it again.
        if (
            (quotes_before % 2).any()
            or not np.isin(data[opening - 1], [delimiter, _NEWLINE, _QUOTE]).all()
            or not np.isin(data[closing + 1], [delimiter, _NEWLINE, _QUOTE, _RETURN]).all()
        ):
            return None
        quoted = np.cumulative_sum(
            delimiters.before(closing) - delimiters.before(opening), include_initial=True
        )
        unquoted -= quoted[quotes_before // 2]
    if (np.diff(unquoted) != width - 1).any():
        return None
    starts = ends[:-1] + 1
    doubtful = np.flatnonzero(~_IS_FILLED[data[starts]] & ~_IS_FILLED[data[starts + 1]])
    lines = zip(starts[doubtful].tolist(), ends[doubtful + 1].tolist(), strict=True)
    return ends if all(_FILLED.search(content, *line) for line in lines) else None


class _Marks:
    """Counts the marked bytes before any position. It adds 64 at a time, for speed."""

    def __init__(self, marked: NDArray[np.bool_]) -> None:
        bits = np.packbits(marked, bitorder="little")
        self._words = np.pad(bits, (0, -len(bits) % 8)).view("<u8")
        counts = np.bitwise_count(self._words)
        self._totals = np.cumulative_sum(counts, dtype=np.int64, include_initial=True)

    def before(self, positions: Positions) -> Positions:
        word, earlier = positions >> 6, (np.uint64(1) << (positions & 63).astype(np.uint64)) - 1
        return self._totals[word] + np.bitwise_count(self._words[word] & earlier)
