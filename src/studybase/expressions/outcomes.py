"""What evaluating an expression finds out about its rows, besides their values."""

from dataclasses import dataclass, replace

import polars as pl

from studybase.errors import StudyError
from studybase.ingest.codes import examples
from studybase.notes.note import Note


@dataclass(frozen=True)
class Fault:
    """Rows whose value is unusable. It is an error only if one of them is in the study."""

    message: str
    rows: pl.Series
    values: pl.Series | None = None

    def among(self, rows: pl.Series) -> StudyError | None:
        found = self.rows & rows
        if not found.any():
            return None
        count, first = int(found.sum()), found.arg_true()[0] + 1
        shown = "" if self.values is None else f": {examples(self.values.filter(found))}"
        where_found = f"record {first:,}" + (f" and {count - 1:,} more" if count > 1 else "")
        return StudyError(self.message, f"Found in {where_found}{shown}.")


@dataclass(frozen=True)
class Concern:
    """Rows whose value may not be what the author meant. Those in the study are counted."""

    note: Note  # a warning, or else the reason of a counted change
    rows: pl.Series
    least_share: float = 0  # of the people in the study, below which it does not matter

    @property
    def text(self) -> str:  # TRANSITION
        return self.note.text

    def within(self, rows: pl.Series) -> "Concern":
        return replace(self, rows=self.rows & rows)


@dataclass(frozen=True)
class Search:
    """The rows in which a listed code or range was found."""

    place: str
    code: str
    positions: pl.Series
    is_expected: bool  # whether to warn if nobody has it
