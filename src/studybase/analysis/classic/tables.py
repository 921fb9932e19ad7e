"""The table and mantel-haenszel methods of every design."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from studybase.analysis.classic.table_notes import table_notes
from studybase.analysis.classic.table_rows import (
    MEASURES,
    blank_if_degenerate,
    measure_rows,
    stratum_rows,
)
from studybase.analysis.classic.table_tests import table_tests
from studybase.analysis.classic.tabulation import Tabulation
from studybase.analysis.estimates import Label, fraction_estimates, wald_test
from studybase.analysis.result import Estimate, Findings
from studybase.arrays import Bools, Floats
from studybase.errors import StudyError
from studybase.estimate.cells import TableStatistic
from studybase.estimate.mantel_haenszel import Pooled
from studybase.estimate.table_fractions import log_unattributed
from studybase.selection.sample import Sample
from studybase.survey.variance import Variance


@dataclass(frozen=True)
class _Fraction:
    quantity: str
    label: Label
    removed: Bools
    among: Bools


def fit_table(sample: Sample) -> Findings:
    _refuse_the_inestimable(sample)
    table, measures = Tabulation.of(sample), _measures(sample)
    fractions = _fractions(table) if sample.analysis.attributable else []

    def statistics(tables: Floats) -> TableStatistic:
        pooled = [MEASURES[name](tables) for name in measures.values()]
        return _joined(tables, pooled, fractions)

    joint = statistics(table.tables)
    variance = table.variance(joint, lambda tables: statistics(tables).values)
    findings, size = Findings(), len(table.labels)
    for index, (quantity, name) in enumerate(measures.items()):
        own = slice(index * size, (index + 1) * size)
        findings.estimates += measure_rows(
            table, table.tables, quantity, name, joint.values[own], variance.take(own)
        )
    findings.crude, logs = findings.estimates[:size], joint.values[:size]
    if sample.analysis.method == "mantel-haenszel":
        findings.crude = _crude(table.collapsed(), measures[sample.measure])
        findings.estimates += stratum_rows(table, measures[sample.measure])
    rest = slice(len(measures) * size, None)
    findings.estimates += _fraction_rows(fractions, joint.values[rest], variance.take(rest))
    if table.by_model:
        findings.tests = table_tests(table)
    elif np.isfinite(logs).all():
        findings.tests = wald_test(
            "wald", sample.analysis.exposure, logs, variance.take(slice(size))
        )
    findings.notes = table_notes(table, logs)
    return findings


def _refuse_the_inestimable(sample: Sample) -> None:
    analysis = sample.analysis
    if analysis.attributable and analysis.design == "cohort":
        raise StudyError(
            "The cohort design cannot estimate an attributable fraction: its people were sampled "
            "on exposure, so the population's exposed share is unknown. If they were sampled "
            "without regard to exposure, use design: cross-sectional."
        )
    if sample.variance == "model" and (sample.weight != sample.count).any():
        raise StudyError(
            "A weighted table has no textbook variance, which would take its weighted totals for "
            "counts of people. Use variance: linearized or refit."
        )
    if analysis.interval != "woolf" and sample.variance != "model":
        raise StudyError(
            f"interval: {analysis.interval} is for unweighted counts of independent people, and "
            "cannot allow for weights or a survey design. Leave 'interval' out for a design-based "
            "interval."
        )


def _measures(sample: Sample) -> dict[str, str]:
    """The quantities that the design can estimate, its own first, and the estimator of each."""
    if sample.analysis.design not in ("cohort", "cross-sectional"):
        return {sample.measure: "cross_product"}
    return {
        "risk_ratio": "risk_ratio",
        "odds_ratio": "cross_product",
        "risk_difference": "risk_difference",
    }


def _fractions(table: Tabulation) -> list[_Fraction]:
    level = np.arange(len(table.levels))
    groups = {"": level > 0} | {name: level == k for k, name in enumerate(table.levels) if k}
    return [
        _Fraction(quantity, (table.sample.analysis.exposure, name), group, group | of_everyone)
        for quantity, of_everyone in (
            ("attributable_fraction", True),
            ("attributable_fraction_exposed", False),
        )
        for name, group in groups.items()
    ]


def _joined(tables: Floats, pooled: list[Pooled], fractions: list[_Fraction]) -> TableStatistic:
    """The measures and then the fractions, so that one pass over the replicates serves all."""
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


def _fraction_rows(fractions: list[_Fraction], logs: Floats, variance: Variance) -> list[Estimate]:
    rows = []
    for index in np.flatnonzero(np.isfinite(logs)):
        each, one = fractions[index], slice(index, index + 1)
        for row in fraction_estimates(each.quantity, [each.label], logs[one], variance.take(one)):
            blank_if_degenerate(row, logs[index], variance.std_error[index])
            rows.append(row)
    return rows


def _crude(table: Tabulation, name: str) -> list[Estimate]:
    pooled, quantity = MEASURES[name](table.tables), table.sample.measure
    return measure_rows(table, table.tables, quantity, name, pooled.values, table.variance(pooled))
