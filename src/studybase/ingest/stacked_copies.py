"""Signs that a main file holds several imputed copies, though the study does not say so."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np
import polars as pl

from studybase.errors import StudyError
from studybase.ingest.codes import as_group
from studybase.ingest.table import Extract, RawColumn
from studybase.ingest.wanted import Wanted, name_key
from studybase.notes.catalog import imputation as say
from studybase.notes.note import NotPeople
from studybase.study.source import Source

# As mice, Stata, SPSS, SAS and some surveys name it, without punctuation.
_NUMBERING = re.compile("(imp|imputation|impute|implicate)(num|number|no|id)?|x?mim|mj|mult")
MOST_COPIES, FEWEST_PEOPLE, COMPARED = 100, 20, 200

Reader = Callable[[Wanted], Extract]


def is_named_as_numbering(name: str) -> bool:
    return bool(_NUMBERING.fullmatch(re.sub(r"[\W_]", "", name_key(name))))


def number_of_copies(values: pl.Series) -> int:
    """m, if as many rows have each of the numbers from 1 to m, and any others have 0. Else 0."""
    sizes = dict(as_group(values).alias("number").value_counts().iter_rows())
    sizes.pop("0", None)
    is_numbered = set(sizes) == {str(k + 1) for k in range(len(sizes))}
    return len(sizes) if is_numbered and len(sizes) > 1 and len(set(sizes.values())) == 1 else 0


def with_signs_of_copies(main: Extract, source: Source, read: Reader) -> Extract:
    """With any column that is named as imputations' numbers are, or else with a warning.

    Harmonizing refuses such a column, unless the source's `where` chooses one copy by it.
    """
    if source.imputation:
        return main
    if names := tuple(filter(is_named_as_numbering, main.available)):
        found = _columns(main, read, Wanted(names))
        numbering = {name: raw for name, raw in found.items() if number_of_copies(raw.values)}
        if numbering:
            return replace(main, columns=numbering | main.columns)
    # A repeated id is refused, and tables and matched sets have like rows by design.
    if source.id or source.count or source.set or source.family or not (times := _repeats(main)):
        return main
    parts: list[tuple[int, str | None]] = [
        (raw.values.n_unique(), name)
        for name, raw in _columns(main, read, Wanted()).items()
        if name not in main.columns and raw.values.n_unique() in times
        if number_of_copies(raw.values)
    ]
    if len(main.parts) in times:
        parts.append((len(main.parts), None))
    notes = [say.rows_look_like_copies(main.name, NotPeople(n), name) for n, name in parts[:1]]
    return replace(main, notes=main.notes + notes)


def _columns(main: Extract, read: Reader, wanted: Wanted) -> dict[str, RawColumn]:
    try:
        found = read(wanted)
    except StudyError:  # a column that the study does not use must not block it
        return {}
    is_aligned = found.height == main.height
    return {name: raw for name, raw in found.columns.items() if is_aligned and not raw.problem}


def _repeats(main: Extract) -> list[int]:
    """Each number of times that the rows may recur, copy after copy or person by person.

    Most rows must equal their person's in another copy, and far more often than the next person's.
    """
    most = min(MOST_COPIES, main.height // FEWEST_PEOPLE)
    divisors = [times for times in range(2, most + 1) if main.height % times == 0]
    if not (divisors and main.columns):
        return []
    positions = []
    for times in divisors:
        people = main.height // times
        person = np.arange(COMPARED) * (people - 1) // COMPARED
        earlier = 1 if times > 2 else 0  # the first copy may be the original, with its gaps
        for to_copy, to_person in ((people, 1), (1, times)):
            last, other = (person * to_person + copy * to_copy for copy in (times - 1, earlier))
            positions += [last, other, other + to_person]
    frame = pl.DataFrame({str(at): raw.values for at, raw in enumerate(main.columns.values())})
    hashes = frame[np.concatenate(positions)].hash_rows().to_numpy().reshape(-1, 3, COMPARED)
    from_own, from_next = (hashes[:, :1] != hashes[:, 1:]).mean(axis=2).T
    recurs = ((from_own <= 0.5) & (from_own < 0.6 * from_next)).reshape(-1, 2).any(axis=1)
    return list(compress(divisors, recurs))
