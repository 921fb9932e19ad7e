"""Apply `trim`, `calibrate` and `total` to a survey's published weights."""

import itertools
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from studybase.arrays import Floats, count_groups, quantiles
from studybase.errors import StudyError, suggest
from studybase.harmonize.people import counted_once
from studybase.harmonize.records import COUNT, ELIGIBLE, WEIGHT, Harmonized
from studybase.notes.catalog import selection as say
from studybase.notes.note import Note, People
from studybase.selection.columns import cell_labels, codes, floats
from studybase.selection.waves import in_wave
from studybase.study.model import Study
from studybase.study.survey import Calibrate, Survey, Trim
from studybase.survey.calibration import indicators, rake, side_by_side, trim

MAX_CELLS = 5_000


@dataclass(frozen=True)
class Wave:
    """Sources that together stand for one population, with their weights adjusted."""

    weights: dict[str, Floats]  # by source, for every record
    margins: sparse.csr_array | None  # what the weights were calibrated on, over the same records
    notes: list[Note]


def adjusted_waves(study: Study, sources: Mapping[str, Harmonized]) -> list[Wave]:
    together = defaultdict(list)
    for name, source in sorted(study.sources.items()):
        survey = source.survey or Survey()
        adjustments = survey.model_dump_json(include={"total", "trim", "calibrate"})
        together[survey.name or (name,), source.covers, adjustments].append(name)
    return [_adjust(study, sources, names) for names in together.values()]


def _own_wave(study: Study, sources: Mapping[str, Harmonized], name: str) -> pl.LazyFrame:
    """The source's records, with no weight on those of the file's other waves."""
    records, survey = sources[name].records, study.sources[name].survey
    adjusts = survey and (survey.trim or survey.calibrate or survey.total)
    inside = in_wave(study, sources, name) if adjusts else None
    if inside is None:
        return records
    return records.with_columns(pl.col(WEIGHT) * pl.Series(inside))


def _adjust(study: Study, sources: Mapping[str, Harmonized], names: list[str]) -> Wave:
    name, records = names[0], {each: _own_wave(study, sources, each) for each in names}
    survey = study.sources[name].survey or Survey()
    wanted = [WEIGHT, COUNT, ELIGIBLE, *(survey.calibrate.names if survey.calibrate else [])]
    frames = [frame.select(wanted).collect() for frame in records.values()]
    rows = pl.concat(frames)
    weight, count, margins = floats(rows, WEIGHT), floats(rows, COUNT), None
    ends = np.cumsum([frame.height for frame in frames])[:-1]
    if survey.trim or survey.calibrate or survey.total:
        published = dict(zip(names, np.split(weight, ends), strict=True))
        counted = counted_once(study, {each: sources[each] for each in names}, published)
        count = count * np.concatenate(list(counted.values()))
    notes: list[Note] = []
    try:
        if survey.trim and weight.any():
            weight, notes = _trimmed(name, weight, count, survey.trim)
        if survey.calibrate and survey.calibrate.totals:
            margins, totals = _margins(study, rows, survey.calibrate)
            weight = weight * rake(weight * count, margins, totals)
    except StudyError as error:
        raise StudyError(f"sources.{name}.survey: {error.message}", error.private) from None
    if survey.total and weight.any():
        weight = weight * (survey.total / (weight @ count))
    return Wave(dict(zip(records, np.split(weight, ends), strict=True)), margins, notes)


def _trimmed(name: str, weight: Floats, count: Floats, bounds: Trim) -> tuple[Floats, list[Note]]:
    lower, upper = bounds.lower or 0.0, bounds.upper or np.inf
    if bounds.quantile:
        upper = float(quantiles(weight, count * (weight > 0), bounds.quantile))
    outside = People(count @ ((weight > 0) & ((weight < lower) | (weight > upper))))
    return trim(weight, count, lower, upper), [say.weights_trimmed(name, outside)]


def _margins(
    study: Study, rows: pl.DataFrame, calibrate: Calibrate
) -> tuple[sparse.csr_array, Floats]:
    """Indicators of the margins' cells, and the cells' totals."""
    weighted = floats(rows, WEIGHT) > 0
    for name in calibrate.names:
        if (rows[name].is_null() & rows[ELIGIBLE]).any():
            raise StudyError(
                f"'{name}' is missing for some eligible records, so they belong to no total. "
                "Map the missing values to a level, or exclude them with 'include'."
            )
        weighted &= rows[name].is_not_null().to_numpy()
    sums = {margin: sum(totals.values()) for margin, totals in calibrate.totals.items()}
    population = next(iter(sums.values()))
    if max(sums.values()) - min(sums.values()) > 1e-6 * population:
        listed = "; ".join(f"{margin} sums to {total:,.10g}" for margin, total in sums.items())
        raise StudyError(f"The calibration totals disagree across margins: {listed}. Correct them.")
    blocks, targets = [], []
    held = rows.filter(weighted)
    for margin, totals in calibrate.totals.items():
        cell = np.full(rows.height, -1)
        cell[weighted] = codes(held, margin.split(":"))
        labels = cell_labels(held, margin.split(":"), cell[weighted])
        _match_cells(study, margin, labels, totals)
        blocks.append(indicators(cell, len(labels)))
        targets += [totals[label] * population / sums[margin] for label in labels]
    return _joined(blocks), np.array(targets)


def _match_cells(study: Study, margin: str, labels: list[str], totals: dict[str, float]) -> None:
    levels = [study.variables[name].categories for name in margin.split(":")]
    for label in sorted(set(totals) - set(labels)):
        possible = [":".join(cell) for cell in itertools.islice(itertools.product(*levels), 10**5)]
        if label not in possible:
            raise StudyError(f"'{label}' is not a level of {margin}.{suggest(label, possible)}")
        raise StudyError(
            f"{margin} '{label}' has a calibration total but nobody in the sample. Merge levels."
        )
    for label in labels:
        if label not in totals:
            raise StudyError(f"{margin} '{label}' is in the sample but has no total. Add one.")


def declared_margins(rows: pl.DataFrame, calibrate: Calibrate) -> sparse.csr_array:
    """The variables that published weights were calibrated on. Missing counts as a level."""
    blocks = []
    for margin in calibrate.margins:
        names = margin.split(":")
        if len(names) == 1 and rows.schema[margin].is_float():
            value = floats(rows, margin)
            known = ~np.isnan(value)
            blocks.append(sparse.csr_array(np.column_stack([known, ~known, np.nan_to_num(value)])))
        else:
            cell = codes(rows, names)
            blocks.append(indicators(cell, count_groups(cell)))
    return _joined(blocks)


def _joined(blocks: list[sparse.csr_array]) -> sparse.csr_array:
    if len(blocks) > 1 and sum(block.shape[1] for block in blocks) > MAX_CELLS:
        raise StudyError(f"'calibrate' has more than the limit of {MAX_CELLS:,} cells in all.")
    return side_by_side(blocks)
