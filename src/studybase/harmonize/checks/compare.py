"""Signs that the sources do not measure the same things.

The report shows these notes, so they name no single person's value: a value appears only if
several people share it, and counts of people go through `Note.counts`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from studybase.harmonize.calendar_years import are_years_of
from studybase.harmonize.checks.ages import limits_on_exact_ages, mixed_age_precision
from studybase.harmonize.checks.conditions import allowing_for_impute, analysis_where_notes
from studybase.harmonize.checks.missing_codes import ends_in_heap, like_missing_codes
from studybase.harmonize.checks.overlaps import overlaps
from studybase.harmonize.checks.times import endless_follow_up, times_often_missing
from studybase.harmonize.checks.top_codes import limits_above_top_codes
from studybase.harmonize.checks.weights import counts_as_weights
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, Harmonized
from studybase.ingest.codes import SHARED_BY
from studybase.notes.catalog import variables as say
from studybase.notes.note import Note, NotPeople, People
from studybase.study.model import Study

MISSING_GAP = 0.10


@dataclass(frozen=True)
class _Tally:
    """The eligible people of a source at each value of a variable, in order."""

    sources: list[str]  # several for waves that count as one
    values: pl.Series
    people: pl.Series
    missing: int

    @property
    def source(self) -> str:
        return self.sources[0]

    @property
    def total(self) -> int:
        return int(self.people.sum())

    def count(self, rows: pl.Series) -> int:
        return int(self.people.filter(rows).sum())


def compare_sources(study: Study, sources: dict[str, Harmonized]) -> list[Note]:
    if not sources:
        return []
    own = [note for found in sources.values() for note in found.summary.notes]
    notes = list(allowing_for_impute(study, own))
    for name, variable in study.variables.items():
        tallies = [
            _tally(source, name, found, study.group_with(name))
            for source, found in sources.items()
            if study.source_has(source, name)
        ]
        present = [tally for tally in tallies if tally.total]
        notes += _missingness(name, tallies, _is_imputed(study, name, sources))
        # Waves must differ in their calendar year, so for that they count as one source.
        waves = [tally for tally in present if _is_wave_year(study, name, sources[tally.source])]
        present = [tally for tally in present if all(tally is not wave for wave in waves)]
        if variable.categories:
            notes += _one_sided_levels(name, sources)
            notes += _levels_lacking_in_a_wave(study, name, present)
        else:
            notes += _numbers(name, present + _as_one(waves), variable.top_code)
    return [
        *notes,
        *times_often_missing(sources),
        *overlaps(study, sources),
        *limits_above_top_codes(study),
        *mixed_age_precision(study, sources),
        *limits_on_exact_ages(sources),
        *analysis_where_notes(study, sources),
        *endless_follow_up(study, sources),
        *counts_as_weights(study, sources),
    ]


def missing_values(study: Study, source: str, found: Harmonized) -> dict[str, int]:
    """The eligible people who lack each variable, of those who should have it."""
    names = (name for name in study.variables if study.source_has(source, name))
    return {name: _tally(source, name, found, study.group_with(name)).missing for name in names}


def _people_by(found: Harmonized, *columns: str) -> pl.DataFrame:
    eligible = found.records.filter(pl.col(ELIGIBLE))
    return eligible.group_by(columns).agg(pl.col(COUNT).sum()).sort(columns).collect()


def _tally(source: str, name: str, found: Harmonized, group: str | None) -> _Tally:
    if group:
        found = replace(found, records=found.records.filter(pl.col(CASE) == (group == "cases")))
    counts = _people_by(found, name)
    known, missing = counts.drop_nulls(), counts.filter(pl.col(name).is_null())
    return _Tally([source], known[name], known[COUNT], int(missing[COUNT].sum()))


def _is_wave_year(study: Study, name: str, found: Harmonized) -> bool:
    covers, number = study.sources[found.summary.name].covers, study.underlying(name)
    return bool(covers) and are_years_of(covers, _people_by(found, number)[number])


def _as_one(tallies: list[_Tally]) -> list[_Tally]:
    if len(tallies) < 2:
        return tallies
    counts = pl.concat(pl.DataFrame({"value": t.values, COUNT: t.people}) for t in tallies)
    counts = counts.group_by("value").sum().sort("value")
    return [_Tally([each.source for each in tallies], counts["value"], counts[COUNT], 0)]


def _is_imputed(study: Study, name: str, sources: dict[str, Harmonized]) -> bool:
    """Whether nobody is left out for want of this variable."""
    number = study.underlying(name)
    users = [a for a in study.analyses.values() if number in map(study.underlying, a.variables)]
    if any(number in found.summary.imputations for found in sources.values()):
        return True
    return all(each.impute for each in users or study.analyses.values()) and bool(study.analyses)


def _missingness(name: str, tallies: list[_Tally], is_imputed: bool) -> Iterator[Note]:
    def share(tally: _Tally) -> float:
        return tally.missing / max(tally.missing + tally.total, 1)

    for tally in tallies:
        if not tally.total:
            yield say.missing_for_everyone(name, tally.source)
    present = sorted((tally for tally in tallies if tally.total), key=share)
    if present and not is_imputed and share(present[-1]) - share(present[0]) >= MISSING_GAP:
        most, least = present[-1], present[0]
        yield say.missingness_differs(name, most.source, least.source, People(most.missing))


def _one_sided_levels(name: str, sources: dict[str, Harmonized]) -> Iterator[Note]:
    counts = pl.concat(_people_by(found, CASE, name) for found in sources.values()).drop_nulls()
    levels = {
        is_case: counts.filter(pl.col(CASE) == is_case)[name].unique().sort().to_list()
        for is_case in (True, False)
    }
    for is_case, own in levels.items():
        others = set(levels[not is_case])
        if others and (lacking := [level for level in own if level not in others]):
            yield say.one_sided_levels(name, is_case, lacking)


def _levels_lacking_in_a_wave(study: Study, name: str, tallies: list[_Tally]) -> Iterator[Note]:
    """A common level that one of several like sources lacks, as when a wave changes its codes."""
    for tally in tallies:
        role, own = study.sources[tally.source].role, set(tally.values)
        for other in (each for each in tallies if study.sources[each.source].role == role):
            expected = other.people * (tally.total / other.total)
            common = other.values.filter((expected >= SHARED_BY) & (other.people >= SHARED_BY))
            if lacking := [level for level in common if level not in own]:
                yield say.levels_absent_from_source(name, tally.source, other.source, lacking)
                break


def _numbers(name: str, tallies: list[_Tally], top_code: float | None) -> Iterator[Note]:
    cleaned = []
    for tally in tallies:
        suspect = like_missing_codes(tally.values, tally.people)
        if suspect.any():
            named = tally.values.filter(suspect & (tally.people >= SHARED_BY))
            codes, affected = list(map(NotPeople, named)), People(tally.count(suspect))
            yield say.undeclared_missing_code(name, tally.sources, codes, affected)
        values, people = tally.values.filter(~suspect), tally.people.filter(~suspect)
        cleaned.append(_Tally(tally.sources, values, people, tally.missing))
    for tally in cleaned:
        for other in cleaned:
            if note := _range(name, tally, other, top_code):
                yield note
                break


def _range(name: str, tally: _Tally, other: _Tally, top_code: float | None) -> Note | None:
    """Whether many in `other` lie outside the range of `tally`."""
    above, below = (
        other.count(other.values > tally.values[-1]),
        other.count(other.values < tally.values[0]),
    )
    if above and _is_top_coded(tally) and tally.values[-1] != top_code:
        top = NotPeople(tally.values[-1])
        return say.undeclared_top_code(name, tally.sources, other.sources, top, People(above))
    # Of n values from the same distribution, a further one exceeds them all once in n + 1.
    many = max(SHARED_BY, other.total * max(0.02, 10 / (tally.total + 1)))
    for count, are_above in ((above, True), (below, False)):
        if count >= many:
            return say.ranges_differ(name, tally.sources, other.sources, are_above, People(count))
    return None


def _is_top_coded(tally: _Tally) -> bool:
    return len(tally.values) >= 8 and ends_in_heap(tally.people)
