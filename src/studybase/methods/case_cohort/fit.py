"""Cox regression, and one table, on a case-cohort sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from studybase.arrays import Floats, weighted_gram
from studybase.estimate.cox import CoxFit, fit_cox
from studybase.estimate.newton import Fit
from studybase.harmonize.records import CASE, ID, SUBCOHORT
from studybase.methods.case_cohort.subcohort import FRACTION, NONCASE_FRACTION, take_sample
from studybase.methods.estimator import Estimator, Sources
from studybase.methods.fitted import Fitted
from studybase.methods.regression import Regression, regress
from studybase.methods.tables.fit import Tables
from studybase.methods.tables.tabulation import Tabulation
from studybase.notes.catalog import fits as say
from studybase.notes.note import People
from studybase.sampling.risk_sets import Matching, RiskSets, Supply, build_risk_sets
from studybase.selection.columns import SOURCE, floats
from studybase.selection.risk_sets import at_risk, event_times
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.study.model import Study

Joining = Literal["never", "at its event", "always"]


class OnSubcohort(Estimator):
    def select(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> Selection:
        return take_sample(study, analysis, sources, selection)

    def draw(self, study: Study, name: str, rows: pl.DataFrame) -> pl.DataFrame:
        """Who was drawn, so that their exposure can be measured."""
        return rows.select(
            is_case=CASE, in_subcohort=SUBCOHORT, source=pl.col(SOURCE).cast(pl.String), id=ID
        )


class SubcohortTable(OnSubcohort, Tables):
    def tabulate(self, sample: Sample) -> Tabulation:
        return Tabulation.of(sample, subcohort=sample.rows[SUBCOHORT].to_numpy())


@dataclass(frozen=True)
class SubcohortCox(OnSubcohort):
    outside_cases: Joining  # when a case outside the subcohort is in the risk sets

    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        rows, joining = sample.rows, self.outside_cases
        efron = sample.analysis.ties == "efron" and joining != "never"
        weight, sampled, fraction = sample.weight, rows[SUBCOHORT].to_numpy(), rows[FRACTION][0]
        if joining == "always":
            sampled, fraction = ~sample.is_case, rows[NONCASE_FRACTION][0]
            weight = np.where(sampled, 1 / fraction, 1.0)
        risk_sets = _risk_sets(sample, joining)
        # Prentice's estimator has Self and Prentice's variance, which is worked out on their fit.
        for_variance = _risk_sets(sample, "never") if joining == "at its event" else None

        def solver(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
            fit = fit_cox(x, names, weight * factor, risk_sets, efron, start)
            basis = fit_cox(x, names, weight * factor, for_variance) if for_variance else fit
            extra = (1 - fraction) * _sum_of_squares(basis, risk_sets, sampled)
            return replace(fit, model_covariance=basis.maximum.inverse_information + extra)

        fitted = regress(sample, Regression(solver, is_likelihood=False))
        fitted.unmatched_cases = int((risk_sets.sizes(weight > 0) == 0).sum())
        if fitted.unmatched_cases:
            fitted.notes.append(
                say.cases_without_controls(People(fitted.unmatched_cases), "subcohort")
            )
        return fitted


PRENTICE = SubcohortCox("at its event")
SELF_PRENTICE = SubcohortCox("never")
LIN_YING = SubcohortCox("always")
TABLE = SubcohortTable(assumption=say.against_whole_subcohort())


def _sum_of_squares(fit: CoxFit, risk_sets: RiskSets, sampled: np.ndarray) -> Floats:
    """The centred sum of squares of the influence that the sampled rows have as controls."""
    influence = fit.influence.copy()
    influence[risk_sets.cases] -= fit.as_case
    centred = influence[sampled] - influence[sampled].mean(axis=0)
    return weighted_gram(centred, np.ones(len(centred)))


def _risk_sets(sample: Sample, joining: Joining) -> RiskSets:
    rows, cases = sample.rows, np.flatnonzero(sample.is_case)
    chosen, time = floats(rows, SUBCOHORT) == 1, event_times(rows)
    entry, exit_ = at_risk(sample.study, next(iter(sample.study.sources)), rows)
    if joining == "at its event":
        entry = np.where(chosen, entry, np.nextafter(time, -np.inf))
    members = chosen if joining == "never" else None
    supply = Supply(slice(0, rows.height), entry, exit_, members=members)
    everyone = Matching(np.zeros(rows.height, dtype=np.int64))
    return build_risk_sets(cases, time[cases], [supply], everyone)
