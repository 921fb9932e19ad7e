"""Whether the waves add up to populations of about one size, as pooling them assumes."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from studybase.harmonize.records import COUNT, ELIGIBLE, PSU, STRATUM, WEIGHT, Harmonized
from studybase.notes.catalog import selection as say
from studybase.notes.note import Note
from studybase.selection.columns import SOURCE, floats
from studybase.selection.waves import is_covered, pooled_waves, table_shares
from studybase.study.base import Span
from studybase.study.model import Study

# The largest ratio between neighbouring waves that passes for a change in the population. The
# commonest mistake with weights halves them. Samples, though, can differ in size by any amount.
WEIGHTED_GROWTH, UNWEIGHTED_GROWTH = 1.6, 1.25
STANDARD_ERRORS = 4


@dataclass(frozen=True)
class WaveSize:
    """The population that the sources stand for when a wave begins."""

    names: list[str]
    total: float
    variance: float


def compare_sizes(
    study: Study, sources: Mapping[str, Harmonized], rows: pl.DataFrame
) -> tuple[dict[str, float], list[Note]]:
    """Factors that bring unweighted samples to one size, where needed, and what to tell the reader.

    `rows` are everyone eligible, with their adjusted weights.
    """
    waves = pooled_waves(study)
    if len(waves) < 2:
        return {}, []
    names = [name for wave in waves.values() for name in wave]
    totals = {name: _total(sources[name], rows.filter(pl.col(SOURCE) == name)) for name in names}
    sizes = {span: _size_at(study, span, totals) for span in waves}
    weighted = any(study.sources[name].is_weighted for name in names)
    growth = WEIGHTED_GROWTH if weighted else UNWEIGHTED_GROWTH
    apart = [
        (one, other)
        for one, other in itertools.pairwise(sizes.values())
        if _differ(one, other, growth) and not _are_declared(study, one.names + other.names)
    ]
    if not apart:
        return {}, []
    earlier, later = (size.names for size in apart[0])
    if weighted:
        return {}, [say.wave_weights_differ(earlier, later)]
    shares = table_shares(study)
    if any(shares[name] != 1 for name in names):
        mean = float(np.mean([size.total for size in sizes.values()]))
        factors = {name: mean / sizes[span].total for span in waves for name in waves[span]}
        return factors, [say.wave_sizes_evened_out(earlier, later)]
    if all(study.sources[name].role == "both" for name in names):
        return {}, []  # each brings its own cases, so a larger wave distorts no comparison
    return {}, [say.wave_sizes_differ(earlier, later)]


def _total(source: Harmonized, rows: pl.DataFrame) -> tuple[float, float]:
    """The weights' total, and roughly its variance had the number of people been left to chance."""
    weight, count = floats(rows, WEIGHT), floats(rows, COUNT)
    variance = float(weight**2 @ count)
    keys = [key for key in (STRATUM, PSU) if key in source.records.collect_schema()]
    if PSU in keys:
        # A subgroup may live in a few PSUs, which makes its total far less certain.
        people = (pl.col(WEIGHT) * pl.col(COUNT) * pl.col(ELIGIBLE)).sum()
        by_psu = floats(source.records.group_by(keys).agg(people).collect(), WEIGHT)
        share = by_psu / by_psu.sum()
        variance = max(variance, float((weight @ count) ** 2 * len(share) * share.var()))
    return float(weight @ count), variance


def _size_at(study: Study, span: Span, totals: dict[str, tuple[float, float]]) -> WaveSize:
    """Waves that overlap hold different people, such as two regions', so their totals add."""
    start = np.array(span.bounds[:1])
    names = [name for name in totals if is_covered(start, study.sources[name].covers)[0]]
    return WaveSize(names, *np.sum([totals[name] for name in names], axis=0))


def _differ(one: WaveSize, other: WaveSize, growth: float) -> bool:
    if not (one.total and other.total):
        return False
    error = np.sqrt(one.variance / one.total**2 + other.variance / other.total**2)
    return bool(abs(np.log(one.total / other.total)) > max(np.log(growth), STANDARD_ERRORS * error))


def _are_declared(study: Study, names: list[str]) -> bool:
    """Whether the study file gives the population of each, which settles the matter."""
    surveys = [study.sources[name].survey for name in names]
    return all(s and s.has_totals for s in surveys)
