"""The record of a method: all that the rest of studybase may know about it."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from studybase.methods.parts import USES, Stance, Stances
from studybase.methods.words import Words
from studybase.study.analysis import Analysis, Measure
from studybase.study.coherence import Mistakes
from studybase.study.model import Study
from studybase.study.source import SubcohortDraw

if TYPE_CHECKING:
    from studybase.methods.estimator import Estimator

# When thin risk sets or strata bias a method. "in a sample" excludes a census or a whole cohort.
ThinBias = Literal["with informative weights", "with unequal weights", "in a sample", "always"]


@dataclass(frozen=True, kw_only=True)
class Method:
    design: str
    name: str
    words: Words
    fitted_by: str  # its Estimator, as "module:name"; loaded only by the jobs that need it
    measure: Measure | Callable[[Study], Measure]  # the ratio that it estimates
    parts: Stances  # what it does with each part of a study; it cannot serve any other
    # What a case is set against: the risk set at its time, the group's totals, and so on.
    compares: Literal["risk sets", "totals", "matched sets", "families", "subcohort", "person-time"]
    needs: dict[str, str] = field(default_factory=dict)  # keys of the analysis, and what each holds
    needs_of_sources: tuple[str, ...] = ()  # keys of every source
    # What else it finds wrong in a study file, by its place within the analysis.
    mistakes: Callable[[Study, Analysis], Mistakes] | None = None
    is_table: bool = False  # whether it is a table of the exposure alone, and no regression
    needs_exposure: bool = True  # if not, it takes `formula: 1`
    is_trend: bool = False  # whether it gives the change in a rate over the years, and no ratio
    is_timed: bool = False  # whether the cases' times enter the fit
    is_of_cohort: bool = False  # whether it can take a whole cohort, with all its non-cases
    draws_controls: bool = False
    is_pairwise: bool = False  # whether it sets each case against each of its controls in turn
    ignores_weights: bool = False  # and so is known to be biased
    thin_bias: ThinBias | None = None
    has_textbook_variance: bool = True  # whether one is right for unweighted, independent people
    conditions_on_strata: bool = True  # whether its ratios compare people within a stratum

    def __str__(self) -> str:
        return f"{self.design} '{self.name}'"

    @property
    def estimator(self) -> "Estimator":
        return pkgutil.resolve_name(self.fitted_by)

    @property
    def has_risk_sets(self) -> bool:
        return self.compares == "risk sets"

    @property
    def in_matched_sets(self) -> bool:
        return self.compares == "matched sets"

    @property
    def has_subcohort(self) -> bool:
        return self.compares == "subcohort"

    @property
    def has_rates(self) -> bool:
        return self.compares == "person-time"

    @property
    def times_waves(self) -> bool:
        """Whether each wave stands for its own stretch of time, with no share of the period."""
        return self.has_risk_sets or self.has_rates

    @property
    def one_row_for(self) -> Literal["nobody", "cases", "everyone"]:
        """Whose counted rows must be repeated, as each case needs a risk set of its own."""
        if self.compares == "totals" or self.has_rates:
            return "nobody"
        return "cases" if self.has_risk_sets else "everyone"

    def stance(self, part: str, study: Study, analysis: Analysis) -> Stance | None:
        """None for a part that the method has not declared."""
        stance = self.parts.get(part)
        return USES if stance and stance.when and not stance.when(study, analysis) else stance

    def measure_in(self, study: Study) -> Measure:
        return self.measure(study) if callable(self.measure) else self.measure

    def draws(self, study: Study) -> bool:
        """Whether it draws controls or a subcohort before it is fitted."""
        drawn = any(isinstance(s.subcohort, SubcohortDraw) for s in study.sources.values())
        return self.draws_controls or (self.has_subcohort and drawn)

    def is_biased(self, study: Study) -> bool:
        return self.ignores_weights and (self.has_risk_sets or study.is_weighted)

    def thin_bias_of(self, controls_per_case: int) -> ThinBias | None:
        """When thin sets bias it, with this many controls drawn for each case.

        With more than one, a respondent can be drawn twice, which biases it as whole risk sets are.
        """
        repeats = self.thin_bias and self.draws_controls and controls_per_case > 1
        return "in a sample" if repeats else self.thin_bias

    def biased_by_calipers(self, calipers: dict[str, float], modelled: list[str]) -> list[str]:
        """The `modelled` variables whose terms are biased by a caliper of their own."""
        return [name for name in modelled if calipers.get(name) and self.thin_bias]

    def has_later_cases(self, represents: str | None) -> bool:
        """Whether its risk sets hold the later cases beside a survey's non-cases.

        A method that ignores weights leaves them out, as they would swamp the survey.
        """
        return self.has_risk_sets and represents == "noncases" and not self.ignores_weights

    def counts_cases_at_risk(self, study: Study, source: str) -> bool:
        """Whether a source's cases are among the people at risk, until their own event."""
        if study.sources[source].role == "both":
            return self.is_of_cohort
        adds_their_time = self.has_rates and study.represents == "noncases"
        return adds_their_time or self.has_later_cases(study.represents)

    def pools_waves(self, study: Study) -> bool:
        """Whether waves are weighted by their shares of the period."""
        return self.compares == "totals" or (study.is_weighted and not self.times_waves)
