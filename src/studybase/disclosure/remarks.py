"""Notes in words, with their counts as they may be shown."""

from collections.abc import Iterable
from typing import NamedTuple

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
    def shown(count: int) -> str:
        return guard.aside(count).figure or "some"

    remarks = (
        Remark(sentence(note, shown), note.warning, note.code, acceptance(study, note, analysis))
        for note in notes
    )
    return list(dict.fromkeys(remarks))
