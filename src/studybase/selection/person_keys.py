"""Random keys that follow a person from one extract to the next."""

import polars as pl

from studybase.harmonize.records import ID
from studybase.sampling.uniform import Keys, record_keys


def person_keys(rows: pl.DataFrame, *context: object) -> Keys:
    """Random keys by id. Copies of a counted row, or an id in two sources, get one each."""
    ids = rows[ID]
    if ids.n_unique() < len(ids):
        copy = pl.int_range(pl.len()).over(ID)
        numbered = pl.when(copy > 0).then(pl.format("{}\t{}", ID, copy)).otherwise(ID)
        ids = rows.select(numbered).to_series()
    return record_keys(ids.cast(pl.Binary).to_numpy(), *context)
