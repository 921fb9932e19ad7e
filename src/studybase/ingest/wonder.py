"""CDC WONDER's exports: a first column of Notes that marks the totals, and notes after `---`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from studybase.ingest.grid import Row
from studybase.ingest.table import Request
from studybase.ingest.wanted import name_key
from studybase.notes.note import Note

SUPPRESSION_BIAS = (
    "Suppressed counts are the small ones, so leaving them out or taking them for 0 loses cases "
    "from the rarest groups, and biases rates and ratios. Export again with wider groups or more "
    "years, until none is suppressed."
)
_RULE = re.compile(r'"?---"?[\s,;"]*')
_HIDDEN = re.compile(r"suppressed .{0,40}(are|is) hidden|due to suppression", re.IGNORECASE)


@dataclass
class WonderExport:
    """Parts the records from the rest, and remembers what it left out."""

    request: Request
    notes: list[str] = field(default_factory=list)
    totals: int = 0

    @classmethod
    def of(cls, header: Row, request: Request) -> "WonderExport | None":
        return cls(request) if len(header) > 2 and name_key(header[0]) == "notes" else None

    def above_notes(self, lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            if not (self.notes or _RULE.fullmatch(line)):
                yield line
            elif re.search(r'[^\s,;"]', line):
                self.notes.append(line)

    def footer(self) -> int:
        """The rows that `skip_footer` takes besides the notes."""
        return max(self.request.settings.skip_footer - len(self.notes), 0)

    def is_left_out(self, note: str) -> bool:
        """A study that reads the Notes column chooses among the totals for itself."""
        wanted = self.request.wanted
        is_total = note.strip() == "Total" and not (wanted.names and "Notes" in wanted)
        self.totals += is_total
        return is_total

    def remarks(self) -> list[Note]:
        found = []
        if self.totals:
            found.append(self.request.note(f"Rows of totals left out: {self.totals:,}."))
        if _HIDDEN.search(" ".join(self.notes)):
            text = f"Its notes say that some counts were suppressed. {SUPPRESSION_BIAS}"
            found.append(self.request.note(text, warning=True))
        return found
