"""What every fit returns: labelled values and their joint variance, not rows of a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from studybase.arrays import Floats, Ints
from studybase.formula.matrix import Model
from studybase.methods.findings import HypothesisTest, Kind, Reuse
from studybase.notes.note import Note
from studybase.survey.variance import Variance

# The scale on which a value is about normal:
#   log: the logarithm of a ratio.
#   plain: the value as it is reported.
#   log remainder: log(1 - fraction).
#   spread: a standard deviation, whose interval is built on its square.
#   log rate: the logarithm of a rate, whose standard error is reported as a rate too.
#   log change: the logarithm of a ratio that is reported as a percent change.
Scale = Literal["log", "plain", "log remainder", "spread", "log rate", "log change"]


@dataclass(frozen=True)
class Label:
    """What one value estimates."""

    quantity: str
    variable: str = ""
    level: str = ""
    scale: Scale = "log"
    kind: Kind = "term"
    # The smallest number of cases or of controls behind it, where the tables do not show that.
    smallest_cell: int | None = field(default=None, compare=False)
    events: float | None = field(default=None, compare=False)  # behind a rate, unweighted


@dataclass(frozen=True)
class Limits:
    """An exact or likelihood interval, on the reported scale. It holds for one data set only."""

    estimate: float
    low: float
    high: float
    p_value: float | None


@dataclass(frozen=True)
class Values:
    """k values that were estimated together. One that a zero cell spoils is infinite or NaN."""

    labels: list[Label]
    values: Floats  # (k,), each on its label's scale
    variance: Variance  # (k, k)
    naive: Variance | None = None  # the textbook variance, where `variance` is another
    limits: dict[Label, Limits] = field(default_factory=dict)  # replace Wald intervals

    def take(self, chosen: Ints | slice) -> "Values":
        labels = [self.labels[index] for index in np.arange(len(self.labels))[chosen]]
        naive = self.naive.take(chosen) if self.naive else None
        return Values(labels, self.values[chosen], self.variance.take(chosen), naive, self.limits)

    def combined(self, labels: Sequence[Label], contrasts: Floats) -> "Values":
        """Linear combinations: `contrasts` has a row for each of `labels`, and k columns."""
        return Values(list(labels), contrasts @ self.values, self.variance.of(contrasts))


@dataclass(frozen=True)
class Correction:
    """The further results of a fit that is corrected for misclassification."""

    uncorrected: Values  # the terms, from the levels as they were recorded
    # (replicates, terms). Its sum of squares is the validation studies' part of the terms'
    # covariance, which all subgroups share.
    of_validation: Floats


@dataclass
class Fitted:
    terms: Values  # the log ratios: one for each column of `model`, or each exposed level
    influence: Floats | None  # (rows, terms), weighted, from which their design variance comes
    model: Model | None = None  # None for a table
    others: list[Values] = field(default_factory=list)  # intercepts, strata's ratios, fractions
    crude: Values | None = None  # None where the terms are crude already
    weighting: Values | None = None  # the terms, and then the same under population weights
    joint_tests: dict[str, Ints] = field(default_factory=dict)  # terms to test together, by name
    tests: list[HypothesisTest] = field(default_factory=list)  # other than Wald tests
    notes: list[Note] = field(default_factory=list)
    beside: Values | None = None  # the terms from all pairs, where the matching biases its own
    set_sizes: list[int] = field(default_factory=list)  # percentiles of a case's respondents
    correction: Correction | None = None
    reuse: Reuse | None = None
    unmatched_cases: int = 0  # analysed cases left out of the fit for want of a control
    unmatched_controls: int = 0  # analysed controls who are in no case's risk set or stratum
