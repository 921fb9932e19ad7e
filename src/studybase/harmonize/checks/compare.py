"""Signs that the sources do not measure the same things.

The report shows these notes, so they name no single person's value: a value appears only if
several people share it, and counts of people go through `Note.counts`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from studybase.harmonize.calendar_years import are_years_of
from studybase.harmonize.checks.ages import mixed_precision, uneven_limits
from studybase.harmonize.checks.conditions import where_doubts
from studybase.harmonize.checks.missing_codes import ends_in_heap, like_missing_codes
from studybase.harmonize.checks.overlaps import overlaps
from studybase.harmonize.checks.times import endless_follow_up
from studybase.harmonize.checks.top_codes import limits_above_top_codes
from studybase.harmonize.checks.weights import counts_as_weights
from studybase.harmonize.imputed import still_true
from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, Harmonized
from studybase.ingest.codes import SHARED_BY
from studybase.notes.note import Note, braceless, legacy
from studybase.study.model import Study

MISSING_GAP = 0.10


@dataclass(frozen=True)
class _Tally:
    """The eligible people of a source at each value of a variable, in order."""

    source: str
    values: pl.Series
    people: pl.Series
    missing: int

    @property
    def total(self) -> int:
        return int(self.people.sum())

    def count(self, rows: pl.Series) -> int:
        return int(self.people.filter(rows).sum())


def compare_sources(study: Study, sources: dict[str, Harmonized]) -> list[Note]:
    if not sources:
        return []
    own = [note for found in sources.values() for note in found.summary.notes]
    notes = list(still_true(study, own))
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
        *_lost_times(sources),
        *overlaps(study, sources),
        *map(_warning, map(braceless, limits_above_top_codes(study))),
        *map(_warning, map(braceless, mixed_precision(study, sources))),
        *map(_warning, map(braceless, uneven_limits(sources))),
        *where_doubts(study, sources),
        *endless_follow_up(study, sources),
        *counts_as_weights(study, sources),
    ]


def missing_values(study: Study, source: str, found: Harmonized) -> dict[str, int]:
    """The eligible people who lack each variable, of those who should have it."""
    names = (name for name in study.variables if study.source_has(source, name))
    return {name: _tally(source, name, found, study.group_with(name)).missing for name in names}


def _warning(text: str, *counts: int) -> Note:
    return legacy(text=text, counts=list(counts), warning=True)


def _people_by(found: Harmonized, *columns: str) -> pl.DataFrame:
    eligible = found.records.filter(pl.col(ELIGIBLE))
    return eligible.group_by(columns).agg(pl.col(COUNT).sum()).sort(columns).collect()


def _tally(source: str, name: str, found: Harmonized, group: str | None) -> _Tally:
    if group:
        found = replace(found, records=found.records.filter(pl.col(CASE) == (group == "cases")))
    counts = _people_by(found, name)
    known, missing = counts.drop_nulls(), counts.filter(pl.col(name).is_null())
    return _Tally(source, known[name], known[COUNT], int(missing[COUNT].sum()))


def _is_wave_year(study: Study, name: str, found: Harmonized) -> bool:
    covers, number = study.sources[found.summary.name].covers, study.underlying(name)
    return bool(covers) and are_years_of(covers, _people_by(found, number)[number])


def _as_one(tallies: list[_Tally]) -> list[_Tally]:
    if len(tallies) < 2:
        return tallies
    counts = pl.concat(pl.DataFrame({"value": t.values, COUNT: t.people}) for t in tallies)
    counts = counts.group_by("value").sum().sort("value")
    names = f"{tallies[0].source} to {tallies[-1].source}"
    return [_Tally(names, counts["value"], counts[COUNT], 0)]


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
            yield _warning(f"'{name}' is missing for everyone in source '{tally.source}'.")
    present = sorted((tally for tally in tallies if tally.total), key=share)
    if present and not is_imputed and share(present[-1]) - share(present[0]) >= MISSING_GAP:
        yield _warning(
            f"'{name}' is missing much more often in source '{present[-1].source}' ({{}} people) "
            f"than in '{present[0].source}'. Leaving these people out may bias the ratios. "
            "An analysis's 'impute' keeps them in.",
            present[-1].missing,
        )


def _one_sided_levels(name: str, sources: dict[str, Harmonized]) -> Iterator[Note]:
    counts = pl.concat(_people_by(found, CASE, name) for found in sources.values()).drop_nulls()
    sides = {
        side: counts.filter(pl.col(CASE) == is_case)[name].unique().sort().to_list()
        for side, is_case in (("cases", True), ("controls", False))
    }
    for side, other in (("cases", "controls"), ("controls", "cases")):
        lacking = [level for level in sides[side] if level not in set(sides[other])]
        if lacking and sides[other]:
            yield _warning(
                f"'{name}' has levels found among the {side} but not the {other}: "
                f"{_listed(lacking)}. Check that the sources are mapped alike, or merge levels."
            )


def _listed(levels: list[str]) -> str:
    return ", ".join(f"'{braceless(level)}'" for level in levels[:8]) + (
        " and others" if len(levels) > 8 else ""
    )


def _levels_lacking_in_a_wave(study: Study, name: str, tallies: list[_Tally]) -> Iterator[Note]:
    """A common level that one of several like sources lacks, as when a wave changes its codes."""
    for tally in tallies:
        role, own = study.sources[tally.source].role, set(tally.values)
        for other in (each for each in tallies if study.sources[each.source].role == role):
            expected = other.people * (tally.total / other.total)
            common = other.values.filter((expected >= SHARED_BY) & (other.people >= SHARED_BY))
            if lacking := [level for level in common if level not in own]:
                yield _warning(
                    f"'{name}' has levels that are common in source '{other.source}' and absent "
                    f"from '{tally.source}': {_listed(lacking)}. Check their codes."
                )
                break


def _numbers(name: str, tallies: list[_Tally], top_code: float | None) -> Iterator[Note]:
    cleaned = []
    for tally in tallies:
        suspect = like_missing_codes(tally.values, tally.people)
        if suspect.any():
            named = tally.values.filter(suspect & (tally.people >= SHARED_BY))
            codes = ", ".join(f"{code:.0f}" for code in named) or "a value like 9, 77 or 999"
            yield _warning(
                f"'{name}' in source '{tally.source}' is {codes}, far from its other values, for "
                "{} people. If that is a code for unknown, list it under 'missing'.",
                tally.count(suspect),
            )
        values, people = tally.values.filter(~suspect), tally.people.filter(~suspect)
        cleaned.append(_Tally(tally.source, values, people, tally.missing))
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
    start = f"'{name}' in source '{tally.source}'"
    if above and _is_top_coded(tally) and tally.values[-1] != top_code:
        return _warning(
            f"{start} stops at {tally.values[-1]:g} in a heap, and {{}} people in "
            f"'{other.source}' are above that. If it is a top code, give the variable "
            f"'top_code: {tally.values[-1]:g}'.",
            above,
        )
    # Of n values from the same distribution, a further one exceeds them all once in n + 1.
    many = max(SHARED_BY, other.total * max(0.02, 10 / (tally.total + 1)))
    for count, side in ((above, "above"), (below, "below")):
        if count >= many:
            return _warning(
                f"{start} has a narrower range than in '{other.source}', where {{}} people are "
                f"{side} all of its values. Check the units, and that 'include' gives the "
                "sources the same limits.",
                count,
            )
    return None


def _is_top_coded(tally: _Tally) -> bool:
    return len(tally.values) >= 8 and ends_in_heap(tally.people)


def _lost_times(sources: dict[str, Harmonized]) -> Iterator[Note]:
    for source, found in sources.items():
        for step in found.summary.steps:
            is_time = (step.reason.kind, step.reason.subject) == ("missing", "time")
            if is_time and step.excluded >= MISSING_GAP * (step.excluded + step.remaining):
                yield _warning(
                    f"Source '{source}' loses {{}} people to a missing {step.reason.name} time. If "
                    "a blank has a meaning, such as still being followed, fill it in with "
                    "COALESCE.",
                    step.excluded,
                )
