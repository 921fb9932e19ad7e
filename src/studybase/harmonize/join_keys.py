"""The keys of a source's joins. An exposure that was looked up by area belongs to those areas."""

import polars as pl

from studybase.ingest.codes import as_group
from studybase.ingest.table import Table
from studybase.ingest.wanted import name_key
from studybase.study.source import Source

JOIN_KEY = "_join_"  # starts the name of a key's column, and its own columns follow, one a line
MOST_GROUPS = 100_000  # a key with more values is taken to name people


def join_keys(source: Source, table: Table) -> dict[str, pl.Series]:
    """A column for each join, whose name is the same in every source that joins by that key."""
    named = {name_key(name): name for name in table.metadata.columns}
    found = {}
    for join in source.join:
        keys = sorted(map(name_key, join.by))
        parts = pl.DataFrame({key: table.column(named[key]).values for key in keys})
        if parts.n_unique() <= MOST_GROUPS:
            text = pl.concat_str([as_group(each) for each in parts], separator="\n")
            found[JOIN_KEY + "\n".join(keys)] = pl.select(text).to_series()
    return found
