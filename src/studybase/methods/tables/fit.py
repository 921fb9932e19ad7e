"""Fit one table, or pool several by Mantel and Haenszel's method."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.linalg import block_diag

from studybase.arrays import Floats
from studybase.estimate.cells import TableStatistic
from studybase.estimate.mantel_haenszel import Pooled
from studybase.estimate.table_fractions import log_unattributed
from studybase.methods.checks.narrow_intervals import cells_within_psus
from studybase.methods.checks.tables import refuse_wrong_variance, table_notes
from studybase.methods.estimator import Estimator
from studybase.methods.fitted import Fitted, Label, Limits, Values
from studybase.methods.fractions import Fraction, fractions_of
from studybase.methods.pairs import pairs_beside
from studybase.methods.tables.measures import (
    MEASURES,
    crude_ratios,
    exact_limits,
    level_labels,
    stratum_ratios,
)
from studybase.methods.tables.tabulation import Tabulation
from studybase.methods.tables.tests import table_tests
from studybase.notes.catalog import fits as say
from studybase.notes.note import Note
from studybase.selection.sample import Sample


@dataclass(frozen=True)
class Tables(Estimator):
    has_risks: bool = False  # whether the non-cases are counted, and not only sampled
    assumption: Note | None = None  # under which the ratio is what the design calls it

    def tabulate(self, sample: Sample) -> Tabulation:
        return Tabulation.of(sample, has_risks=self.has_risks)

    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        refuse_wrong_variance(sample)
        table, measures = self.tabulate(sample), self._measures(sample)
        joint, statistic = _jointly(table, measures)
        size, name = len(table.levels) - 1, measures[sample.measure]
        fitted = Fitted(
            joint.take(slice(size)),
            table.influence(statistic.gradient[:size]),
            blocks=[joint.take(slice(size, size * len(measures)))],
        )
        if table.is_pooled:
            fitted.blocks += [crude_ratios(table, name), *pairs_beside(sample)]
            fitted.blocks += stratum_ratios(table, name)
        fitted.blocks.append(joint.take(slice(size * len(measures), None)))
        if table.by_model:
            fitted.tests = table_tests(table)
        else:
            fitted.joint_tests = {(sample.analysis.exposure,): np.arange(size)}
        fitted.notes = [self.assumption] if self.assumption else []
        fitted.notes += table_notes(table, fitted.terms.values)
        fitted.notes += cells_within_psus(sample, sample.analysis.strata)
        return fitted

    def _measures(self, sample: Sample) -> dict[str, str]:
        """The quantities that the design can estimate, its own first, and the formula of each."""
        if not self.has_risks:
            return {sample.measure: "cross_product"}
        return {
            "risk_ratio": "risk_ratio",
            "odds_ratio": "cross_product",
            "risk_difference": "risk_difference",
        }


CROSS_PRODUCT = Tables()
PERSON_TIME = Tables(assumption=say.assumes_steady_exposure())
RISKS = Tables(has_risks=True)
PREVALENCES = Tables(has_risks=True, assumption=say.risks_or_prevalences())


def _jointly(table: Tabulation, measures: dict[str, str]) -> tuple[Values, TableStatistic]:
    """The measures and then the fractions, so that one pass over the replicates serves all."""
    fractions = _fractions(table) if table.sample.analysis.attributable else []

    def statistics(tables: Floats) -> TableStatistic:
        return _joined(tables, [MEASURES[name](tables) for name in measures.values()], fractions)

    joint = statistics(table.tables)
    labels: list[Label] = []
    limits: dict[Label, Limits] = {}
    for quantity, name in measures.items():
        own = level_labels(table, quantity)
        values = joint.values[len(labels) : len(labels) + len(own)]
        limits |= exact_limits(table, table.tables, name, own, values)
        labels += own
    labels += [each.label for each in fractions]
    variance = table.variance(joint, lambda tables: statistics(tables).values)
    return Values(labels, joint.values, variance, limits=limits), joint


def _fractions(table: Tabulation) -> list[Fraction]:
    level = np.arange(len(table.levels))
    groups = {"": level > 0} | {name: level == k for k, name in enumerate(table.levels) if k}
    return fractions_of(table.sample.analysis.exposure, groups)


def _joined(tables: Floats, pooled: list[Pooled], fractions: list[Fraction]) -> TableStatistic:
    parts: list[TableStatistic] = [*pooled]
    if fractions:
        removed = np.array([each.removed for each in fractions])
        among = np.array([each.among for each in fractions])
        parts.append(log_unattributed(tables, pooled[0], removed, among))
    return TableStatistic(
        np.concatenate([part.values for part in parts]),
        np.concatenate([part.gradient for part in parts]),
        block_diag(*(part.model_covariance for part in parts)),
    )
