"""One analysis's records and their design, as every method receives them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import polars as pl

from studybase.arrays import Bools, Floats
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.selection.columns import SCALE, floats
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.survey.design import Design, Refit, linearized, refitted
from studybase.survey.variance import Variance

Measure = Literal["rate_ratio", "risk_ratio", "odds_ratio"]
VarianceKind = Literal["linearized", "refit", "model"]


def measure_of(study: Study, analysis: Analysis) -> Measure:
    """What the design's ratio estimates."""
    if analysis.design == "density" or (analysis.design == "case-cohort" and not analysis.is_table):
        return "rate_ratio"
    if analysis.design in ("case-cohort", "cohort", "cross-sectional"):
        return "risk_ratio"
    if analysis.design == "cumulative" and study.represents == "population":
        return "risk_ratio"
    return "odds_ratio"


def needs_design(study: Study, analysis: Analysis) -> bool:
    """Whether the textbook variance would be wrong."""
    reuses_controls = analysis.has_risk_sets and study.represents is not None
    surveyed = any(source.survey for source in study.sources.values())
    return surveyed or reuses_controls or analysis.method in ("ratio-weights", "weighted")


def variance_of(study: Study, analysis: Analysis) -> VarianceKind:
    by_design = needs_design(study, analysis) or analysis.small_sample
    return analysis.variance or ("linearized" if by_design else "model")


@dataclass(frozen=True)
class Sample:
    study: Study
    name: str
    rows: pl.DataFrame  # the variables, and the columns of harmonize.records and analysis.columns
    designs: list[Design]

    @property
    def analysis(self) -> Analysis:
        return self.study.analyses[self.name]

    @property
    def measure(self) -> Measure:
        return measure_of(self.study, self.analysis)

    @property
    def variance(self) -> VarianceKind:
        return variance_of(self.study, self.analysis)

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

    def design_variance(self, values: Floats, influence: Floats, refit: Refit) -> Variance:
        """`refit` gives `values` again when `weight` is multiplied by its argument."""
        if self.variance == "refit":
            return refitted(self.designs, values, influence, refit)
        return linearized(self.designs, influence)
