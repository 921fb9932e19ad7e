"""Each level's cases over those expected at everyone's rates in the same strata."""

from dataclasses import replace

import numpy as np
import polars as pl

from studybase.arrays import Floats, count_groups, safe_ratio
from studybase.errors import FitError
from studybase.estimate.indirect import StratifiedCases
from studybase.estimate.rates import gamma_limits
from studybase.harmonize.records import CASE
from studybase.methods.estimator import Sources
from studybase.methods.fitted import Fitted, Label, Limits, Values
from studybase.methods.rates.direct import Direct
from studybase.methods.rates.levels import FEW_EVENTS, Exposed
from studybase.methods.rates.person_time import YEARS
from studybase.methods.results import LimitsKind
from studybase.notes.catalog import rates as say
from studybase.selection.columns import cell_levels, codes
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.study.model import Study
from studybase.survey.variance import Variance


class Indirect(Direct):
    """The crude rates are the direct method's.

    Two levels' standardized ratios weight the strata differently, so their quotient is no rate
    ratio. The terms are Mantel and Haenszel's.
    """

    def prepare(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> Selection:
        selection = super().prepare(study, analysis, sources, selection)
        _refuse_bare_strata(analysis.strata, selection.rows)
        return selection

    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        crude, data = super().fit(sample, drawn), Exposed(sample, sample.analysis.exposure)
        stratum, size = codes(sample.rows, sample.analysis.strata), len(data.names)
        table = StratifiedCases(
            data.level, stratum, data.events, data.time, size, count_groups(stratum)
        )

        def estimates(factor: Floats | float) -> Floats:
            own = replace(table, events=data.events * factor, time=data.time * factor)
            return np.concatenate([own.expected, own.standardized_ratios, own.rate_ratios[1:]])

        *others, on_ratios = table.influence(data.time * data.is_sampled)
        values, influence = estimates(1.0), np.hstack([*others, on_ratios[:, 1:]])
        variance = data.variance(values, influence, estimates)
        slopes = safe_ratio(1.0, np.where(np.isfinite(values), values, 0))
        labels = [
            Label(quantity, {data.exposure: name})
            for quantity in ("expected_cases", "standardized_ratio")
            for name in data.names
        ]
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = Values(labels + crude.terms.labels, np.log(values), variance.of(np.diag(slopes)))
        standardized, terms = slice(size, 2 * size), slice(2 * size, None)
        ratios = _with_limits(data, table, logs.take(standardized), variance.take(standardized))
        # A crude difference would pass for an adjusted one.
        blocks = [b for b in crude.blocks if all(e.quantity != "rate_difference" for e in b.labels)]
        notes = list(crude.notes)
        if alone := [data.names[k] for k in np.flatnonzero(table.is_alone)]:
            notes.append(say.level_alone_in_strata(data.exposure, alone))
        return replace(
            crude,
            notes=notes,
            terms=logs.take(terms),
            influence=influence[:, terms] * slopes[terms],
            blocks=[ratios, logs.take(slice(size)), *blocks, replace(crude.terms, role="crude")],
        )


INDIRECT = Indirect()


def _with_limits(data: Exposed, table: StratifiedCases, logs: Values, variance: Variance) -> Values:
    """Gamma limits for levels with few cases. `variance` is on the ratios' own scale.

    Against a census they are the exact limits of the count, over the expected number. Otherwise
    they only widen the t limits.
    """
    ratios, per_case = table.standardized_ratios, safe_ratio(1.0, table.expected)
    counts = data.case_counts
    spread = (counts.variance.std_error * table.observed * per_case) ** 2
    if not data.is_census:
        spread = np.fmax(spread, variance.std_error**2)
    low, high = gamma_limits(ratios, spread, data.case_weight * per_case)
    if not data.is_census:
        with np.errstate(invalid="ignore"):
            t_low, t_high = np.exp(logs.variance.interval(logs.values))
        low, high = np.fmin(low, t_low), np.fmax(high, t_high)
    chosen = np.flatnonzero((ratios >= 0) & (data.cases < FEW_EVENTS))
    kind: LimitsKind = "gamma" if data.is_census else "widened"
    limits = {logs.labels[k]: Limits(ratios[k], low[k], high[k], None, kind) for k in chosen}
    return replace(logs, limits=limits)


def _refuse_bare_strata(strata: list[str], rows: pl.DataFrame) -> None:
    is_bare = (pl.col(CASE).any() & (pl.col(YEARS).sum() <= 0)).over(strata)
    if (bare := rows.filter(is_bare)).is_empty():
        return
    first, *others = cell_levels(bare, strata, codes(bare, strata))
    named = " and ".join(f"{name} = {level}" for name, level in first.items())
    fault = (
        "has cases and no person-time, so its rate is infinite."
        f"{' So have others.' if others else ''} Use wider bands or fewer 'strata', or leave it "
        "out with 'include'."
    )
    if any(rows.schema[name].is_float() for name in strata):  # which may be one person's value
        raise FitError(f"A stratum of {' and '.join(strata)} {fault}", f"It is {named}.")
    raise FitError(f"The stratum {named} {fault}")
