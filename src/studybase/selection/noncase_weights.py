"""Non-cases share risk sets with later cases, so the scale of their weights matters."""

from collections.abc import Iterator, Mapping

import polars as pl

from studybase.harmonize.records import CASE, COUNT, ELIGIBLE, WEIGHT, Harmonized
from studybase.notes.note import Note, legacy
from studybase.phrases import listed
from studybase.study.model import Study


def noncase_weight_notes(study: Study, sources: Mapping[str, Harmonized]) -> Iterator[Note]:
    """A warning for each wave whose weights cannot add up to a population's non-cases."""
    cases = sum(_weighted(found, pl.col(CASE)) for found in sources.values())
    waves: dict[object, list[str]] = {}
    for name, source in study.sources.items():
        if source.role == "controls":
            waves.setdefault(source.covers, []).append(name)
    for names in waves.values():
        surveys = [study.sources[name].survey for name in names]
        if any(s and s.has_totals for s in surveys):
            continue
        total = sum(_weighted(sources[name], ~pl.col(CASE)) for name in names)
        people = sum(sources[name].summary.noncases for name in names)
        if total < 1.5 * people:
            reason = "add up to little more than its sample, or less"
        elif total < cases:
            reason = "add up to fewer people than there are cases"
        elif total > 1e10:
            reason = "add up to more people than are alive, so they may have implied decimals"
        else:
            continue
        text = (
            f"The weights of source {listed(map(repr, names))} {reason}. With 'represents: "
            "noncases' they must add up to the population's non-cases; give that number as "
            "'total' under 'survey'."
        )
        yield legacy(text=text, warning=True)


def _weighted(found: Harmonized, rows: pl.Expr) -> float:
    people = pl.col(WEIGHT) * pl.col(COUNT)
    return float(
        found.records.filter(pl.col(ELIGIBLE) & rows).select(people.sum()).collect().item()
    )
