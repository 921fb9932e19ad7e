"""Matched sets, by conditional logistic regression or as the strata of a table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from studybase.arrays import Floats, varies_within
from studybase.estimate.conditional import ConditionalModel
from studybase.estimate.newton import Fit
from studybase.methods.estimator import Estimator, Sources
from studybase.methods.fitted import Fitted
from studybase.methods.matched.sets import MatchedSets
from studybase.methods.regression import Regression, regress
from studybase.methods.tables.fit import Tables
from studybase.methods.tables.tabulation import Tabulation
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.selection.units import usable_sets
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design

LARGE_SET = 20


class InSets(Estimator):
    def prepare(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> Selection:
        return usable_sets(study, selection)


class PooledSets(InSets, Tables):
    def tabulate(self, sample: Sample) -> Tabulation:
        return Tabulation.of(sample, sets=MatchedSets.of(sample))


class Conditional(InSets):
    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        sets, rows = MatchedSets.of(sample), sample.rows
        # A fraction's variance comes from the spread between sampling units. If the sets are few
        # and large, that spread is poorly known, so their members serve as the units instead.
        mean_size = rows.height / len(sets.weight)
        by_person = sample.variance == "model" and mean_size >= max(LARGE_SET, len(sets.weight))
        if by_person or (sample.variance == "model" and len(sets.weight) == 1):
            people = Design(
                "people", Clusters.of_people(sample.count), slice(None), np.arange(len(rows))
            )
            sample, by_person = replace(sample, designs=[people]), True

        def solver(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
            weight = sets.weight * sets.of_cases(factor)
            fit = ConditionalModel(x, sample.is_case, sets.group, weight).fit(names, start)
            return fit if by_person else replace(fit, influence=sets.onto_cases(fit.influence))

        matched_on = [
            name
            for name in sample.analysis.formula_variables
            if not varies_within(sets.group, rows[name].to_physical().to_numpy())
        ]
        return regress(sample, Regression(solver, matched_on))


CONDITIONAL, POOLED = Conditional(), PooledSets()
