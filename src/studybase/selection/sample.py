"""One analysis's records and their design, as every method receives them."""

from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from studybase.arrays import Bools, Floats
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.selection.columns import SCALE, codes, floats
from studybase.study.analysis import Analysis, Measure, VarianceKind
from studybase.study.model import Study
from studybase.survey.areas import Areas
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
    allows_for_areas: bool = True  # if not, `cluster` is ignored, as when no variance is wanted
    traces_all_time: bool = False  # whether person-time has influence even where it is known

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

    @cached_property
    def areas(self) -> Areas | None:
        if not (name := self.analysis.cluster) or not self.allows_for_areas:
            return None
        return Areas(name, codes(self.rows, [name]), self.weight * self.is_case)

    def design_variance(
        self, values: Floats, influence: Floats, refit: Refit, counted: Bools | None = None
    ) -> Variance:
        """`refit` gives `values` again when `weight` is multiplied by its argument.

        `counted` marks the values that rise with the number of cases, as an intercept does.
        """
        if self.variance == "refit":
            ordinary = refitted(self.designs, values, influence, refit, counted)
        else:
            ordinary = linearized(self.designs, influence, counted)
        if not self.areas:
            return ordinary
        return self.areas.variance(self.designs, ordinary, values, influence, refit)

    def side_variance(self, values: Floats, influence: Floats, refit: Refit) -> Variance:
        """For values beside the analysis's own, as crude ratios are. Only `cluster` refits them."""
        return replace(self, variance="linearized").design_variance(values, influence, refit)
