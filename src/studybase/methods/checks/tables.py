"""Checks of a table: its variance, its tests, zero cells, and strata that say little."""

from collections.abc import Iterator

import numpy as np

from studybase.arrays import Floats, safe_ratio
from studybase.errors import StudyError
from studybase.estimate.cells import CASES, CONTROLS, fourfold
from studybase.estimate.mantel_haenszel import cross_product
from studybase.estimate.table_tests import smallest_expected
from studybase.methods.checks.assumptions import fraction_notes
from studybase.methods.checks.levels import unused_levels
from studybase.methods.tables.measures import MAX_STRATA
from studybase.methods.tables.tabulation import Tabulation
from studybase.notes.catalog import fits as say
from studybase.notes.note import Note, NotPeople, People
from studybase.selection.sample import Sample
from studybase.study.variable import Variable

SPARSE = 20  # people in a typical stratum
FEW_EXPECTED = 5


def refuse_wrong_variance(sample: Sample) -> None:
    if sample.variance == "model" and (sample.weight != sample.count).any():
        raise StudyError(
            "A weighted table has no textbook variance, which would take its weighted totals for "
            "counts of people. Use variance: linearized or refit."
        )
    if (interval := sample.analysis.interval) != "woolf" and sample.variance != "model":
        raise StudyError(
            f"interval: {interval} is for unweighted counts of independent people, and cannot "
            "allow for weights, waves or a survey design. Leave 'interval' out for a design-based "
            "interval."
        )


def table_notes(table: Tabulation, logs: Floats) -> list[Note]:
    """`logs` are the logarithms of the design's own ratios."""
    sample, exposure = table.sample, table.sample.analysis.exposure
    notes = list(_methods(table))
    if declared := sample.study.variables[exposure].categories:
        notes += unused_levels(exposure, declared, set(table.levels))
    notes += _zero_cells(table, logs)
    if sample.analysis.strata:
        notes += [*_one_sided_strata(table), *_small_strata(table)]
    return notes + fraction_notes(sample)


def trend_notes(variable: Variable) -> list[Note]:
    """How the levels were scored, if the report gives their test for trend."""
    ranks = variable.ranks
    left_out = [level for level in variable.categories if level not in ranks]
    return [say.trend_equally_spaced(list(ranks), left_out)] if variable.is_ordered else []


def _methods(table: Tabulation) -> Iterator[Note]:
    analysis = table.sample.analysis
    if analysis.interval != "woolf":
        yield say.conditional_estimate(analysis.interval)
    if not table.by_model:
        yield say.wald_test_instead()
        return
    if table.subcohort is not None:
        yield say.tests_against_noncases()
    if len(table.levels) > 2:
        yield from trend_notes(table.sample.study.variables[analysis.exposure])
    if not table.is_pooled and smallest_expected(table.people[0]) < FEW_EXPECTED:
        yield say.small_expected_count()


def _zero_cells(table: Tabulation, logs: Floats) -> Iterator[Note]:
    analysis, has_zero = table.sample.analysis, np.min(fourfold(table.tables), axis=0) == 0
    limit: say.ExactLimit = "none"
    if table.allows_exact:
        limit = "odds ratio" if table.has_risks else "own ratio"
    log_odds_ratios = cross_product(table.tables).values
    for level, log, of_odds in zip(table.levels[1:], logs, log_odds_ratios, strict=True):
        if ratio := _spoilt(log, of_odds):
            drops_fractions = bool(analysis.attributable) and ratio != "odds only"
            yield say.zero_cell(analysis.exposure, level, ratio, limit, drops_fractions)
    if analysis.strata and len(has_zero) <= MAX_STRATA and has_zero.any():
        yield say.zero_cell_in_stratum()
    if analysis.strata and analysis.misclassified and (table.tables < 0).any():
        yield say.negative_cell_in_stratum()


def _spoilt(log_ratio: float, log_odds_ratio: float) -> say.Spoilt | None:
    if np.isnan(log_ratio):
        return "undefined"
    if np.isinf(log_ratio):
        return "infinite" if log_ratio > 0 else "zero"
    return None if np.isfinite(log_odds_ratio) else "odds only"


def _one_sided_strata(table: Tabulation) -> Iterator[Note]:
    if table.has_risks:
        return  # such strata still bear on risks
    people, strata = table.people.sum(axis=1), table.sample.analysis.strata
    if cases := int(people[people[:, CONTROLS] == 0, CASES].sum()):
        yield say.cases_without_controls(People(cases), "table", strata)
    if controls := int(people[people[:, CASES] == 0, CONTROLS].sum()):
        yield say.controls_without_cases(People(controls), strata)


def _small_strata(table: Tabulation) -> Iterator[Note]:
    people = table.people.sum(axis=1)
    if len(people) > MAX_STRATA:
        yield say.strata_not_listed(NotPeople(MAX_STRATA))
    per_size = safe_ratio(1.0, people.sum(axis=1))
    information = people.prod(axis=1) * per_size
    if len(people) > 1 and information @ per_size > information.sum() / SPARSE:
        yield say.breslow_day_unreliable() if table.by_model else say.small_strata()
