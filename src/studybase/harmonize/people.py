"""Which sources are one sample, and which of their records are one person.

Records are one person if they are one row of one file, or if they have the same `id`.
"""

import hashlib
import os
from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats, Ints
from studybase.harmonize import records as col
from studybase.harmonize.records import Harmonized
from studybase.ingest.table import Table
from studybase.study.model import Study
from studybase.study.source import Source
from studybase.study.survey import Survey

Sources = Mapping[str, Harmonized]
AGREEMENT = 0.9  # the share of matched records that must be alike, for them to be the same people


def table_digest(source: Source, table: Table) -> str:
    paths = [os.path.normpath(path) for path in source.file]
    # A frame in memory is described by its source's name, so it never matches another.
    parts = (table.metadata.files, paths, source.member, source.sheet, table.metadata.height)
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _height(found: Harmonized) -> int:
    return int(found.records.select(pl.len()).collect().item())


def same_table(study: Study, one: Harmonized, other: Harmonized) -> bool:
    """Whether two sources read one file, or split frames or copies with the same contents."""
    if one.summary.table and one.summary.table == other.summary.table:
        return True
    # Whole tables that merely look alike are two samples. One that is split has rows left over.
    is_split = any(study.sources[each.summary.name].where for each in (one, other))
    return is_split and same_rows(study, one, other)


def same_rows(study: Study, one: Harmonized, other: Harmonized) -> bool:
    """Whether they agree, row by row, on the variables and on the design that both declare."""
    if _height(one) != _height(other):
        return False
    one, other = one.before_imputing(), other.before_imputing()
    first, second = (study.sources[each.summary.name] for each in (one, other))
    names = [*study.variables, col.STRATUM, col.PSU]
    if first.count == second.count:
        names.append(col.COUNT)
    if first.survey and second.survey and first.survey.weight == second.survey.weight:
        names.append(col.WEIGHT)
    names = [name for name in names if name in shared_columns(one, other)]
    left, right = (_in_file_order(each).select(names).collect() for each in (one, other))
    return left.equals(right) and left.n_unique() > 1


def shared_columns(one: Harmonized, other: Harmonized) -> set[str]:
    return set(one.records.collect_schema()) & set(other.records.collect_schema())


def _in_file_order(found: Harmonized) -> pl.LazyFrame:
    records = found.records.with_row_index("_record")
    return records.sort(col.FILE_ROW) if col.FILE_ROW in records.collect_schema() else records


def matches(study: Study, sources: Sources, one: str, other: str) -> tuple[Ints, Ints]:
    """The positions, among each source's records, of the people who are in both."""
    first, second = study.sources[one], study.sources[other]
    nobody = np.zeros(0, dtype=np.int64)
    if first.count != second.count:  # one row's deaths and its population, say
        return nobody, nobody
    if same_table(study, sources[one], sources[other]) and not _ids_differ(first, second):
        frames = [_in_file_order(sources[name]).select("_record") for name in (one, other)]
        left, right = (frame.collect().to_series().to_numpy() for frame in frames)
        # Where only the cases' counted rows were repeated, the records no longer pair off.
        return (left, right) if len(left) == len(right) else (nobody, nobody)
    if not (first.id and second.id) or first.count:
        return nobody, nobody
    frames = [sources[name].records.select(col.ID).with_row_index("at") for name in (one, other)]
    pairs = frames[0].join(frames[1], on=col.ID).collect()
    left, right = pairs["at"].to_numpy(), pairs["at_right"].to_numpy()
    # Files that each number their people from 1 share ids and nobody. Between waves, values change.
    if first.covers == second.covers and not alike(
        study, sources[one], sources[other], left, right
    ):
        return nobody, nobody
    return left, right


def _ids_differ(one: Source, other: Source) -> bool:
    """Whether a row holds two people, as with `id: case_id` and `id: control_id`."""
    return bool(one.id and other.id and one.id.casefold() != other.id.casefold())


def alike(study: Study, one: Harmonized, other: Harmonized, left: Ints, right: Ints) -> bool:
    """Whether nearly all the matched records agree on the variables that both of them have."""
    if len(left) == 0:
        return False
    one, other = one.before_imputing(), other.before_imputing()
    agree = np.ones(len(left), dtype=bool)
    for name in study.variables:
        same = values_at(one, name, left) == values_at(other, name, right)
        agree &= same.fill_null(True).to_numpy()
        if agree.mean() < AGREEMENT:
            return False
    return True


