"""What every fit returns: labelled values and their joint variance, not rows of a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from studybase.arrays import Floats, Ints
from studybase.formula.matrix import Model
from studybase.methods.quantities import Kind
from studybase.methods.results import (
    Chance,
    Factors,
    HypothesisTest,
    Labelled,
    Levels,
    LimitsKind,
    Reuse,
    Role,
)
from studybase.notes.note import Note
from studybase.survey.variance import Variance


@dataclass(frozen=True)
class Label(Labelled):
    """What one value estimates."""

    quantity: str  # a key of QUANTITIES
    of: Levels = field(default_factory=dict)
    among: Levels = field(default_factory=dict)
    is_basis: bool = False
    # The smallest number of cases or of controls behind it, where the tables do not show that.
    smallest_cell: int | None = field(default=None, compare=False)
    events: float | None = field(default=None, compare=False)  # behind a rate, unweighted
    chance: Chance = field(default="", compare=False)

    def __hash__(self) -> int:
        return hash((self.quantity, *sorted(self.of.items()), *sorted(self.among.items())))

    @property
    def kind(self) -> Kind:
        if self.is_basis:
            return "basis"
        return "within" if self.among and self.declared.kind == "term" else self.declared.kind


@dataclass(frozen=True)
class Limits:
    """An exact or likelihood interval, on the reported scale. It holds for one data set only."""

    estimate: float
    low: float
    high: float
    p_value: float | None
    kind: LimitsKind = ""


@dataclass(frozen=True)
class Values:
    """A block of k values, estimated together. One that a zero cell spoils is infinite or NaN."""

    labels: list[Label]
    values: Floats  # (k,), each on its quantity's scale
    variance: Variance  # (k, k)
    naive: Variance | None = None  # the textbook variance, where `variance` is another
    limits: dict[Label, Limits] = field(default_factory=dict)  # replace Wald intervals
    role: Role = "own"

    def take(self, chosen: Ints | slice) -> "Values":
        labels = [self.labels[index] for index in np.arange(len(self.labels))[chosen]]
        naive = self.naive.take(chosen) if self.naive else None
        variance = self.variance.take(chosen)
        return Values(labels, self.values[chosen], variance, naive, self.limits, self.role)

    def combined(self, labels: Sequence[Label], contrasts: Floats) -> "Values":
        """Linear combinations: `contrasts` has a row for each of `labels`, and k columns."""
        return Values(list(labels), contrasts @ self.values, self.variance.of(contrasts))


@dataclass
class Fitted:
    terms: Values  # the log ratios: one for each column of `model`, or each exposed level
    influence: Floats | None  # (rows, terms), weighted, from which their design variance comes
    model: Model | None = None  # None for a table
    blocks: list[Values] = field(default_factory=list)  # all that it estimates besides
    joint_tests: dict[Factors, Ints] = field(default_factory=dict)  # columns to test together
    tests: list[HypothesisTest] = field(default_factory=list)  # other than Wald tests
    notes: list[Note] = field(default_factory=list)
    set_sizes: list[int] = field(default_factory=list)  # percentiles of a case's respondents
    # Under a correction for misclassification, (replicates, terms). Its sum of squares is the
    # validation studies' part of the terms' covariance, which all subgroups share.
    of_validation: Floats | None = None
    reuse: Reuse | None = None
    unmatched_cases: int = 0  # analysed cases left out of the fit for want of a control
    unmatched_controls: int = 0  # analysed controls who are in no case's risk set or stratum
