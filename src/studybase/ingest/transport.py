"""Where the rows of a SAS transport (XPT) file lie. Version 5 does not say how many it has."""

import io
import math
import mmap
import string
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from studybase.ingest.files import DAMAGED
from studybase.ingest.table import RawColumn, Request
from studybase.ingest.threads import in_threads

_RECORD = 80  # bytes
BLOCK_BYTES = 1 << 23
_MEMBER = np.frombuffer(b"HEADER RECORD*******MEMB", np.uint64)
# By a number's first byte, the least that it is if it has no leading zero. 127 marks infinity.
_LEAST = np.array([0, *(16.0 ** (np.r_[1:127, np.inf, 0:127, np.inf] - 65))])
_TAGS = {ord(letter): f".{letter}" for letter in f"{string.ascii_uppercase}_"}


@dataclass(frozen=True)
class Transport:
    path: Path
    start: int
    row_bytes: int
    rows: int
    first_bytes: dict[str, NDArray[np.uint8]]  # of each cell in the columns that are to be read

    @classmethod
    def checked(
        cls, path: Path, widths: dict[str, int], names: list[str], request: Request
    ) -> Self:
        """The libraries read a cut file, or a second data set's header, as if it were rows."""
        row_bytes = max(sum(widths.values()), 1)
        positions = dict(zip(widths, accumulate(widths.values(), initial=0), strict=False))
        with (
            path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
        ):
            start, size = content.find(b"HEADER RECORD*******OBS") + _RECORD, len(content)
            stated = content[start - 32 : start - 17].strip()  # by version 8 alone
            last_record = content[max(size - _RECORD, start) :]
            left_over = content[size - (size - start) % row_bytes :]
        look = partial(_look_through, path, row_bytes, [positions[name] for name in names], size)
        blocks = list(in_threads(look, range(start, size, _block_bytes(row_bytes))))
        if any(has_header for has_header, _ in blocks):
            raise request.error("holds several data sets. Export each to its own file.")
        if start < _RECORD or size % _RECORD or left_over.strip(b" \0"):
            raise request.error(f"ends in the middle of a row. {DAMAGED}")
        if stated.isdigit() and int(stated) * row_bytes > size - start:
            raise request.error(f"has fewer rows than its header says. {DAMAGED}")
        blanks = len(last_record) - len(last_record.rstrip(b" "))
        rows = math.ceil((size - start - min(blanks, _RECORD - 1)) / row_bytes)
        found = np.hstack([np.empty((len(names), 0), np.uint8), *(each for _, each in blocks)])
        rows = min(rows, (size - start) // row_bytes)
        return cls(path, start, row_bytes, rows, dict(zip(names, found, strict=True)))

    def part(self, offset: int, rows: int) -> io.BytesIO:
        """A file of just these rows, since the library's own skipping reads all before them."""
        with self.path.open("rb") as file:
            header = file.read(self.start)
            file.seek(self.start + offset * self.row_bytes)
            content = file.read(rows * self.row_bytes)
        return io.BytesIO(b"".join([header, content, b" " * (-len(content) % _RECORD)]))

    def ends_in_blanks(self) -> bool:
        """Whether the last row is all spaces, which pyreadstat takes for padding."""
        return not self.part(self.rows - 1, 1).getvalue()[self.start :].strip(b" ")

    def is_normal(self, name: str, values: pl.Series) -> bool:
        """Whether each number is stored as SAS stores it. The libraries differ over any other."""
        if values.dtype == pl.String:
            return True
        return not (
            np.abs(values.to_numpy()) < _LEAST.take(self.first_bytes[name][: len(values)])
        ).any()

    def with_tags(self, columns: dict[str, RawColumn]) -> dict[str, RawColumn]:
        """With SAS's .A to .Z and ._, which the libraries drop."""
        return {name: self._tagged(name, column.values) for name, column in columns.items()}

    def _tagged(self, name: str, values: pl.Series) -> RawColumn:
        """The letter is the first byte of the missing number."""
        letters = self.first_bytes[name][: len(values)]
        rows = np.flatnonzero(values.is_null().to_numpy() & (letters != ord(".")))
        if not len(rows):
            return RawColumn(values)
        tags = pl.Series(letters[rows]).replace_strict(_TAGS, default=None, return_dtype=pl.String)
        return RawColumn(
            values, tags.clear(len(values)).scatter(rows, tags) if tags.count() else None
        )


def _block_bytes(row_bytes: int) -> int:
    """Whole rows, and whole records too, so that a header never lies across two blocks."""
    unit = math.lcm(row_bytes, _RECORD)
    return unit * (BLOCK_BYTES // unit + 1)


def _look_through(
    path: Path, row_bytes: int, positions: list[int], size: int, offset: int
) -> tuple[bool, NDArray[np.uint8]]:
    """Whether a block holds a data set's header, and each row's bytes at these positions."""
    block = np.memmap(path, np.uint8, "r", offset, min(_block_bytes(row_bytes), size - offset))
    # A header starts a record, so most of each record need not be looked at.
    records = block[: len(block) // _RECORD * _RECORD].view(np.uint64).reshape(-1, _RECORD // 8)
    likely = records[np.flatnonzero(records[:, 0] == _MEMBER[0]), : len(_MEMBER)]
    rows = block[: len(block) // row_bytes * row_bytes].reshape(-1, row_bytes)
    return bool((likely == _MEMBER).all(axis=1).any()), np.take(rows, positions, axis=1).T.copy()