def values_at(found: Harmonized, column: str, positions: Ints) -> pl.Series:
    return found.records.select(column).collect().to_series().gather(positions)


def person_numbers(study: Study, sources: Sources) -> Ints:
    """A number for each record of the stacked `sources`: the position of the person's first."""
    heights = [_height(found) for found in sources.values()]
    starts = dict(zip(sources, np.cumsum([0, *heights]), strict=False))
    person = np.arange(sum(heights))
    for one, other in combinations(sources, 2):
        left, right = matches(study, sources, one, other)
        person[starts[other] + right] = person[starts[one] + left]
    return person


def counted_once(study: Study, sources: Sources, weights: Mapping[str, Floats]) -> dict[str, Bools]:
    """For each source, the records that stand for their person in a total over `sources`.

    A person's eligible record is chosen if there is one, and else one with a weight. Someone who is
    eligible in several waves counts in each of them.
    """
    frames = [
        found.records.select(
            eligible=col.ELIGIBLE,
            weighted=pl.Series(weights[name] > 0),
            wave=pl.lit(str(study.sources[name].covers)),
        ).collect()
        for name, found in sources.items()
    ]
    if len(frames) == 1:
        return {name: np.ones(frames[0].height, dtype=bool) for name in sources}
    rows = pl.concat(frames).with_columns(person=person_numbers(study, sources)).with_row_index()
    ranked = rows.sort("eligible", "weighted", descending=True, maintain_order=True)
    first_in_wave = pl.col("eligible") & pl.struct("person", "wave").is_first_distinct()
    counted = np.zeros(rows.height, dtype=bool)
    counted[ranked.filter(pl.col("person").is_first_distinct() | first_in_wave)["index"]] = True
    ends = np.cumsum([frame.height for frame in frames])[:-1]
    return dict(zip(sources, np.split(counted, ends), strict=True))


def independent_samples(study: Study, sources: Sources) -> list[list[str]]:
    """The names of each sample's sources, in order."""
    samples: dict[str, tuple[str, str]] = {}
    # Named surveys come first, so that a part of the same file with no name can join them.
    for name in sorted(study.sources, key=lambda each: (not _survey(study, each).name, each)):
        source = study.sources[name]
        if source.survey and source.survey.name:
            samples[name] = "design", source.survey.name
        elif _sampled_by_set(source):
            samples[name] = "sets", ""
        elif source.role == "cases" and not source.survey:
            # No design fixed how many cases each file holds, so the files are not strata.
            samples[name] = "registry", ""
        else:
            parts = (
                samples[other] for other in samples if _one_survey(study, sources, name, other)
            )
            samples[name] = next(parts, ("source", name))
    together = defaultdict(list)
    for name, sample in sorted(samples.items()):
        together[sample].append(name)
    return list(together.values())


def _survey(study: Study, name: str) -> Survey:
    return study.sources[name].survey or Survey()


def _sampled_by_set(source: Source) -> bool:
    """Whether its PSUs are sets or families, whose other members may be in another source."""
    survey = source.survey or Survey()
    designed = survey.psu or survey.strata or survey.fpc or survey.replicates or survey.calibrate
    return bool(source.set or source.family) and source.role != "both" and not designed


def _one_survey(study: Study, sources: Sources, one: str, other: str) -> bool:
    """Whether two sources read one file and describe its design alike."""
    designs = [_design(study.sources[name]) for name in (one, other)]
    if designs[0] is None or designs[0] != designs[1]:
        return False
    return same_table(study, sources[one], sources[other])


def _design(source: Source) -> tuple[object, ...] | None:
    if not (survey := source.survey):
        return None
    columns = (survey.strata, survey.psu, survey.fpc, source.count, source.set, source.family)
    calibrate = survey.calibrate and (survey.calibrate.margins, bool(survey.calibrate.totals))
    folded = [(column or "").casefold() for column in columns]
    return *folded, survey.lonely_psu, survey.replicates, calibrate
