"""Attributable fractions: overall, by level and among the exposed."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats
from studybase.errors import FitError
from studybase.estimate.attributable import log_unattributed, unattributed_slope
from studybase.formula.matrix import Model
from studybase.harmonize.records import WEIGHT
from studybase.methods.fitted import Label
from studybase.notes.catalog import fits as say
from studybase.notes.note import Note
from studybase.selection.columns import floats
from studybase.selection.sample import Sample


@dataclass(frozen=True)
class Fraction:
    """One attributable fraction. Its masks mark cases in a regression, and levels in a table."""

    label: Label
    removed: Bools  # whose exposure is taken away
    among: Bools  # whom it is a fraction of


def fractions_of(variable: str, groups: dict[str, Bools]) -> list[Fraction]:
    """Each group's fraction of all cases, and then its fraction among the exposed.

    `groups` marks the exposed at each level, and under "" all the exposed.
    """
    return [
        Fraction(Label(quantity, {variable: level}), group, group | of_everyone)
        for quantity, of_everyone in (
            ("attributable_fraction", True),
            ("attributable_fraction_exposed", False),
        )
        for level, group in groups.items()
    ]


class Fractions:
    """The attributable fractions that an analysis asks of a regression."""

    def __init__(self, sample: Sample, model: Model) -> None:
        self.cases = np.flatnonzero(sample.is_case)
        # The population's cases, whatever rescaling the regression used.
        self.weight = (floats(sample.rows, WEIGHT) * sample.count)[self.cases]
        self.notes: list[Note] = []
        self._wanted: list[tuple[Fraction, Floats]] = []
        for variable in dict.fromkeys(sample.analysis.attributable):
            self._add(variable, sample.rows, sample.rows.filter(sample.is_case), model)

    @property
    def labels(self) -> list[Label]:
        return [each.label for each, _ in self._wanted]

    def evaluate(self, beta: Floats, influence: Floats, factor: Floats) -> tuple[Floats, Floats]:
        """log(1 - fraction) for each, and the rows' influence."""
        weight, size = self.weight * factor[self.cases], len(self._wanted)
        logs, columns = np.empty(size), np.empty((len(influence), size))
        for index, (each, excess) in enumerate(self._wanted):
            logs[index], columns[:, index] = log_unattributed(
                excess, beta, influence, self.cases, weight, each.removed, each.among
            )
        return logs, columns

    def slopes(self, beta: Floats) -> Floats:
        """The derivatives of each log(1 - fraction), as (fractions, terms)."""
        found = [
            unattributed_slope(excess, beta, self.weight, each.removed, each.among)
            for each, excess in self._wanted
        ]
        return np.reshape(found, (-1, len(beta)))

    def _add(self, variable: str, rows: pl.DataFrame, cases: pl.DataFrame, model: Model) -> None:
        factor = model.factors.get(variable)
        if factor and factor.is_categorical:
            reference, *levels = factor.labels
            excess = model.matrix(cases) - model.matrix(_set(cases, variable, reference))
            groups = {"": (cases[variable] != reference).to_numpy()}
            groups |= {level: (cases[variable] == level).to_numpy() for level in levels}
        else:
            excess = model.matrix(cases) - self._unexposed(variable, rows, cases, model)
            groups = {"": np.asarray(excess.any(axis=1))}
        if not groups[""].any():
            raise FitError(
                f"No case is exposed to '{variable}', so it has no attributable fraction."
            )
        self._wanted += [(each, excess) for each in fractions_of(variable, groups)]

    def _unexposed(
        self, variable: str, rows: pl.DataFrame, cases: pl.DataFrame, model: Model
    ) -> Floats:
        """The cases' model matrix, had they been unexposed to a number.

        That is where its terms are all 0, if the data reach such a value, and otherwise where the
        number is 0.
        """
        own = {name: each for name, each in model.factors.items() if variable in each.variables}
        plain = [name for name, f in own.items() if not f.is_basis and len(f.variables) == 1]
        distinct = rows.select(pl.col(variable).unique())
        values = np.column_stack(
            [np.ones((distinct.height, 0)), *(own[name].columns(distinct) for name in plain)]
        )
        crosses_zero = len(plain) == 1 and values.min() <= 0 <= values.max()
        is_reached = len(plain) == len(own) and (crosses_zero or (values == 0).all(axis=1).any())
        if is_reached and plain != [variable]:
            self.notes.append(say.unexposed_where_false(variable, plain))
            return model.matrix(cases, zeroed=plain)
        for name, column in zip(plain, values.T, strict=True):
            is_indicator = name != variable and np.isin(column, (0, 1)).all()
            if is_indicator and own[name].columns(_set(distinct.head(1), variable, 0.0)).any():
                raise FitError(
                    f"The terms in '{variable}' have no common reference, so it is unclear who is "
                    f"unexposed: {name} is true at 0. Give its fraction a variable with levels."
                )
        if not distinct[variable].is_in([0.0, 1.0]).all():
            numbers = floats(distinct, variable)
            has_zero = numbers.min() <= 0 <= numbers.max()
            note = say.unexposed_at_zero if has_zero else say.unexposed_outside_data
            self.notes.append(note(variable))
        return model.matrix(_set(cases, variable, 0.0))


def _set(rows: pl.DataFrame, variable: str, value: str | float) -> pl.DataFrame:
    return rows.with_columns(pl.lit(value, rows.schema[variable]).alias(variable))
