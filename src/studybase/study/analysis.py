"""An analysis. Which designs and methods there are, and which keys each takes, is in methods/."""

import re
from typing import Annotated, Literal

from pydantic import Field

from studybase.study.base import Expression, OneOrMore, Positive, Section
from studybase.study.misclassified import Misclassified

Measure = Literal["rate_ratio", "risk_ratio", "odds_ratio"]
VarianceKind = Literal["linearized", "refit", "model"]
# A name in a formula, unless it is a function or one of a function's keywords.
_NAME = re.compile(r"(?<![\w.])(?!True\b|False\b)[^\W\d]\w*\b(?!\s*(?:\(|=(?!=)))")
DEFAULT_TIMES = 20


def variables_in(formula: str) -> list[str]:
    """The variables in a formula, or in a term's name such as `sex:bs(age, df=4)`."""
    return list(dict.fromkeys(_NAME.findall(formula)))


class Impute(Section):
    times: int | None = Field(None, ge=2, le=500)  # by default, as many as any file supplies
    using: OneOrMore[str] = []


class Denominator(Section):
    amount: str  # a variable of the controls
    unit: str = Field(min_length=1, max_length=100)
    every: Literal["day", "week", "year"]

    @property
    def times_a_year(self) -> float:
        return {"day": 365.25, "week": 365.25 / 7, "year": 1.0}[self.every]


class Analysis(Section):
    label: str | None = None
    design: str
    method: str = ""  # loading fills in the design's default
    formula: Expression
    where: Expression | None = None
    match: OneOrMore[str] = []
    calipers: dict[str, Annotated[float, Field(ge=0)]] = Field({}, max_length=3)
    controls_per_case: int = Field(1, ge=1, le=1_000)
    ties: Literal["breslow", "efron"] = "breslow"
    strata: OneOrMore[str] = []
    ratio: Positive | None = None
    interval: Literal["woolf", "exact", "mid-p"] = "woolf"
    variance: VarianceKind | None = None
    small_sample: bool = False
    cluster: str | None = None
    attributable: OneOrMore[str] = []
    intervene: dict[str, dict[str, Expression]] = Field({}, max_length=50)  # by name, then variable
    by: str | None = None
    impute: Impute | None = None
    misclassified: dict[str, Misclassified] = Field({}, max_length=3)
    per: Positive = 100_000
    years: Positive | None = None
    denominator: Denominator | None = None
    # By variable: the name of a standard population, or a number for each level.
    standardize: dict[str, str | dict[str, Positive]] = Field({}, max_length=3)
    joinpoints: int | None = Field(None, ge=0, le=7)
    accept: dict[str, str] = {}

    @property
    def formula_variables(self) -> list[str]:
        return variables_in(self.formula)

    @property
    def exposure(self) -> str:
        """Empty under `formula: 1`."""
        return next(iter(self.formula_variables), "")

    @property
    def is_overall(self) -> bool:
        """Whether it asks for the whole population's rate alone."""
        return self.formula.strip("~ ") == "1"

    @property
    def variables(self) -> list[str]:
        """The variables on which records are compared."""
        used = [*self.formula_variables, *self.match, *self.calipers, *self.strata]
        return list(dict.fromkeys([*used, *self.standardize]))

    @property
    def needed(self) -> list[str]:
        """The variables that a record needs in order to be analysed."""
        return list(dict.fromkeys([*self.variables, *filter(None, [self.cluster])]))

    @property
    def unit(self) -> str:
        """Of a rate's denominator."""
        return self.denominator.unit if self.denominator else "person-years"

    @property
    def rate_unit(self) -> str:
        return f"per {self.per:,.15g} {self.unit}"

    @property
    def is_exposure_alone(self) -> bool:
        return self.formula.strip("~ ") == self.exposure
