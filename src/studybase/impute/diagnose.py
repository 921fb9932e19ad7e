"""Whether a source's chain settles, and whether its models fit the analysis's own cells.

Imputed values may rightly differ from observed ones, since gaps can go with the predictors. So
the observed values are set beside what the models would impute for those same people.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

from studybase.arrays import (
    Bools,
    Floats,
    Ints,
    combine_codes,
    count_groups,
    group_totals,
    quantiles,
)
from studybase.expressions.operand import Converter
from studybase.harmonize.imputed import with_bands
from studybase.harmonize.records import CASE, WEIGHT, Harmonized
from studybase.harmonize.rules import meets
from studybase.impute.chain import Chain, Link
from studybase.impute.models import level_residuals, number_residuals
from studybase.impute.plan import ImputationPlan, variables_needed
from studybase.impute.source import MAX_LEVELS, chain_of
from studybase.ingest.wanted import variables_named
from studybase.notes.catalog import imputation as say
from studybase.notes.note import Note
from studybase.selection.columns import floats
from studybase.study.analysis import Analysis
from studybase.study.model import Study

BY_CHANCE = 1e-4  # small, as there is a test for each level and each way of dividing people
SHIFT = 0.03  # of a completed variable's mean, in standard deviations
FEWEST = 20  # observed people, for a cell to be tested
_HIGH, _LOW = 0.99, 0.01  # the quantiles at which the two trial chains start


@dataclass(frozen=True)
class _Model:
    """One variable among the analysed cases, or the analysed non-cases, of a source."""

    known: Ints
    wanted: Ints
    count: Floats  # for every row of the chain
    weight: Floats  # the survey's, likewise; 0 outside the analysis

    @property
    def people(self) -> Floats:
        return self.count * self.weight


def chain_notes(
    study: Study, analysis: Analysis, plan: ImputationPlan, found: Harmonized
) -> Iterator[Note]:
    rows, chain = chain_of(study, plan, found, 0)
    rng = np.random.default_rng(plan.seed)
    needed = sorted(set(map(study.underlying, variables_needed(study, analysis))))
    high = chain.draw(np.random.default_rng(plan.seed), _HIGH)
    low = chain.draw(np.random.default_rng(plan.seed), _LOW) if chain.is_iterated else high
    values = {name: link.values for name, link in chain.links.items()} | high
    weight = floats(rows, WEIGHT, 0) * _may_be_analysed(study, analysis.where, rows)
    for name, known, wanted in chain.models:
        link, model = chain.links[name], _Model(known, wanted, chain.count, weight)
        if name not in needed or not (weight[known].any() and weight[wanted].any()):
            continue
        group = "cases" if chain.is_case[known[0]] else "controls"
        observed = _columns(link, link.values[known], known)
        spread = _spread(observed, model.people[known])
        gap = _columns(link, high[name][wanted], known) - _columns(link, low[name][wanted], known)
        if _is_unsettled(model, gap / spread):
            yield say.imputation_not_settled(name, plan.source, group)
            continue
        seen, _ = chain.regression(name, values, chain.count, known, wanted)
        residuals = (level_residuals if link.is_discrete else number_residuals)(seen, rng) / spread
        others = [each for each in needed if each in chain.links and each != name]
        for by, cell in _divisions(study, plan, chain, {n: values[n] for n in others}):
            if _is_misfit(model, residuals, cell):
                yield say.imputation_fits_poorly(name, plan.source, group, by)
                break


def _may_be_analysed(study: Study, where: str | None, rows: pl.DataFrame) -> Bools:
    named = variables_named(study, where or "")
    if not where or any(study.underlying(name) not in rows.columns for name in named):
        return np.ones(rows.height, dtype=bool)
    people = with_bands(study, rows.with_columns(**{n: study.underlying(n) for n in named}))
    convert = Converter("where", pl.repeat(True, rows.height, eager=True))
    return meets(study, people, rows[CASE], where, convert).fill_null(True).to_numpy()


def _columns(link: Link, values: Floats, known: Ints) -> Floats:
    """A number as it is, or a column for each level that the `known` rows have."""
    if link.is_discrete:
        return (values[:, None] == np.unique(link.values[known])).astype(float)
    return values[:, None]


def _spread(columns: Floats, people: Floats) -> Floats:
    """Each column's standard deviation; infinite for a constant, which can show no shift."""
    centred = columns - np.average(columns, axis=0, weights=people)
    spread = np.sqrt(np.average(centred**2, axis=0, weights=people))
    return np.where(spread > 1e-9, spread, np.inf)


def _is_unsettled(model: _Model, gap: Floats) -> bool:
    """Whether chains that start at opposite ends still lie apart. `gap` is for each imputed row."""
    weight = model.weight[model.wanted]
    total, variance = weight @ gap, weight**2 @ gap**2
    everyone = weight.sum() + model.people[model.known].sum()
    # Each chain is off by about half of the gap.
    is_large = np.abs(total) / 2 > SHIFT * everyone
    return bool((is_large & (total**2 > stats.chi2.isf(BY_CHANCE, 1) * variance)).any())


def _divisions(
    study: Study, plan: ImputationPlan, chain: Chain, values: dict[str, Floats]
) -> Iterator[tuple[list[str], Ints]]:
    """Everyone analysed; then by each variable, each crossed pair, and the matched cells."""
    codes = {
        name: _parts(chain.links[name], np.nan_to_num(values[name]), name in plan.matched)
        for name in values
    }
    in_cells = {*map(study.underlying, plan.matched), *plan.subgroups}
    matched = [name for name in codes if name in in_cells]
    yield [], np.zeros(len(chain.count), dtype=np.int64)
    for names in dict.fromkeys([*zip(codes), *plan.crossed, tuple(matched)]):
        if names and set(names) <= set(codes):
            yield list(names), combine_codes(*(codes[name] for name in names))


def _parts(link: Link, values: Floats, is_matched: bool) -> np.ndarray:
    if link.is_discrete or (is_matched and len(link.distinct) <= MAX_LEVELS):
        return values
    fifths = quantiles(values, link.count, np.arange(1, 5) / 5)
    return np.searchsorted(link.bands or fifths, values, "right")


def _is_misfit(model: _Model, residuals: Floats, cell: Ints) -> bool:
    """Whether the cells' weighted mean residuals exceed chance, and would shift their means."""
    size, own = count_groups(cell), cell[model.known]
    people, count = model.people[model.known], model.count[model.known]
    observed = group_totals(people, own, size)
    imputed = group_totals(model.people[model.wanted], cell[model.wanted], size)
    tested = (group_totals(count * (people > 0), own, size) >= FEWEST) & (imputed > 0)
    if not tested.any():
        return False
    squares = people**2 / count
    totals = group_totals(residuals, own, size, people)[tested]
    # A cell in which nobody has a rare level would otherwise seem to have no variance.
    usual = np.outer(group_totals(squares, own, size), squares @ residuals**2 / squares.sum())
    variances = np.maximum(group_totals(residuals**2, own, size, squares), usual)[tested] + 1e-12
    is_real = stats.chi2.sf((totals**2 / variances).sum(axis=0), tested.sum()) < BY_CHANCE
    everyone = (observed + imputed)[tested]
    to_shift = imputed[tested] / everyone / observed[tested]
    mean_square = everyone * to_shift**2 @ (totals**2 - variances) / everyone.sum()
    return bool((is_real & (mean_square > SHIFT**2)).any())
