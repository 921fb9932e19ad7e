"""Drawn sets as the table that users may read, and back."""

import numpy as np
import polars as pl

from studybase.arrays import Ints
from studybase.harmonize.records import ID, WEIGHT
from studybase.methods.results import Reuse
from studybase.selection.columns import SOURCE
from studybase.study.model import Study

POSITION = "_position"  # the row among the analysed rows
REUSE_BANDS = {"1": 1, "2-4": 2, "5-9": 5, "10-49": 10, "50-99": 50, "100+": 100}


def sets_table(study: Study, rows: pl.DataFrame, cases: Ints, controls: Ints) -> pl.DataFrame:
    """One row for each member of each set, the case first."""
    members = np.vstack([np.where(controls[0] < 0, -1, cases), controls]).T
    set_index, slot = np.nonzero(members >= 0)
    positions = members[set_index, slot]
    fixed = {"set_id": set_index + 1, "is_case": slot == 0}
    taken = {*fixed, "source", "id"}
    shown = rows.select(
        pl.col(SOURCE).alias("source"),
        pl.col(ID).alias("id"),
        *(pl.col(each).alias(f"{each}_" if each in taken else each) for each in study.variables),
        WEIGHT,
    )
    # A column that was read in many chunks is several times slower to gather from.
    index = pl.Series(positions, dtype=pl.get_index_type())
    gathered = [column.rechunk().gather(index) for column in shown]
    table = pl.DataFrame(fixed).hstack([*gathered, pl.Series(POSITION, positions)])
    return table.with_columns(pl.col("source").cast(pl.String))


def controls_in(table: pl.LazyFrame, cases: int) -> Ints:
    """The controls of a `sets_table`, as slots by sets."""
    sets = table.select("set_id", "is_case", POSITION).collect()
    is_case, index = sets["is_case"].to_numpy(), np.arange(sets.height)
    slot = index - np.maximum.accumulate(index * is_case) - 1
    controls = np.full((slot.max() + 1, cases), -1)
    set_index = sets["set_id"].to_numpy() - 1
    controls[slot[~is_case], set_index[~is_case]] = sets[POSITION].to_numpy()[~is_case]
    return controls


def reuse_of(controls: Ints, wanted: int) -> Reuse:
    sizes, times = (controls >= 0).sum(axis=0), np.bincount(controls[controls >= 0])
    people = np.histogram(times, [*REUSE_BANDS.values(), np.inf])[0]
    return Reuse(
        sets=int((sizes > 0).sum()),
        short_sets=int(((sizes > 0) & (sizes < wanted)).sum()),
        draws=int(sizes.sum()),
        distinct_controls=int(people.sum()),
        times_drawn=dict(zip(REUSE_BANDS, people.tolist(), strict=True)),
    )
