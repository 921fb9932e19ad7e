"""Signs that a file's rows or weights are not what they seem: totals, suppression, scale."""

import math
import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from studybase.harmonize import records as col
from studybase.harmonize.flow import Flow
from studybase.harmonize.people import Sources, same_rows
from studybase.ingest.table import Metadata
from studybase.ingest.thousands import GROUPED_ADVICE
from studybase.notes.note import Note, braceless, legacy
from studybase.phrases import listed
from studybase.study.model import Study

# Two implied decimals make 100. The weights of the largest and smallest US states differ by less.
FILE_SCALE = 50
WEIGHT_GAP = 100  # between one weight and the next in size
STRATA_GAP = 40  # and between the middle weights of one stratum and the next
LEAST_SHARE = 0.05  # of the rows, below such a gap: a few tiny weights do no harm
_ADVICE = "Look for implied decimals, a lost decimal mark or a code for missing"
COUNT_NAMES = re.compile(r"pop(ulation)?_?\d*|census|residents|people|persons|count|freq|deaths")
FEW_ROWS = 8  # fewer people than any survey has
MAX_REPEATS = 3  # rows for each cell, where a table is also split by something that is not used
SMALLEST_CELLS = 10  # the mean weight below which rows are not taken for cells


def doubt_thousands(flow: Flow, metadata: Metadata) -> None:
    if names := [f"'{n}'" for n, column in metadata.columns.items() if column.seems_grouped]:
        shown = listed(names if len(names) < 5 else [*names[:3], "other columns"])
        flow.doubts.append(f"{metadata.files}: in {shown}, {GROUPED_ADVICE}")


def doubt_totals(flow: Flow, metadata: Metadata) -> None:
    """Rows that are named as totals, add up the rows beside them, and are still eligible."""
    if not metadata.totals:
        return
    marked = np.zeros(metadata.height, dtype=bool)
    marked[metadata.totals] = True
    people, eligible = flow.people.to_numpy(), flow.eligible.to_numpy()
    # The sums of the runs of ordinary rows: those at n and n + 1 lie above and below total n.
    runs = np.bincount(np.cumsum(marked), people * ~marked)
    totals, everyone = people[marked], runs.sum()
    adds_up = (totals == runs[:-1]) | (totals == runs[1:]) | (totals == everyone)
    adds_up |= everyone > 0 and totals.sum() % everyone == 0
    if (twice := totals[adds_up & eligible[marked]].sum()) and (eligible & ~marked).any():
        text = (
            f"{braceless(metadata.files)} has rows of totals among its records, so {{}} people may "
            "be counted twice. Remove those rows, or leave them out with 'where'."
        )
        flow.warnings.append(legacy(text=text, counts=[int(twice)], warning=True))


def doubt_scale(flow: Flow, metadata: Metadata, weights: pl.Series, case: pl.Series) -> None:
    """Warn if the non-cases' weights seem to be on two scales. Cases may be sampled at any rate."""
    used = (flow.eligible & ~case & (weights > 0)).to_numpy()
    if not used.any():
        return
    values, place = weights.to_numpy()[used], f"sources.{flow.source}.survey.weight"
    part = np.repeat(np.arange(len(metadata.parts)), list(metadata.parts.values()))
    files = {
        name: (np.median(own), own.sum())
        for at, name in enumerate(metadata.parts)
        if len(own := values[part[used] == at])
    }
    if files:
        low, high = (pick(files, key=files.__getitem__) for pick in (min, max))
        if min(np.divide(files[high], files[low])) > FILE_SCALE:
            flow.doubts.append(
                f"{place}: the weights in {high} are over {FILE_SCALE} times those in {low}, which "
                f"then counts for almost nothing. {_ADVICE}, or make each file a source of its own."
            )
            return
    ordered = np.sort(values)
    below = np.flatnonzero(ordered[1:] > WEIGHT_GAP * ordered[:-1]).max(initial=-1) + 1
    if below >= LEAST_SHARE * len(ordered) and ordered[below:].sum() > ordered[:below].sum():
        flow.doubts.append(
            f"{place}: some weights are over {WEIGHT_GAP} times all the others, and outweigh "
            f"them. {_ADVICE}, unless the sample was drawn that way."
        )


def doubt_strata(flow: Flow, weights: pl.Series, case: pl.Series, strata: pl.Series | None) -> None:
    """As `doubt_scale`, between strata, which may be waves or regions stacked in one file."""
    if strata is None or any(_ADVICE in doubt for doubt in flow.doubts):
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
        flow.doubts.append(
            f"sources.{flow.source}.survey.weight: the weights in some strata are over "
            f"{STRATA_GAP} times those in all the others, which then count for almost nothing. "
            f"{_ADVICE}, unless the sample was drawn that way."
        )


def counts_as_weights(study: Study, sources: Sources) -> Iterator[Note]:
    for name in sources:
        source = study.sources[name]
        survey = source.survey
        if not (survey and survey.weight) or source.count:
            continue
        if survey.psu or survey.replicates or survey.fpc:
            continue
        is_named_so = not source.id and COUNT_NAMES.fullmatch(survey.weight.strip('" ').casefold())
        if is_named_so or _beside_counts(study, sources, name) or _is_table(study, sources, name):
            text = (
                f"Source '{name}' looks like a table of counts, such as a census, and not like a "
                "survey. As a 'weight', each row is one sampled person, so the intervals are far "
                "too wide. If the rows are counts of people, give the column as 'count' and take "
                "'survey' out."
            )
            yield legacy(text=text, warning=True)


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
