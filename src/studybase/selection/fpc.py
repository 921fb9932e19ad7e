"""Each stratum's sampling fraction, for the finite population correction."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats
from studybase.errors import StudyError
from studybase.harmonize import records as col
from studybase.harmonize.records import Harmonized
from studybase.selection.columns import floats
from studybase.selection.waves import in_wave
from studybase.study.model import Study
from studybase.survey.clusters import Clusters

WAVE = "_wave"  # optional: tells apart waves that each sampled the population anew


def sampling_fractions(name: str, rows: pl.DataFrame, clusters: Clusters) -> Floats:
    """As in R, `fpc` is a stratum's number of PSUs, or its sampling fraction if none exceeds 1."""
    stratum, sizes = clusters.stratum[clusters.psu], _sampled(rows, clusters)
    value = floats(rows, col.FPC)
    fpc = np.full(len(sizes), np.nan)
    fpc[stratum[~np.isnan(value)]] = value[~np.isnan(value)]
    place = f"sources.{name}.survey.fpc"
    if (np.abs(value - fpc[stratum]) > 1e-9 * np.abs(value)).any():
        raise StudyError(f"{place} varies within a stratum. Give one value for each stratum.")
    fraction = sizes / np.maximum(fpc, 1e-300) if np.nanmax(fpc, initial=0) > 1 else fpc
    if (fraction > 1).any() or (fraction < 0).any():
        raise StudyError(
            f"{place} is below the number of PSUs sampled in some stratum. Give every stratum's "
            "number of PSUs in the population, or every stratum's sampling fraction."
        )
    return np.nan_to_num(fraction)


def _sampled(rows: pl.DataFrame, clusters: Clusters) -> Floats:
    """Each stratum's number of PSUs, in the mean wave if there are several."""
    if WAVE not in rows.columns or rows[WAVE].n_unique() == 1:
        return clusters.sizes
    psu = clusters.psu
    held = rows.select(WAVE, psu=psu, stratum=clusters.stratum[psu], copies=clusters.copies[psu])
    mean = pl.sum("copies") / pl.col(WAVE).n_unique()
    return floats(
        held.unique(maintain_order=True).group_by("stratum").agg(mean).sort("stratum"), "copies"
    )


def in_own_waves(study: Study, sources: Mapping[str, Harmonized], names: list[str]) -> Bools:
    """Whether each stacked record is in its source's wave, and so counts in its fraction."""
    inside = []
    for name in names:
        own = in_wave(study, sources, name)
        height = sources[name].records.select(pl.len()).collect().item()
        inside.append(np.ones(height, dtype=bool) if own is None else own)
    return np.concatenate(inside)
