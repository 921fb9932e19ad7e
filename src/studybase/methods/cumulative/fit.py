"""Logistic regression under each rescaling of the weights (Scott 2006), and all pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from studybase.arrays import Bools, Floats, Ints, count_groups, group_totals, safe_ratio
from studybase.errors import FitError
from studybase.estimate.logistic import LogisticModel
from studybase.estimate.newton import Fit
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.methods.checks.levels import refuse_strata_without_controls
from studybase.methods.checks.matching import sets_of
from studybase.methods.cumulative.strata import held_by_model
from studybase.methods.estimator import Estimator, Sources
from studybase.methods.fitted import Fitted, Label
from studybase.methods.pairs import pairs_beside, pairs_regression, set_sizes
from studybase.methods.regression import Regression, Solver, regress
from studybase.notes.catalog import fits as say
from studybase.notes.catalog.matching import weights_ignored
from studybase.notes.note import Note, People
from studybase.notes.steps import Reason
from studybase.sampling.risk_sets import RiskSets
from studybase.selection.columns import SCALE, SOURCE, cell_levels, codes, floats
from studybase.selection.psus import units_of
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.selection.waves import wave_shares
from studybase.study.analysis import Analysis
from studybase.study.model import Study

MAX_INTERCEPTS = 50  # more than this are fitted but not reported


@dataclass(frozen=True)
class CaseControl:
    """A study's rows or a simulation's, as a logistic method needs them."""

    weight: Floats  # of one person in each row
    count: Floats
    is_case: Bools
    cell: Ints  # each row's stratum
    ratio: float | None = None
    wave: Ints | None = None  # each row's wave; given only if their shares of the period differ

    @classmethod
    def of(
        cls, study: Study, analysis: Analysis, rows: pl.DataFrame, strata: list[str]
    ) -> "CaseControl":
        cell = codes(rows, strata)
        shares = wave_shares(study)
        differ = len({shares[name] for name, s in study.sources.items() if s.covers} - {0}) > 1
        weight, count, is_case = floats(rows, WEIGHT), floats(rows, COUNT), rows[CASE].to_numpy()
        wave = codes(rows, [SOURCE]) if differ else None
        return cls(weight, count, is_case, cell, analysis.ratio, wave)

    def totals(self, values: Floats | float) -> Floats:
        """`values` summed over each cell's controls in column 0, and its cases in column 1."""
        group, size = 2 * self.cell + self.is_case, 2 * count_groups(self.cell)
        return group_totals(values * self.count, group, size).reshape(-1, 2)


