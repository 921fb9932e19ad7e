"""Warnings of people and PSUs that are in two sources, where the analysis takes them for two."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from studybase.harmonize import records as col
from studybase.harmonize.people import (
    Sources,
    alike,
    independent_samples,
    matches,
    same_table,
    shared_columns,
    values_at,
)
from studybase.notes.note import Note, legacy
from studybase.study.model import Study


def overlaps(study: Study, sources: Sources) -> Iterator[Note]:
    if set(sources) != set(study.sources):  # one could not be read
        return
    samples = independent_samples(study, sources)
    for one, other in combinations(sources, 2):
        together = any(one in names and other in names for names in samples)
        surveys = [study.sources[name].survey for name in (one, other)]
        designed = all(s and (s.psu or s.replicates or s.fpc) for s in surveys)
        one_file = same_table(study, sources[one], sources[other])
        if designed and one_file and not together:
            text = (
                f"Sources '{one}' and '{other}' read the same survey, but the variance treats "
                "them as independent. Give both the same design and 'name' under 'survey'."
            )
            yield legacy(text=text, warning=True)
        roles = {study.sources[name].role for name in (one, other)}
        # The ids of a registry and of an unrelated survey have nothing to do with each other.
        if one_file or together or roles != {"cases", "controls"}:
            yield from _shared_people(study, sources, one, other, together)


def _shared_people(
    study: Study, sources: Sources, one: str, other: str, together: bool
) -> Iterator[Note]:
    first, second = study.sources[one], study.sources[other]
    if first.set or second.set:  # a person may serve in several matched sets
        return
    left, right = matches(study, sources, one, other)
    if len(left) == 0:
        return

    def pair(column: str) -> tuple[np.ndarray, np.ndarray]:
        found = values_at(sources[one], column, left), values_at(sources[other], column, right)
        return found[0].to_numpy(), found[1].to_numpy()

    both = np.logical_and(*pair(col.ELIGIBLE))
    left, right = left[both], right[both]
    if not alike(study, sources[one], sources[other], left, right):
        return
    is_case, is_case_too = pair(col.CASE)
    # A second event, another wave or another spell of follow-up is no repeat.
    twice = np.where(is_case, is_case_too, ~is_case_too & (first.covers == second.covers))
    for column in shared_columns(sources[one], sources[other]) & {col.TIME, col.ENTRY}:
        times, other_times = pair(column)
        twice &= (times == other_times) | np.isnan(times)
    people, both_sources = pair(col.COUNT)[0], f"both '{one}' and '{other}'"
    if twice.any():
        text = (
            f"{{}} people are eligible in {both_sources}, so they are counted twice. Keep each "
            "person in one source, with 'where'. If they are different people, give them "
            "different ids."
        )
        yield legacy(text=text, counts=[int(people[twice].sum())], warning=True)
    crossed = is_case != is_case_too
    timed = any(source.covers or source.exit for source in (first, second))
    if crossed.any() and study.represents == "noncases" and not timed:
        text = (
            f"{{}} people are in {both_sources}, as cases and as non-cases. Leave the cases out of "
            "the controls with 'where', or write 'represents: population'."
        )
        yield legacy(text=text, counts=[int(people[crossed].sum())], warning=True)
    elif crossed.any() and not together:
        text = (
            f"{{}} people are in {both_sources}, but the variance takes them for different people. "
            "Read the file once, with 'role: both', or give both sources the same 'name' under "
            "'survey'."
        )
        yield legacy(text=text, counts=[int(people[crossed].sum())], warning=True)
