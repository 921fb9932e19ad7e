"""Which of a file's rows belong to a source's wave, when `where` chooses among them.

A condition in `where` chooses the wave if it quotes the wave's year, or if it leaves out every row
of another wave in the same file. Any other condition chooses a subgroup of the wave.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from studybase.arrays import Bools
from studybase.harmonize.records import FILE_ROW, IN_YEARS, MEETS, Harmonized
from studybase.selection.waves import waves_of
from studybase.study.model import Study

CONDITIONS = pl.selectors.starts_with(MEETS)


def in_wave(study: Study, sources: Mapping[str, Harmonized], name: str) -> Bools | None:
    """For each of the source's records, whether it is in the wave. None if it has no `where`."""
    own = _where_columns(sources[name])
    if own is None:
        return None
    file_row, inside = own[FILE_ROW].to_numpy(), own[IN_YEARS].to_numpy()
    for span, names in waves_of(study).items():
        if study.sources[name].covers in (None, span):
            continue
        others = [_where_columns(sources[other]) for other in names]
        chosen = [_chosen(each) for each in others if each is not None and len(each) == len(own)]
        if not chosen:
            continue
        theirs = np.any(chosen, axis=0)[file_row]
        for condition in own.select(CONDITIONS):
            if not (condition.to_numpy() & theirs).any():
                inside = inside & condition.to_numpy()
    return inside


def _where_columns(source: Harmonized) -> pl.DataFrame | None:
    if IN_YEARS not in source.records.collect_schema():
        return None
    return source.records.select(FILE_ROW, IN_YEARS, CONDITIONS).collect()


def _chosen(rows: pl.DataFrame) -> Bools:
    """Whether each row meets the whole of `where`, in the file's order."""
    return rows.sort(FILE_ROW).select(pl.all_horizontal(CONDITIONS)).to_series().to_numpy()
