"""One note for the like notes of a source's years, under the name that the study file gives it."""

from collections.abc import Iterable, Iterator, Mapping

from studybase.notes.note import Note
from studybase.phrases import listed


def merged_over_years(
    notes: Iterable[Note], waves: Mapping[str, list[str]]
) -> Iterator[tuple[Note, list[Note]]]:
    """Each merged note, with those that it stands for. `waves` lists each source's, by its name."""
    written = {wave: name for name, own in waves.items() if own != [name] for wave in own}
    alike: dict[str, list[Note]] = {}
    for note in dict.fromkeys(notes):
        key = note.model_dump_json()
        if len(_waves_in(note, written)) == 1:
            key = _renamed(note, written).model_dump_json(exclude={"counts"})
        alike.setdefault(key, []).append(note)
    for own in alike.values():
        concerned, names = [wave for note in own for wave in _waves_in(note, written)], {}
        for wave in concerned:
            name = written[wave]
            together = [each for each in waves[name] if each in concerned]
            if len(own) == 1 and wave in own[0].values.values():  # it may be set against another
                together = [wave]
            years = listed(each.removeprefix(f"{name}_") for each in together)
            names[wave] = name if together == waves[name] else f"{name} ({years})"
        yield _renamed(own[0], names).model_copy(update={"counts": _counts(own)}), own


def _counts(notes: list[Note]) -> dict[str, int]:
    """A key counts its own year's people, but `where` counts the whole file's.

    A comparison of sources, which has no place, may count either's, so it gives the largest.
    """
    place = notes[0].place
    combine = sum if place and not place.endswith(".where") else max
    return {name: combine([e.counts.get(name, 0) for e in notes]) for name in notes[0].counts}


def _waves_in(note: Note, written: Mapping[str, str]) -> list[str]:
    named: list[object] = [*note.place.split(".")[1:2]]
    for value in note.values.values():
        named += value if isinstance(value, list) else [value]
    return list(dict.fromkeys(each for each in named if isinstance(each, str) and each in written))


def _renamed(note: Note, names: Mapping[str, str]) -> Note:
    def renamed(value: object) -> object:
        if isinstance(value, list):
            found = [renamed(each) for each in value]
            return value if found == value else list(dict.fromkeys(found))
        return names.get(value, value) if isinstance(value, str) else value

    place = ".".join(names.get(part, part) for part in note.place.split("."))
    values = {name: renamed(value) for name, value in note.values.items()}
    return note.model_copy(update={"place": place, "values": values})
