"""Rate ratios from risk sets, drawn or whole."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from studybase.arrays import Floats, Ints, safe_ratio
from studybase.errors import FitError
from studybase.estimate.cox import fit_cox
from studybase.estimate.drawn_sets import fit_drawn
from studybase.estimate.leverage import control_leverage
from studybase.estimate.newton import Fit
from studybase.harmonize.records import CASE, COUNT, WEIGHT
from studybase.methods.catalog import method_of
from studybase.methods.checks.matching import matching_warnings
from studybase.methods.checks.risk_sets import check_risk_sets, check_rounding
from studybase.methods.density.crude import MergingSolver
from studybase.methods.density.sets import controls_in, reuse_of, sets_table
from studybase.methods.estimator import Estimator, Sources
from studybase.methods.fitted import Fitted
from studybase.methods.pairs import pairs_beside, pairs_regression, set_sizes
from studybase.methods.regression import Regression, regress
from studybase.notes.catalog import matching as say
from studybase.notes.note import Note
from studybase.sampling import draw
from studybase.sampling.draw import Chances
from studybase.sampling.risk_sets import RiskSets
from studybase.sampling.uniform import Keys
from studybase.sampling.units import Units
from studybase.selection.columns import floats
from studybase.selection.person_keys import person_keys
from studybase.selection.psus import units_of
from studybase.selection.risk_sets import risk_sets_of
from studybase.selection.rows import Selection
from studybase.selection.sample import Sample
from studybase.study.analysis import Analysis
from studybase.study.model import Study


@dataclass(frozen=True)
class AtRisk:
    """A study's rows or a simulation's, as a method with risk sets needs them."""

    weight: Floats  # of one person in each row
    count: Floats
    risk_sets: RiskSets
    efron: bool = False
    units: Units | None = None  # who was sampled together, for all pairs

    @classmethod
    def of(
        cls, study: Study, analysis: Analysis, rows: pl.DataFrame, risk_sets: RiskSets | None = None
    ) -> "AtRisk":
        """`risk_sets` saves building them again."""
        later_cases = method_of(analysis).has_later_cases(study.represents)
        risk_sets = risk_sets or risk_sets_of(study, analysis, rows, later_cases)
        return cls(floats(rows, WEIGHT), floats(rows, COUNT), risk_sets, analysis.ties == "efron")


@dataclass(frozen=True)
class RiskSetEstimator(Estimator):
    chances: Callable[[Floats, Floats], Chances] = draw.by_weight  # from weights and counts
    bias: Note | None = None  # the warning of a method that is known to be biased

    def controls(self, data: AtRisk, keys: Keys, per_case: int) -> Ints | None:
        """The drawn rows, as slots by sets; None if every row is used."""
        return None

    @abstractmethod
    def regression(
        self, data: AtRisk, controls: Ints | None, needs_influence: bool = True
    ) -> Regression: ...

    def set_up(
        self, sample: Sample, data: AtRisk, controls: Ints | None, needs_influence: bool = True
    ) -> Regression:
        """The regression with its checks, for a study or a simulation."""
        study, analysis, sets = sample.study, sample.analysis, data.risk_sets
        usable = self.chances(data.weight, data.count).weight != 0
        unmatched = sets.sizes(usable) == 0
        if unmatched.all():
            raise FitError(
                "No case has a control in its risk set. Check 'match', 'calipers' and the times."
            )
        notes = [self.bias] if self.bias else []
        if analysis.small_sample:
            notes.append(say.small_sample_variance())

        def is_biased() -> bool:
            # Thin sets give every respondent leverage, and there the cure is all pairs.
            rows, designs = sample.rows, sample.designs
            return bool(
                self.bias or matching_warnings(study, analysis, rows, lambda: designs, sets)
            )

        return replace(
            self.regression(data, controls, needs_influence),
            absorbed=analysis.match,
            is_biased=is_biased,
            notes=[*notes, *check_risk_sets(sample, sets, usable, unmatched)],
            unmatched_cases=int(unmatched.sum()),
        )

    def fit(self, sample: Sample, drawn: pl.LazyFrame | None) -> Fitted:
        data = AtRisk.of(sample.study, sample.analysis, sample.rows)
        controls = None if drawn is None else controls_in(drawn, len(data.risk_sets.cases))
        regression = self.set_up(sample, data, controls)
        beside = pairs_beside(sample, data.risk_sets)
        fitted = regress(sample, regression)
        fitted.blocks += beside
        fitted.set_sizes = set_sizes(data.risk_sets, sample.is_case, data.count)
        unused = ~(sample.is_case | data.risk_sets.in_any())
        fitted.unmatched_controls = int(data.count[unused].sum())
        if controls is not None:
            fitted.reuse = reuse_of(controls, sample.analysis.controls_per_case)
        return fitted


class WholeRiskSets(RiskSetEstimator):
    def regression(
        self, data: AtRisk, controls: Ints | None, needs_influence: bool = True
    ) -> Regression:
        weight = data.weight * data.count

        def solver(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
            return fit_cox(x, names, weight * factor, data.risk_sets, data.efron, start)

        def leverage(x: Floats, fit: Fit) -> Floats:
            return safe_ratio(control_leverage(x, weight, data.risk_sets, fit), data.count)

        crude = MergingSolver(solver, weight, data.risk_sets, data.efron)
        return Regression(solver, alone=lambda _: crude, leverage=leverage)


class AllPairs(RiskSetEstimator):
    def set_up(
        self, sample: Sample, data: AtRisk, controls: Ints | None, needs_influence: bool = True
    ) -> Regression:
        return super().set_up(
            sample, replace(data, units=units_of(sample.rows, sample.designs)), None
        )

    def regression(
        self, data: AtRisk, controls: Ints | None, needs_influence: bool = True
    ) -> Regression:
        return pairs_regression(data.risk_sets, data.weight, data.count, data.units)


class DrawnSets(RiskSetEstimator):
    def controls(self, data: AtRisk, keys: Keys, per_case: int) -> Ints:
        chance = self.chances(data.weight, data.count)
        return draw.draw_controls(data.risk_sets, chance, keys, per_case)

    def draw(self, study: Study, name: str, rows: pl.DataFrame) -> pl.DataFrame:
        analysis = study.analyses[name]
        data = AtRisk.of(study, analysis, rows)
        keys = person_keys(rows.filter(CASE), study.seed, name)
        controls = self.controls(data, keys, analysis.controls_per_case)
        return sets_table(study, rows, data.risk_sets.cases, controls)

    def regression(
        self, data: AtRisk, controls: Ints | None, needs_influence: bool = True
    ) -> Regression:
        assert controls is not None
        weight, sets = data.weight * data.count, data.risk_sets
        drawn = controls, self.chances(data.weight, data.count)

        def solver(x: Floats, names: Sequence[str], factor: Floats, start: Floats | None) -> Fit:
            kept = factor / factor.max() if factor.min() < 1 else None
            return fit_drawn(x, names, weight * factor, sets, *drawn, start, needs_influence, kept)

        def leverage(x: Floats, fit: Fit) -> Floats:
            return safe_ratio(control_leverage(x, weight, sets, fit, drawn), data.count)

        crude = MergingSolver(solver, weight, sets, drawn=drawn)
        return Regression(solver, alone=lambda _: crude, leverage=leverage)


class RoundedSets(DrawnSets):
    def prepare(
        self, study: Study, analysis: Analysis, sources: Sources, selection: Selection
    ) -> Selection:
        controls = selection.rows.filter(~pl.col(CASE))
        notes = check_rounding(floats(controls, WEIGHT), floats(controls, COUNT))
        return replace(selection, notes=selection.notes + notes)


SAMPLE = DrawnSets()
FULL = WholeRiskSets()
PAIRS = AllPairs()
REPLICATE = RoundedSets(draw.by_rounded_weight)
UNWEIGHTED = DrawnSets(draw.equally, say.weights_ignored(has_risk_sets=True))
MODEL = DrawnSets(draw.equally_with_offset, say.weights_in_model())
