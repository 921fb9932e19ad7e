"""What an analysis yields. Counts are exact here; the report applies disclosure control."""

import traceback
from typing import Literal

from studybase.errors import StudyError, flatten
from studybase.methods.ledger import RateLedger
from studybase.methods.quantities import Kind
from studybase.methods.results import (
    Chance,
    HypothesisTest,
    JsonModel,
    LimitsKind,
    ResultRow,
    Reuse,
    Role,
)
from studybase.notes.note import Note
from studybase.notes.steps import Step
from studybase.study.analysis import Measure, VarianceKind

Reliability = Literal["", "unreliable", "review"]


class Estimate(ResultRow):
    estimate: float | None
    std_error: float | None = None
    conf_low: float | None = None
    conf_high: float | None = None
    df: float | None = None  # infinite for a normal interval
    p_value: float | None = None
    kind: Kind = "term"
    survey_share: float | None = None  # of the variance; the rest is the cases'
    naive_std_error: float | None = None  # the textbook variance, which ignores the design
    naive_conf_low: float | None = None
    naive_conf_high: float | None = None
    missing_information: float | None = None  # its fraction, where imputations are pooled
    # For `within` and a stratum's intercept: the smallest number of cases or of controls behind it.
    smallest_cell: int | None = None
    reliability: Reliability = ""  # of a rate, by NCHS's standard
    limits: LimitsKind = ""  # these two are for the report's Methods
    chance: Chance = ""
    relative_efficiency: float | None = (
        None  # under other weights: its variance over the term's own
    )


class Curve(JsonModel):
    """The ratio along a number, against its value at `reference`."""

    variable: str
    reference: float
    x: list[float]
    estimate: list[float]
    conf_low: list[float]
    conf_high: list[float]


class BiasCurve(JsonModel):
    """The exposure's corrected ratio as one assumption about the cases' records varies."""

    varied: Literal["sensitivity", "specificity"]
    assumed: float
    x: list[float]
    estimate: list[float]
    reaches_one: float | None  # the value at which the ratio is 1, if there is one in range


class LevelCount(JsonModel):
    """Analysed people at a level; a variable's first row is its reference.

    A number has one row with no level, or one each for 0 and 1.
    """

    variable: str
    level: str
    cases: int
    controls: int
    weighted_cases: float
    weighted_controls: float


class WeightSummary(JsonModel):
    group: Literal["cases", "controls"]
    stage: Literal["published", "adjusted", "rescaled"]  # adjusted: trimmed, calibrated, by wave
    people: int
    total: float
    minimum: float
    median: float
    maximum: float
    effective_size: float
    design_effect: float


class ImputedLevel(JsonModel):
    """Analysed people at a level, in an average copy. A number has one level, with no name."""

    level: str
    observed: int
    imputed: int


class ImputedVariable(JsonModel):
    """A variable's observed and imputed values, among one source's cases or controls."""

    variable: str
    source: str
    group: Literal["cases", "controls"]
    levels: list[ImputedLevel]
    observed_mean: float | None = None
    observed_std_dev: float | None = None
    imputed_mean: float | None = None
    imputed_std_dev: float | None = None


class Imputation(JsonModel):
    """What was imputed for an analysis, and what it finds without that."""

    times: int
    supplied: list[str]  # the variables that came imputed in a file
    values: list[ImputedVariable]
    complete: "AnalysisResult"  # of the people with no value missing; it may have failed


class AnalysisResult(JsonModel):
    name: str
    design: str
    method: str
    status: Literal["ok", "failed"]
    message: str = ""  # why it failed; safe to share
    private_message: str = ""  # the same with values from people's rows
    private: str = ""  # those values alone
    measure: Measure
    variance: VarianceKind
    biased: bool = False
    exposure: str
    cases: int | None = None  # eligible people with complete data
    controls: int | None = None
    flow: dict[str, list[Step]] = {}  # by source, continuing the source's own flow
    counts: list[LevelCount] = []
    weights: list[WeightSummary] = []
    ledger: RateLedger | None = None  # of an analysis of rates
    imputation: Imputation | None = None
    by: str = ""  # a subgroup's variable and level; empty for the whole
    level: str = ""
    is_empty: bool = False  # whether it failed only because nobody is in the subgroup
    subgroups: list["AnalysisResult"] = []  # under `by`, one for each level
    blocks: dict[Role, list[Estimate]] = {}
    tests: list[HypothesisTest] = []
    notes: list[Note] = []
    curves: list[Curve] = []
    bias_curves: list[BiasCurve] = []
    set_sizes: list[int] = []  # a case's respondents: the 10th, 50th and 90th percentiles
    reuse: Reuse | None = None
    unmatched_cases: int = 0  # analysed cases left out of the fit for want of a control
    unmatched_controls: int = 0  # analysed controls who are in no case's risk set or stratum

    def block(self, role: Role) -> list[Estimate]:
        return self.blocks.get(role, [])

    @property
    def estimates(self) -> list[Estimate]:
        return self.block("own")

    @property
    def subgroup(self) -> str:
        """As the tables write it, such as `sex=Female`."""
        return f"{self.by}={self.level}" if self.by else ""

    @property
    def key(self) -> str:
        """Unique among a study's analyses and their subgroups."""
        return f"{self.name}/{self.subgroup}" if self.subgroup else self.name

    @property
    def with_subgroups(self) -> list["AnalysisResult"]:
        return [self, *self.subgroups]


def failed(result: AnalysisResult, error: Exception) -> AnalysisResult:
    if isinstance(error, MemoryError | OSError):
        raise error  # the machine's fault, so the workflow may try again
    if not isinstance(error, StudyError):
        # Its text may quote a person's values. The other analyses must still be reported.
        error = StudyError(
            f"studybase itself failed ({type(error).__name__}). Please report this.",
            "".join(traceback.format_exception(error)),
        )
    private = " ".join(each.private for each in flatten(error)).strip()
    update = {"message": error.message, "private_message": str(error), "private": private}
    return result.model_copy(update=update | {"status": "failed"})
