"""A table of counts that is declared as a survey, so that each cell passes for one person."""

import math
import re
from collections.abc import Iterator

from studybase.harmonize import records as col
from studybase.harmonize.people import Sources, same_rows
from studybase.notes.note import Note, legacy
from studybase.study.model import Study

COUNT_NAMES = re.compile(r"pop(ulation)?_?\d*|census|residents|people|persons|count|freq|deaths")
FEW_ROWS = 8  # fewer people than any survey has
MAX_REPEATS = 3  # rows for each cell, where a table is also split by something that is not used
SMALLEST_CELLS = 10  # the mean weight below which rows are not taken for cells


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
