"""Notes in words, with their counts as they may be shown."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from studybase.disclosure.checklist import Place
from studybase.disclosure.guard import Guard
from studybase.notes.note import Note
from studybase.notes.show import reported, sentence
from studybase.study.accept import acceptance
from studybase.study.model import Study
from studybase.study.year_columns import by_written_name


class Remark(NamedTuple):
    text: str  # for the report
    warning: bool
    code: str
    accepted: str  # the author's reason, if any
    with_names: tuple[str, ...]  # for notes.csv: with the study file's names, and for each wave

    @property
    def is_open(self) -> bool:
        """Whether it is a warning that has not been accepted."""
        return self.warning and not self.accepted


def remarks_of(
    study: Study, notes: Iterable[Note], guard: Guard, analysis: str = ""
) -> list[Remark]:
    def shown(note: Note, count: int) -> str:
        return guard.aside(count, Place("notes", analysis, note.code)).figure or "some"

    notes, labels = list(notes), {name: study.label(name) for name in study.variables}
    texts = reported(notes, shown, labels, by_written_name(study))
    alike: dict[tuple[str, bool, str, str], list[str]] = {}
    for note in notes:
        said = texts[note], note.warning, note.code, acceptance(study, note, analysis)
        alike.setdefault(said, []).append(sentence(note, partial(shown, note)))
    return [Remark(*said, tuple(dict.fromkeys(own))) for said, own in alike.items()]
