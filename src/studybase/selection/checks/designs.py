"""Check that the weights and clusters which the study file declares mean what it seems to say."""

import math
import re
from collections.abc import Iterator, Mapping

import polars as pl

from studybase.harmonize import records as col
from studybase.harmonize.people import independent_samples, same_table
from studybase.harmonize.records import Harmonized
from studybase.notes.catalog import selection as say
from studybase.notes.note import Note
from studybase.selection.waves import CONDITIONS, in_wave
from studybase.study.model import Study
from studybase.study.sql_tokens import names_in

WAVE_NAMES = re.compile(r"(survey|srvy|svy)?_?(wave|cycle|round|year|yr)|sddsrvyr")
NEAR = math.log(1.1)  # published weights this near to a total were meant to add up to it
SMALLEST_MEAN_WEIGHT, MOST_PEOPLE = 1.5, 1e10  # of weights that add up to a population


def totals_over_other_waves(study: Study, sources: Mapping[str, Harmonized]) -> Iterator[Note]:
    """Warn if `where` seems to choose a wave, but is read as a subgroup of the declared totals."""
    for name, source in study.sources.items():
        survey = source.survey
        if not (survey and source.where):
            continue
        margins = list(survey.calibrate.totals.values()) if survey.calibrate else []
        total = survey.total or (margins and sum(margins[0].values()))
        inside = in_wave(study, sources, name) if total else None
        if not total or inside is None or not inside.all():
            continue
        if any(same_table(study, sources[name], sources[key]) for key in set(sources) - {name}):
            continue  # the other source may hold the rest
        weight = pl.col(col.WEIGHT) * pl.col(col.COUNT)
        chosen = weight.filter(pl.all_horizontal(CONDITIONS))
        sums = sources[name].records.select(whole=weight.sum(), part=chosen.sum())
        whole, part = sums.collect().row(0)
        if not 0 < part < whole * (1 - 1e-9):
            continue
        names_wave = any(WAVE_NAMES.fullmatch(word.casefold()) for word in names_in(source.where))
        if names_wave or abs(math.log(part / total)) < NEAR < abs(math.log(whole / total)):
            yield say.totals_span_other_waves(name)


def parted_families(study: Study, sources: Mapping[str, Harmonized]) -> Iterator[Note]:
    """Warn if a family's members lie in parts that the variance takes as independent."""
    declared = [name for name, source in study.sources.items() if source.family]
    if not declared:
        return
    samples = {name: each[0] for each in independent_samples(study, sources) for name in each}
    frames = []
    for name in declared:
        source = study.sources[name]
        # Different files that each hold cases and controls number their own families.
        same_file = (key for key in declared if same_table(study, sources[key], sources[name]))
        owner = next(same_file, name) if source.role == "both" else ""
        by_replicates = source.survey and source.survey.replicates
        part = name if owner and not (source.survey and source.survey.psu) else samples[name]
        frames.append(
            sources[name]
            .records.filter(col.ELIGIBLE)
            .select(
                col.FAMILY,
                pl.selectors.by_name(
                    [] if by_replicates else [col.STRATUM, col.PSU], require_all=False
                ),
                owner=pl.lit(owner),
                part=pl.lit(samples[name] if by_replicates else part),
            )
        )
    parts = pl.concat(frames, how="diagonal").unique().collect()
    if parts.select("owner", col.FAMILY).is_duplicated().any():
        yield say.families_span_clusters()


def noncase_weight_notes(study: Study, sources: Mapping[str, Harmonized]) -> Iterator[Note]:
    """Warn of each wave whose weights cannot add up to a population's non-cases.

    Non-cases share risk sets with later cases, so the scale of their weights matters.
    """
    cases = sum(_weighted(found, pl.col(col.CASE)) for found in sources.values())
    waves: dict[object, list[str]] = {}
    for name, source in study.sources.items():
        if source.role == "controls":
            waves.setdefault(source.covers, []).append(name)
    for names in waves.values():
        surveys = [study.sources[name].survey for name in names]
        if any(s and s.has_totals for s in surveys):
            continue
        total = sum(_weighted(sources[name], ~pl.col(col.CASE)) for name in names)
        people = sum(sources[name].summary.noncases for name in names)
        if total < SMALLEST_MEAN_WEIGHT * people:
            yield say.noncase_weights_off_scale(names, "near sample")
        elif total < cases:
            yield say.noncase_weights_off_scale(names, "below cases")
        elif total > MOST_PEOPLE:
            yield say.noncase_weights_off_scale(names, "above world")


def _weighted(found: Harmonized, rows: pl.Expr) -> float:
    people = pl.col(col.WEIGHT) * pl.col(col.COUNT)
    return float(
        found.records.filter(pl.col(col.ELIGIBLE) & rows).select(people.sum()).collect().item()
    )
