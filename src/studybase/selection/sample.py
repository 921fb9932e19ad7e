"""One analysis's records and their design, as every method receives them."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from studybase.arrays import Bools, Floats
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.selection.columns import SCALE, floats
from studybase.study.analysis import Analysis, Measure, VarianceKind
from studybase.study.model import Study
from studybase.survey.design import Design, Refit, linearized, refitted
from studybase.survey.variance import Variance


@dataclass(frozen=True)
class Sample:
    study: Study
    name: str
    rows: pl.DataFrame  # the variables, and the columns of harmonize.records and selection.columns
    designs: list[Design]
    measure: Measure
    variance: VarianceKind
    knots_from: pl.DataFrame | None = None  # the rows that place splines' knots, if not `rows`
    terms_only: bool = False  # whether a fit may leave out all else, such as crude ratios
    is_corrected: bool = False  # whether each person is split into rows for their true levels

    @property
    def analysis(self) -> Analysis:
        return self.study.analyses[self.name]

    @cached_property
    def is_case(self) -> Bools:
        return self.rows[CASE].to_numpy()

    @cached_property
    def count(self) -> Floats:
        return floats(self.rows, COUNT)

    @cached_property
    def weight(self) -> Floats:
        """Each row's weight in the fit, for all the people that it repeats."""
        return floats(self.rows, WEIGHT) * floats(self.rows, SCALE) * self.count

    def design_variance(
        self, values: Floats, influence: Floats, refit: Refit, counted: Bools | None = None
    ) -> Variance:
        """`refit` gives `values` again when `weight` is multiplied by its argument.

        `counted` marks the values that rise with the number of cases, as an intercept does.
        """
        if self.variance == "refit":
            return refitted(self.designs, values, influence, refit, counted)
        return linearized(self.designs, influence, counted)
