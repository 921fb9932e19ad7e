"""Warnings that the author has weighed, under `accept`."""

from collections.abc import Iterable, Iterator, Mapping

from studybase.errors import StudyError
from studybase.notes.catalog import study as say
from studybase.notes.note import Note
from studybase.notes.show import explanation_of
from studybase.study.model import Study
from studybase.study.yaml import Location

# As letters alone, so a number is empty. The last is what `studybase explain` leaves to fill in.
NO_REASONS = {"", "true", "false", "yes", "no", "y", "n", "on", "off", "yourreason"}


def acceptance(study: Study, note: Note, analysis: str = "") -> str:
    """The author's reason for accepting a note of the study, or of an analysis; else empty."""
    name = analysis or _analysis_at(study, note)
    own = study.analyses[name].accept if name else {}
    return own.get(note.code) or study.accept.get(note.code, "")


def part_by_analysis(study: Study, notes: list[Note]) -> tuple[list[Note], dict[str, list[Note]]]:
    """Set apart the sources' notes on a whole analysis, so that any shared one is said once."""
    places = {name: f"analyses.{name}" for name in study.analyses}
    own = {name: [n.at("") for n in notes if n.place == place] for name, place in places.items()}
    return [note for note in notes if note.place not in places.values()], own


def unraised(
    study: Study, of_study: list[Note], by_analysis: Mapping[str, list[Note]]
) -> dict[str, list[Note]]:
    """A note for each code that is accepted in vain: by analysis, and under "" for the study.

    `by_analysis` lacks those that failed, as nobody knows what they would have raised.
    """
    anywhere = _codes(of_study).union(*map(_codes, by_analysis.values()))
    found: dict[str, list[Note]] = {"": []}
    if len(by_analysis) == len(study.analyses):
        idle = [code for code in study.accept if code not in anywhere]
        found[""] = [say.accepted_but_not_raised(code, False) for code in idle]
    for name, notes in by_analysis.items():
        own = _codes([*notes, *(note for note in of_study if _analysis_at(study, note) == name)])
        idle = [code for code in study.analyses[name].accept if code not in own]
        found[name] = [say.accepted_but_not_raised(code, code in anywhere) for code in idle]
    return found


def accept_mistakes(accept: Mapping[str, str]) -> Iterator[tuple[Location, str]]:
    for code, reason in accept.items():
        try:
            explanation_of(code)
        except StudyError as error:
            yield ("accept", code), error.message
        if "".join(filter(str.isalpha, reason)).lower() in NO_REASONS:
            yield ("accept", code), "say in words why the warning does no harm here."


def _analysis_at(study: Study, note: Note) -> str:
    """Some of an analysis's keys are checked with the sources, but the note is its own."""
    return next((n for n in study.analyses if f"{note.place}.".startswith(f"analyses.{n}.")), "")


def _codes(notes: Iterable[Note]) -> set[str]:
    return {note.code for note in notes}
