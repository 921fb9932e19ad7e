"""Weights that are not what they seem: on two scales, counts, or unlike their replicates."""

import math
import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from studybase.arrays import Floats
from studybase.harmonize import records as col
from studybase.harmonize.flow import Flow
from studybase.harmonize.people import Sources, same_rows
from studybase.ingest.table import Metadata
from studybase.notes.catalog import sources as say
from studybase.notes.note import Note, NotPeople
from studybase.study.model import Study

# Two implied decimals make 100. The weights of the largest and smallest US states differ by less.
FILE_SCALE = 50
WEIGHT_GAP = 100  # between one weight and the next in size
STRATA_GAP = 40  # and between the middle weights of one stratum and the next
LEAST_SHARE = 0.05  # of the rows, below such a gap: a few tiny weights do no harm
# How far the replicates' mean total may be from the weights', as a ratio either way.
WARNED_RATIO, REFUSED_RATIO = 1.05, 1.5
COUNT_NAMES = re.compile(r"pop(ulation)?_?\d*|census|residents|people|persons|count|freq|deaths")
FEW_ROWS = 8  # fewer people than any survey has
MAX_REPEATS = 3  # rows for each cell, where a table is also split by something that is not used
SMALLEST_CELLS = 10  # the mean weight below which rows are not taken for cells


def check_weight_scale(flow: Flow, metadata: Metadata, weights: pl.Series, case: pl.Series) -> None:
    """Warn if the non-cases' weights seem to be on two scales. Cases may be sampled at any rate."""
    used = (flow.eligible & ~case & (weights > 0)).to_numpy()
    if not used.any():
        return
    values, convert = weights.to_numpy()[used], flow.converter("survey.weight")
    part = np.repeat(np.arange(len(metadata.parts)), list(metadata.parts.values()))
    files = {
        name: (np.median(own), own.sum())
        for at, name in enumerate(metadata.parts)
        if len(own := values[part[used] == at])
    }
    if files:
        low, high = (pick(files, key=files.__getitem__) for pick in (min, max))
        if min(np.divide(files[high], files[low])) > FILE_SCALE:
            convert.note(say.weights_on_two_scales("files", NotPeople(FILE_SCALE), high, low))
            return
    ordered = np.sort(values)
    below = np.flatnonzero(ordered[1:] > WEIGHT_GAP * ordered[:-1]).max(initial=-1) + 1
    if below >= LEAST_SHARE * len(ordered) and ordered[below:].sum() > ordered[:below].sum():
        convert.note(say.weights_on_two_scales("rows", NotPeople(WEIGHT_GAP)))


def check_strata_scale(
    flow: Flow, weights: pl.Series, case: pl.Series, strata: pl.Series | None
) -> None:
    """Two scales between strata, which may be waves or regions stacked in one file."""
    if strata is None or any(note.code == "weights-on-two-scales" for note in flow.notes):
        return
    weight = pl.col("weight")
    found = (
        pl.DataFrame({"stratum": strata, "weight": weights})
        .filter(flow.eligible & ~case & (weights > 0))
        .group_by("stratum")
        .agg(middle=weight.median(), rows=pl.len(), varies=weight.min() < weight.max())
        .sort("middle")
    )
    middle = found["middle"].to_numpy()
    low = found.head(np.flatnonzero(middle[1:] > STRATA_GAP * middle[:-1]).max(initial=-1) + 1)
    # A stratum that was sampled far more heavily by design has one weight.
    if low.filter("varies")["rows"].sum() > LEAST_SHARE * int(found["rows"].sum()):
        flow.converter("survey.weight").note(
            say.weights_on_two_scales("strata", NotPeople(STRATA_GAP))
        )


def check_replicates(flow: Flow, ratios: Floats, rows_stray: bool) -> None:
    """`ratios` are each replicate's total over the weight's."""
    mean, convert = max(float(ratios.mean()), 1e-300), flow.converter("survey")
    gap, noise = abs(math.log(mean)), ratios.std() / mean / math.sqrt(len(ratios))
    if gap > math.log(REFUSED_RATIO):
        raise convert.error(
            f"the replicate weights add up to about {mean:.2g} times what 'weight' does. They must "
            "be whole weights, not factors; and 'weight' must be the column that they belong to, "
            "or an expression that adjusts it, such as w * adjustment."
        )
    if gap > max(math.log(WARNED_RATIO), 4 * noise):
        convert.note(say.replicates_unlike_weight(NotPeople(mean)))
    elif rows_stray:
        convert.note(say.replicates_unlike_weight(None))


def counts_as_weights(study: Study, sources: Sources) -> Iterator[Note]:
    """A table of counts that is declared as a survey, so that each cell passes for one person."""
    for name in sources:
        source = study.sources[name]
        survey = source.survey
        if not (survey and survey.weight) or source.count:
            continue
        if survey.psu or survey.replicates or survey.fpc:
            continue
        is_named_so = not source.id and COUNT_NAMES.fullmatch(survey.weight.strip('" ').casefold())
        if is_named_so or _beside_counts(study, sources, name) or _is_table(study, sources, name):
            yield say.counts_as_weights(name)


def _beside_counts(study: Study, sources: Sources, name: str) -> bool:
    """Whether another source has counts for the same rows, as with deaths and population."""
    counted = (found for other, found in sources.items() if study.sources[other].count)
    return any(same_rows(study, sources[name], found) for found in counted)


def _is_table(study: Study, sources: Sources, name: str) -> bool:
    """Whether the weights are whole and differ, and the rows are very few or fill a grid."""
    eligible = sources[name].records.filter(col.ELIGIBLE)
    weight = eligible.select(col.WEIGHT).collect().to_series()
    if (weight != weight.floor()).any() or weight.sum() < SMALLEST_CELLS * len(weight):
        return False
    if 2 * weight.n_unique() <= len(weight):
        return False
    if len(weight) <= FEW_ROWS:
        return not study.sources[name].id
    read = [key for key, variable in study.variables.items() if not variable.from_]
    rows = eligible.select(col.CASE, *read).collect()
    sizes = [column.n_unique() for column in rows]
    repeats = rows.group_by(rows.columns).len("_rows")["_rows"]
    # A measurement that differs for everyone also has one row for each value.
    is_grid = max(sizes) < rows.height and len(repeats) == math.prod(sizes)
    return is_grid and repeats.n_unique() == 1 and repeats[0] <= MAX_REPEATS
