"""How a method is described. Files of this name stay out of the digest that decides refits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from studybase.methods.results import Chance, LimitsKind
from studybase.phrases import listed
from studybase.study.analysis import Analysis
from studybase.study.model import Study

PAIR_WEIGHTS = (
    "Each pair was weighted by the product of its members' weights, divided by the total weight of "
    "the other controls in its cell plus three times the mean weight. For a control who was "
    "sampled in a primary sampling unit or family, apart from the cases, that whole unit was left "
    "out, as a jackknife would, and the mean was that of a unit in a cell."
)


@dataclass(frozen=True)
class Subject:
    """A fitted analysis, as its methods paragraph needs it."""

    study: Study
    analysis: Analysis
    measures: str  # such as "rate ratios"
    by_model: bool  # whether its variance is the textbook one
    has_later_cases: bool
    cite: Callable[[str], str]  # from a key of the report's references to its number
    # Of the rates and differences that are shown: each quantity's kinds of limits, and the cases'.
    limits: Mapping[str, set[LimitsKind]]
    chances: set[Chance]

    def labels(self, names: list[str]) -> str:
        return listed(map(self.study.label, names))

    @property
    def ties(self) -> str:
        return f"{self.analysis.ties.capitalize()}'s method for ties"


@dataclass(frozen=True)
class Words:
    design: str  # such as "density design"
    title: str  # such as "whole risk sets"
    paragraph: Callable[[Subject], str]  # what was done, for a methods section
    fraction_source: str = "bruzzi"  # the reference for its attributable fractions
    states_variance: bool = False  # whether the paragraph describes the textbook variance too
