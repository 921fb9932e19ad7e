"""Correct for misclassification: each record becomes a row for each level that it may truly have.

With M[l, k] the share of true level l that is recorded as k, a record at k stands for
inverse(M)[k, l] people at each l. Some of those numbers are negative. They go into the rows'
counts, and the rows keep their record's place in its design, so any estimator that is a weighted
sum is corrected, and a person's influence is the sum over their rows.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats, Ints, group_totals
from studybase.errors import FitError, StudyError
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.selection.columns import ANY_CASE, floats
from studybase.selection.sample import Sample
from studybase.study.misclassified import Group, Misclassified, Recording
from studybase.study.model import Study
from studybase.survey.design import Design
from studybase.survey.validation import validation_design

GROUPS: tuple[Group, ...] = ("controls", "cases")  # in the order of a row's case status
RECORD = "_record"  # the position of the record that a row comes from
ILL_CONDITIONED = 1_000
TRACE = 1e-12  # of a person: nothing to an estimate, but a row whose weight can still be varied
MAX_ROWS = 50_000_000


def with_true_levels(sample: Sample, misclassified: Mapping[str, Misclassified]) -> Sample:
    """Errors in different variables are taken to be independent."""
    sample = replace(sample, rows=sample.rows.with_row_index(RECORD), is_corrected=True)
    for name, recorded in misclassified.items():
        sample = _corrected(sample, name, recorded)
    return sample


def refuse_contradictions(
    study: Study, misclassified: Mapping[str, Misclassified], rows: pl.DataFrame
) -> None:
    """Raise if a table cannot be inverted, or leaves a level with no positive total."""
    is_own = rows[CASE].to_numpy() == _recorded_as_case(rows)
    people = floats(rows, WEIGHT) * floats(rows, COUNT) * is_own
    for name, recorded in misclassified.items():
        levels = study.variables[name].levels_or_binary
        cell = rows[CASE].to_numpy() * len(levels) + _recorded_levels(rows[name])
        totals = group_totals(people, cell, 2 * len(levels)).reshape(2, -1)
        inverses = _inverses(name, levels, recorded)
        for group, observed, inverse in zip(GROUPS, totals, inverses, strict=True):
            is_reached = (observed != 0) @ (inverse != 0)
            emptied = np.flatnonzero(is_reached & (observed @ inverse <= 0))
            if group in recorded.groups and len(emptied):
                raise FitError(
                    f"The data contradict misclassified.{name}.{group}: its errors alone would "
                    f"record more {group} at '{levels[emptied[0]]}' than there are, so that "
                    "level's corrected total is not positive. Check the figures, and that each row "
                    "is a true level."
                )


def variance_inflation(study: Study, misclassified: Mapping[str, Misclassified]) -> float:
    """How many times as variable the correction makes a level's share among a few controls.

    It is the most for any variable, with the levels taken to be equally common.
    """
    found = [1.0]
    for name, recorded in misclassified.items():
        levels = study.variables[name].levels_or_binary
        squares = np.square(_inverses(name, levels, recorded)[GROUPS.index("controls")]).sum()
        found.append((squares - 1) / (len(levels) - 1))
    return max(found)


def _corrected(sample: Sample, name: str, recorded: Misclassified) -> Sample:
    rows, levels = sample.rows, sample.study.variables[name].levels_or_binary
    level, status = _recorded_levels(rows[name]), _recorded_as_case(rows).astype(np.int64)
    inverses = _inverses(name, levels, recorded)
    kept = (inverses != 0)[status, level]
    if kept.sum() > MAX_ROWS:
        raise StudyError(
            f"Correcting '{name}' would make more than the limit of {MAX_ROWS:,} rows. Merge its "
            "levels, or correct fewer variables."
        )
    record, true = np.nonzero(kept)
    level, status = level[record], status[record]
    values = pl.Series(name, levels).cast(rows.schema[name]).gather(true)
    counts = pl.Series(COUNT, sample.count[record] * inverses[status, level, true])
    designs = [_for_repeated_rows(design, record, rows.height) for design in sample.designs]
    for recording, groups in _validation_studies(recorded):
        table = np.array(recording.rows(levels))
        sizes = table.sum(axis=1) * [not recording.is_known(each) for each in levels]
        analysed = np.flatnonzero(np.isin(status, [GROUPS.index(group) for group in groups]))
        cell = (level * len(levels) + true)[analysed]
        title = f"the validation study of {name}"
        inverse = inverses[GROUPS.index(groups[0])]
        designs.append(validation_design(title, _shares(table), inverse, sizes, analysed, cell))
    return replace(sample, rows=rows[record].with_columns(values, counts), designs=designs)


def _validation_studies(recorded: Misclassified) -> list[tuple[Recording, list[Group]]]:
    """The same counts for both groups are one study, whose errors reach both alike."""
    found = [
        (recording, [group])
        for group, recording in recorded.groups.items()
        if recording.is_validated
    ]
    return [(found[0][0], list(GROUPS))] if found and recorded.cases == recorded.controls else found


def _recorded_as_case(rows: pl.DataFrame) -> Bools:
    """A case with another outcome serves as a non-case, but its record is still a case's."""
    return rows.get_column(ANY_CASE, default=rows[CASE]).to_numpy()


def _recorded_levels(column: pl.Series) -> Ints:
    if column.dtype.is_float() and not column.is_in([0.0, 1.0]).all():
        raise StudyError(
            f"'misclassified' corrects levels, or a 0/1 number, and '{column.name}' has other "
            "values. Give its variable 'levels', or cut it with 'from' and 'cuts'."
        )
    return column.to_physical().cast(pl.Int64).to_numpy()


def _shares(table: Floats) -> Floats:
    return table / table.sum(axis=1, keepdims=True)


def _inverses(name: str, levels: list[str], recorded: Misclassified) -> Floats:
    """By case status, recorded level and true level."""
    inverses = np.stack([np.eye(len(levels))] * 2)
    for group, recording in recorded.groups.items():
        shares = _shares(np.array(recording.rows(levels)))
        if np.linalg.cond(shares) > ILL_CONDITIONED:
            raise StudyError(
                f"misclassified.{name}.{group} cannot be inverted: some true levels are recorded "
                "in nearly the same shares, so the records cannot tell them apart. Merge them."
            )
        if np.linalg.det(shares) < 0:
            raise StudyError(
                f"misclassified.{name}.{group} has some level recorded as another more often than "
                "that level itself is. Check that its rows and columns are not swapped."
            )
        # Where errors lead from one level to another, the inverse is zero only by chance.
        is_linked = np.linalg.matrix_power(shares + np.eye(len(levels)) > 0, len(levels))
        inverse = np.linalg.inv(shares)
        inverses[GROUPS.index(group)] = is_linked * np.where(abs(inverse) < TRACE, TRACE, inverse)
    return inverses


def _for_repeated_rows(design: Design, record: Ints, records: int) -> Design:
    """The same design, for rows that repeat the records."""
    place = np.full(records, -1)
    place[design.analysed] = design.rows
    analysed = np.flatnonzero(place[record] >= 0)
    return replace(design, analysed=analysed, rows=place[record[analysed]])