@dataclass(frozen=True)
class Logistic(Estimator):
    """Weighted logistic regression. Subclasses differ in what the weights are rescaled to.

    Here each cell's cases and controls are rescaled to their numbers in the sample.
    """

    has_intercept_by_cell: bool = False

    def targets(self, data: CaseControl) -> Floats:
        """What the weights are scaled to sum to, laid out as `CaseControl.totals`."""
        return data.totals(1.0)

    def strata(
        self, study: Study, analysis: Analysis, rows: pl.DataFrame, variables: list[str]
    ) -> list[str]:
        """The strata within which the weights may be rescaled, for a model of these variables."""
        if self.has_intercept_by_cell:
            return analysis.strata
        return held_by_model(study, rows, analysis.strata, variables)

    def rescaled(self, data: CaseControl) -> tuple[Floats, Floats]:
        """Each row's factor on its weight, and the offset that undoes it.

        With that offset, every intercept is on the population's scale.
        """
        totals = data.totals(data.weight)
        has_controls, has_cases = (totals != 0).T
        if (has_cases & ~has_controls).any():
            raise FitError("A stratum has cases and no controls.")
        factors = safe_ratio(self.targets(data), totals) * has_cases[:, None]
        offset = np.log(np.where(has_cases, safe_ratio(factors[:, 1], factors[:, 0]), 1))
        return factors[data.cell, data.is_case.astype(int)], offset[data.cell]

    def solver(self, data: CaseControl, intercepts: bool = False) -> Solver:
        scale, offset = self.rescaled(data)
        weight = data.weight * scale * data.count
        mean_case_weight = float(weight @ data.is_case / (data.count @ data.is_case))
        cell = data.cell if self.has_intercept_by_cell else None

        def solve(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
            model = LogisticModel(x, data.is_case, weight * factor, cell, offset)
            return model.fit(names, mean_case_weight, start, intercepts)

        return solve

    def prepare(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> Selection:
        if strata := self.strata(study, analysis, selection.rows, analysis.formula_variables):
            refuse_strata_without_controls(strata, selection.rows)
            selection = selection.keep(
                pl.col(CASE).any().over(strata), Reason("no comparison", "stratum")
            )
        scale, _ = self.rescaled(CaseControl.of(study, analysis, selection.rows, strata))
        if unused := [name for name in analysis.strata if name not in strata]:
            selection = replace(
                selection, notes=[*selection.notes, say.strata_not_in_formula(unused)]
            )
        return replace(selection, rows=selection.rows.with_columns(pl.Series(SCALE, scale)))

    def set_up(self, sample: Sample) -> Regression:
        """The regression with its checks, for a study or a simulation."""
        study, analysis, by_cell = sample.study, sample.analysis, self.has_intercept_by_cell
        strata = self.strata(study, analysis, sample.rows, analysis.formula_variables)
        data = CaseControl.of(study, analysis, sample.rows, strata)
        intercepts = []
        if not sample.terms_only:
            intercepts = _cell_intercepts(sample, data) if by_cell else [Label("intercept")]

        def alone(variable: str) -> Solver:
            kept = self.strata(study, analysis, sample.rows, [variable])
            return self.solver(replace(data, cell=codes(sample.rows, kept)))

        return Regression(
            self.solver(data, bool(intercepts)),
            absorbed=analysis.strata if by_cell else (),
            further=intercepts,
            counts_cases=True,
            population=None if sample.terms_only else self._population(data),
            alone=alone,
            notes=self._notes(study, bool(intercepts)),
        )

    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        fitted = regress(sample, self.set_up(sample))
        fitted.blocks += pairs_beside(sample)
        return fitted

    def _population(self, data: CaseControl) -> Solver | None:
        if np.allclose(self.rescaled(data)[0], 1, rtol=1e-12, atol=0):
            return None
        return PopulationWeights(self.has_intercept_by_cell).solver(data)

    def _notes(self, study: Study, has_intercepts: bool) -> list[Note]:
        if not has_intercepts:
            return [say.intercepts_not_shown()]
        return [] if study.is_weighted else [say.intercept_of_sample()]


class PopulationWeights(Logistic):
    def targets(self, data: CaseControl) -> Floats:
        return data.totals(data.weight)


class EffectiveWeights(Logistic):
    def targets(self, data: CaseControl) -> Floats:
        return safe_ratio(data.totals(data.weight) ** 2, data.totals(data.weight**2))


class RatioWeights(Logistic):
    def targets(self, data: CaseControl) -> Floats:
        return np.array([[data.ratio, 1.0]])


class Unweighted(Logistic):
    def rescaled(self, data: CaseControl) -> tuple[Floats, Floats]:
        """Cancel the weights, but let a wave that covers more of the period count for more."""
        scale, offset = super().rescaled(data)
        if data.wave is None:
            return 1 / data.weight, offset
        waves = replace(data, cell=data.wave)
        mean = safe_ratio(waves.totals(data.weight), waves.totals(1.0))
        return scale * mean[data.wave, data.is_case.astype(int)] / data.weight, offset

    def _population(self, data: CaseControl) -> None:
        return None

    def _notes(self, study: Study, has_intercepts: bool) -> list[Note]:
        biased = [weights_ignored(has_risk_sets=False)] if study.is_weighted else []
        return biased + super()._notes(study, has_intercepts)


class PairsInStrata(Estimator):
    """Every case against every control of its stratum."""

    def set_up(self, sample: Sample, sets: RiskSets | None = None) -> Regression:
        """The regression with its checks. `sets` saves building them again."""
        sets = sets or sets_of(sample.study, sample.analysis, sample.rows)
        unmatched = sets.sizes(~sample.is_case) == 0
        if unmatched.all():
            raise FitError("No case has a control in its stratum. Use coarser 'strata'.")
        cases = round(sample.count[sets.cases] @ unmatched)
        units = units_of(sample.rows, sample.designs)
        return replace(
            pairs_regression(sets, floats(sample.rows, WEIGHT), sample.count, units),
            absorbed=sample.analysis.strata,
            notes=[say.cases_without_controls(People(cases), "stratum")] if cases else [],
            unmatched_cases=cases,
        )

    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        sets = sets_of(sample.study, sample.analysis, sample.rows)
        fitted = regress(sample, self.set_up(sample, sets))
        fitted.unmatched_controls = int(sample.count[~(sample.is_case | sets.in_any())].sum())
        fitted.set_sizes = set_sizes(sets, sample.is_case, sample.count)
        return fitted


SAMPLE, STRATIFIED = Logistic(), Logistic(has_intercept_by_cell=True)
POPULATION, EFFECTIVE = PopulationWeights(), EffectiveWeights()
RATIO, UNWEIGHTED, PAIRS = RatioWeights(), Unweighted(), PairsInStrata()


def _cell_intercepts(sample: Sample, data: CaseControl) -> list[Label]:
    strata = sample.analysis.strata
    # A replicate may empty a cell, which has no effect on the slopes but leaves no intercept.
    if count_groups(data.cell) > MAX_INTERCEPTS or sample.variance == "refit":
        return []
    levels, fewest = cell_levels(sample.rows, strata, data.cell), data.totals(1.0).min(axis=1)
    return [
        Label("intercept", level, smallest_cell=int(people))
        for level, people in zip(levels, fewest, strict=True)
    ]
