"""Attributable fractions, overall, by level and among the exposed; and the impact of any change."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats
from studybase.errors import FitError, StudyError
from studybase.estimate.attributable import (
    cases_averted,
    log_unattributed,
    rate_averted,
    unattributed_slope,
)
from studybase.formula.matrix import Model
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.methods.fitted import Label
from studybase.methods.interventions import Intervention, sample_notes
from studybase.notes.catalog import fits as say
from studybase.notes.catalog.interventions import change_reaches_no_case
from studybase.notes.note import Note
from studybase.selection.columns import fewest, floats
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


@dataclass(frozen=True)
class PersonTime:
    """Each row's, weighted, in the unit of the rates."""

    time: Floats
    is_sampled: Bools


class Fractions:
    """The fractions that an analysis asks of a regression, then the cases and the rates averted.

    Each fraction compares the cases' terms with their terms after a change. For an attributable
    fraction, the change puts everyone at the reference.
    """

    def __init__(self, sample: Sample, model: Model, person_time: PersonTime | None = None) -> None:
        self.cases = np.flatnonzero(sample.is_case)
        # The population's cases, whatever rescaling the regression used.
        self.weight = (floats(sample.rows, WEIGHT) * sample.count)[self.cases]
        self.notes: list[Note] = []
        self._person_time = person_time
        self._wanted: list[tuple[Fraction, Floats]] = []
        for variable in dict.fromkeys(sample.analysis.attributable):
            self._add_exposure(variable, sample.rows, sample.rows.filter(sample.is_case), model)
        self._impacts = slice(len(self._wanted), None)
        if sample.analysis.intervene:
            self._add_interventions(sample, model)

    @property
    def labels(self) -> list[Label]:
        fractions = [each.label for each, _ in self._wanted]
        totals = ["cases_averted", "rate_averted"] if self._person_time else ["cases_averted"]
        impacts = fractions[self._impacts]
        return fractions + [replace(each, quantity=name) for name in totals for each in impacts]

    @property
    def counted(self) -> Bools:
        """Which values rise with the number of cases."""
        return np.arange(len(self.labels)) >= len(self._wanted)

    def evaluate(self, beta: Floats, influence: Floats, factor: Floats) -> tuple[Floats, Floats]:
        """The values, of which each fraction is log(1 - fraction), and the rows' influence."""
        weight, size = self.weight * factor[self.cases], len(self._wanted)
        logs, columns = np.empty(size), np.empty((len(influence), size))
        for index, (each, excess) in enumerate(self._wanted):
            logs[index], columns[:, index] = log_unattributed(
                excess, beta, influence, self.cases, weight, each.removed, each.among
            )
        averted = cases_averted(logs[self._impacts], columns[:, self._impacts], self.cases, weight)
        found = [(logs, columns), averted]
        if own := self._person_time:
            found.append(rate_averted(*averted, own.time * factor, own.is_sampled))
        values, influences = zip(*found, strict=True)
        return np.concatenate(values), np.hstack(influences)

    def slopes(self, beta: Floats) -> Floats:
        """The values' derivatives by beta, as (values, terms)."""
        of_logs = [
            unattributed_slope(excess, beta, self.weight, each.removed, each.among)
            for each, excess in self._wanted
        ]
        impacts = self._wanted[self._impacts]
        totals = [(self.weight * np.exp(-excess @ beta)) @ excess for _, excess in impacts]
        if own := self._person_time:
            totals += [each / own.time.sum() for each in totals]
        return np.reshape([*of_logs, *totals], (-1, len(beta)))

    def _add_interventions(self, sample: Sample, model: Model) -> None:
        study, analysis, cases = sample.study, sample.analysis, sample.rows.filter(sample.is_case)
        before, excesses, cells = model.matrix(cases), {}, cases.select(CASE, COUNT)
        for name, changes in analysis.intervene.items():
            changed, notes = Intervention(study, analysis, name, sample.rows).apply()
            try:
                excesses[name] = before - model.matrix(changed)
            except StudyError as error:
                raise FitError(f"After the intervention '{name}': {error.message}") from None
            is_moved = np.asarray(excesses[name].any(axis=1))
            self.notes += notes if is_moved.any() else [*notes, change_reaches_no_case(name)]
            with_levels = [each for each in changes if study.variables[each].categories]
            moves = [*cases.select(with_levels), *changed.select(with_levels)]
            for column in (pl.Series(is_moved), *moves):
                cells = cells.with_columns(column.alias(str(cells.width)))
        self.notes += sample_notes(study, analysis, cases)
        # The cases averted count the cases who are moved, alone or by comparing two interventions.
        smallest = max(1, fewest(cells, cells.columns[2:]))
        everyone = np.ones(cases.height, dtype=bool)
        for name, excess in excesses.items():
            label = Label("impact_fraction", {name: ""}, smallest_cell=smallest)
            self._wanted.append((Fraction(label, everyone, everyone), excess))

    def _add_exposure(
        self, variable: str, rows: pl.DataFrame, cases: pl.DataFrame, model: Model
    ) -> None:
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
