"""Where the rows of a SAS transport (XPT) file lie. Version 5 does not say how many it has."""

import io
import math
import mmap
import string
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from studybase.ingest.files import DAMAGED
from studybase.ingest.table import Request

_RECORD = 80  # bytes
_TAGS = {ord(letter): f".{letter}" for letter in f"{string.ascii_uppercase}_"}


@dataclass(frozen=True)
class Transport:
    path: Path
    start: int
    row_bytes: int
    rows: int

    @classmethod
    def checked(cls, path: Path, row_bytes: int, request: Request) -> Self:
        """The library reads a cut file, or a second data set's header, as if it were rows."""
        with path.open("rb") as file:
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                start, size = content.find(b"HEADER RECORD*******OBS") + _RECORD, len(content)
                stated = content[start - 32 : start - 17].strip()  # by version 8 alone
                last_record = content[max(size - _RECORD, start) :]
                left_over = content[size - (size - start) % row_bytes :]
            file.seek(start)
            # Blocks are whole records, so a header never lies across two.
            while block := file.read(_RECORD * 100_000):
                if b"HEADER RECORD*******MEMB" in block:
                    raise request.error("holds several data sets. Export each to its own file.")
        if start < _RECORD or size % _RECORD or left_over.strip(b" \0"):
            raise request.error(f"ends in the middle of a row. {DAMAGED}")
        if stated.isdigit() and int(stated) * row_bytes > size - start:
            raise request.error(f"has fewer rows than its header says. {DAMAGED}")
        blanks = len(last_record) - len(last_record.rstrip(b" "))
        rows = math.ceil((size - start - min(blanks, _RECORD - 1)) / row_bytes)
        return cls(path, start, row_bytes, min(rows, (size - start) // row_bytes))

    def part(self, offset: int, rows: int) -> io.BytesIO:
        """A file of just these rows, since the library's own skipping reads all before them."""
        with self.path.open("rb") as file:
            header = file.read(self.start)
            file.seek(self.start + offset * self.row_bytes)
            content = file.read(rows * self.row_bytes)
        return io.BytesIO(b"".join([header, content, b" " * (-len(content) % _RECORD)]))

    def tags(self, offset: int, position: int, is_missing: pl.Series) -> pl.Series | None:
        """SAS's .A to .Z and ._, which the library drops, for a column's rows from `offset` on.

        The letter is the first byte of the missing number, `position` bytes into its row.
        """
        rows = is_missing.arg_true().to_numpy().astype(np.int64)
        places = self.start + (offset + rows) * self.row_bytes + position
        letters = pl.Series(np.memmap(self.path, mode="r")[places])
        tags = letters.replace_strict(_TAGS, default=None, return_dtype=pl.String)
        if tags.null_count() == len(tags):
            return None
        return tags.clear(len(is_missing)).scatter(rows, tags)
