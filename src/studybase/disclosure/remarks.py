"""Notes in words, with their counts as they may be shown."""

from collections.abc import Iterable
from typing import NamedTuple

from studybase.disclosure.checklist import Place
from studybase.disclosure.guard import Guard
from studybase.notes.note import Note
from studybase.notes.show import sentence
from studybase.study.accept import acceptance
from studybase.study.model import Study


class Remark(NamedTuple):
    text: str
    warning: bool
    code: str
    accepted: str  # the author's reason, if any

    @property
    def is_open(self) -> bool:
        """Whether it is a warning that has not been accepted."""
        return self.warning and not self.accepted


def remarks_of(
    study: Study, notes: Iterable[Note], guard: Guard, analysis: str = ""
) -> list[Remark]:
    def remark(note: Note) -> Remark:
        place = Place("notes", analysis, note.code)
        text = sentence(note, lambda count: guard.aside(count, place).figure or "some")
        return Remark(text, note.warning, note.code, acceptance(study, note, analysis))

    return list(dict.fromkeys(map(remark, notes)))
