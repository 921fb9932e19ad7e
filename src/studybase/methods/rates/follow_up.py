"""Warn of follow-up that outlasts its band of age or its year, since all of it counts there."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from studybase.arrays import Floats
from studybase.harmonize.calendar_years import years_by_value
from studybase.harmonize.records import COUNT, ENTRY, WEIGHT
from studybase.methods.rates.age_labels import OLDEST, ages_in
from studybase.methods.rates.person_time import YEARS
from studybase.notes.catalog import rates as say
from studybase.notes.note import Note
from studybase.selection.columns import floats
from studybase.study.analysis import Analysis
from studybase.study.model import Study

MISPLACED = 0.02  # warn if more than this share of the person-time is in the wrong band or year
SLACK = 0.01  # years, for leap days
_AGE = re.compile(r"(?<![a-z])age(?!n)", re.IGNORECASE)
# Such a name says that the variable is meant to stay as it was.
_FIXED = re.compile(r"birth|born|entry|baseline|diagnos|enrol|recruit|onset|start", re.IGNORECASE)


def unsplit_notes(study: Study, analysis: Analysis, rows: pl.DataFrame) -> Iterator[Note]:
    """`rows` are the people who have follow-up of their own."""
    yield say.follow_up_not_split()
    people = floats(rows, WEIGHT) * floats(rows, COUNT)
    many = MISPLACED * people @ floats(rows, YEARS)
    for name, standard in analysis.standardize.items():
        words = f"{name} {study.underlying(name)}"
        is_age = isinstance(standard, str) or (_AGE.search(words) and not _FIXED.search(words))
        if is_age and people @ _beyond_band(study, name, rows) > many:
            yield say.follow_up_outlasts_band(name)
    numbers = [name for name in analysis.formula_variables if rows.schema[name].is_float()]
    for name in dict.fromkeys(filter(None, [analysis.exposure, analysis.by, *numbers])):
        years = years_by_value(rows[name])
        if not years or _FIXED.search(name):
            continue
        lengths = [len(each) for each in years.values()]
        length = rows[name].replace_strict(list(years), lengths, default=None).to_numpy()
        if people @ np.fmax(floats(rows, YEARS) - length - SLACK, 0) > many:
            yield say.follow_up_outlasts_year(name)


def _beyond_band(study: Study, name: str, rows: pl.DataFrame) -> Floats:
    """The years that each row spends past the end of its band of age."""
    variable, years = study.variables[name], floats(rows, YEARS) - SLACK
    if cuts := variable.cuts:
        ends = dict(
            zip(variable.cut_levels, zip(cuts, [*cuts[1:], np.inf], strict=True), strict=True)
        )
    else:
        bands = {level: ages_in(level) for level in variable.categories}
        ends = {level: (at.start or 0, at.stop or np.inf) for level, at in bands.items()}
    limits = np.array([ends[level] for level in variable.categories], dtype=float)
    low, high = limits[rows[name].to_physical().to_numpy()].T
    if variable.from_ and rows[variable.from_].n_unique() > rows[name].n_unique():
        return np.maximum(np.floor(floats(rows, variable.from_)) + years - high, 0)
    entry = floats(rows, ENTRY)
    if ((low <= entry) & (entry < np.minimum(high, OLDEST))).all():  # the times are ages
        return np.maximum(entry + years - high, 0)
    # Only the band is known, so people are taken to start evenly through its years of age.
    width = high - low
    return np.where(years > width, years - width / 2, np.maximum(years - 1, 0) ** 2 / (2 * width))
