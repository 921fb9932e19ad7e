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
from studybase.notes.catalog import sources as say
from studybase.notes.note import Note, People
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
            yield say.one_survey_as_two(one, other)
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
    people = pair(col.COUNT)[0]
    if twice.any():
        yield say.people_counted_twice(one, other, People(people[twice].sum()))
    crossed = is_case != is_case_too
    timed = any(source.covers or source.exit for source in (first, second))
    if crossed.any() and study.represents == "noncases" and not timed:
        yield say.cases_among_noncases(one, other, People(people[crossed].sum()))
    elif crossed.any() and not together:
        yield say.cases_also_controls(one, other, People(people[crossed].sum()))
