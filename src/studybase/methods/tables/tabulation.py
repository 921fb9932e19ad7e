"""An analysis's rows as tables of exposure by outcome, and the variance of their statistics."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats, weighted_gram
from studybase.errors import FitError, StudyError
from studybase.estimate.cells import CASES, Cells, TableStatistic
from studybase.methods.matched.sets import MatchedSets
from studybase.selection.columns import codes
from studybase.selection.sample import Sample
from studybase.survey.variance import Variance


@dataclass(frozen=True)
class Tabulation:
    sample: Sample
    levels: list[str]  # those present, reference first; a 0/1 number's are empty
    cells: Cells
    sets: MatchedSets | None = None
    subcohort: Bools | None = None  # the controls of a case-cohort table, some of them cases
    has_risks: bool = False  # whether the non-cases are counted, and not only sampled
    is_crude: bool = False

    @classmethod
    def of(
        cls,
        sample: Sample,
        sets: MatchedSets | None = None,
        subcohort: Bools | None = None,
        has_risks: bool = False,
    ) -> "Tabulation":
        analysis, rows, is_case = sample.analysis, sample.rows, sample.is_case
        is_control = ~is_case if subcohort is None else subcohort
        weight = sets.weight[sets.group] if sets else sample.weight
        cells = Cells(
            sets.group if sets else codes(rows, analysis.strata),
            codes(rows, [analysis.exposure]),
            np.column_stack([is_control, is_case]) * weight[:, None],
        )
        return cls(sample, _levels(rows[analysis.exposure]), cells, sets, subcohort, has_risks)

    def collapsed(self) -> "Tabulation":
        """The one table that ignores the strata or sets."""
        cells = replace(self.cells, stratum=np.zeros_like(self.cells.stratum))
        return replace(self, cells=cells, is_crude=True)

    @cached_property
    def tables(self) -> Floats:
        return self.cells.totals()

    @cached_property
    def people(self) -> Floats:
        """The tables unweighted, with each case only a case."""
        is_case = self.sample.is_case
        counts = np.column_stack([~is_case, is_case]) * self.sample.count[:, None]
        return replace(self.cells, weight=counts).totals()

    @property
    def is_pooled(self) -> bool:
        return bool(self.sets or self.sample.analysis.strata)

    @property
    def by_model(self) -> bool:
        return self.sample.variance == "model"

    @property
    def allows_exact(self) -> bool:
        return self.by_model and self.subcohort is None

    def variance(
        self, statistic: TableStatistic, again: Callable[[Floats], Floats], is_own: bool = True
    ) -> Variance:
        """`again` gives the values from other tables. Crude and strata's ratios are not its own."""
        if self.by_model:
            return Variance.textbook(self._model_covariance(statistic))
        exists = np.isfinite(statistic.values)

        def refit(factor: Floats) -> Floats:
            factor = self.sets.of_cases(factor)[self.sets.group] if self.sets else factor
            return np.where(exists, again(self.cells.totals(factor)), 0)

        find = self.sample.design_variance if is_own else self.sample.side_variance
        return find(
            np.where(exists, statistic.values, 0), self.influence(statistic.gradient), refit
        )

    def influence(self, gradient: Floats) -> Floats:
        influence = self.cells.influence(gradient)
        return self.sets.onto_cases(influence) if self.sets else influence

    def _model_covariance(self, statistic: TableStatistic) -> Floats:
        # Summing over people allows for those who are both a case and in the subcohort. Summing
        # over sets of one case gives Breslow's variance of the ratio, and Nuamah's of the fraction.
        in_sets = self.sets and not self.is_crude and self.tables[..., CASES].sum(axis=1).max() == 1
        if in_sets or self.subcohort is not None:
            influence = self.influence(statistic.gradient)
            return weighted_gram(influence, np.ones(len(influence)))
        return statistic.model_covariance


def _levels(exposure: pl.Series) -> list[str]:
    present = exposure.unique().sort()
    if exposure.dtype.is_float() and not present.is_in([0.0, 1.0]).all():
        raise StudyError(
            f"A table needs an exposure with levels, or a 0/1 number, and '{exposure.name}' has "
            "other values. Give its variable 'levels', cut it with 'from' and 'cuts', or use a "
            "regression."
        )
    if len(present) < 2:
        raise FitError(
            f"'{exposure.name}' has one value among the analysed records, so there is nothing to "
            "compare. Check its map, and 'where'."
        )
    return ["", ""] if exposure.dtype.is_float() else present.to_list()
