"""CDC WONDER's exports: a first column of Notes that marks the totals, and notes after `---`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from studybase.ingest.grid import Row
from studybase.ingest.table import Request
from studybase.ingest.wanted import name_key
from studybase.notes.catalog import files as say
from studybase.notes.catalog.rates import zero_rows_hidden
from studybase.notes.note import Note, NotPeople

_RULE = re.compile(r'"?---"?[\s,;"]*')
_HIDDEN = re.compile(r"suppressed .{0,40}(are|is) hidden|due to suppression", re.IGNORECASE)
_NO_ZEROS = re.compile(r"show zero values: *(false|disabled)|zero .{0,40}are hidden", re.IGNORECASE)


@dataclass
class WonderExport:
    """Parts the records from the rest, and remembers what it left out."""

    request: Request
    footnotes: list[str] = field(default_factory=list)
    totals: int = 0

    @classmethod
    def of(cls, header: Row, request: Request) -> "WonderExport | None":
        return cls(request) if len(header) > 2 and name_key(header[0]) == "notes" else None

    def above_notes(self, lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            if not (self.footnotes or _RULE.fullmatch(line)):
                yield line
            elif re.search(r'[^\s,;"]', line):
                self.footnotes.append(line)

    def footer(self) -> int:
        """The rows that `skip_footer` takes besides the notes."""
        return max(self.request.settings.skip_footer - len(self.footnotes), 0)

    def is_left_out(self, note: str) -> bool:
        """A study that reads the Notes column chooses among the totals for itself."""
        wanted = self.request.wanted
        is_total = note.strip() == "Total" and not (wanted.names and "Notes" in wanted)
        self.totals += is_total
        return is_total

    def notes(self) -> list[Note]:
        found = [say.total_rows_skipped(NotPeople(self.totals))] if self.totals else []
        if _HIDDEN.search(" ".join(self.footnotes)):
            found.append(say.suppressed_counts_dropped(by_export=True))
        if _NO_ZEROS.search(" ".join(self.footnotes)):
            found.append(zero_rows_hidden())
        return [note.at(self.request.name) for note in found]
