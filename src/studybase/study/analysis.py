"""An analysis, and the methods that each design offers."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from studybase.errors import suggest
from studybase.study.base import Expression, OneOrMore, Positive, Section

TABLES = ("table", "mantel-haenszel")
DRAWN = ("sample", "replicate", "unweighted", "model")
BY_CELL = ("stratified-weights", "offset")
METHODS = {
    "density": ("sample", "full", "replicate", "unweighted", "model", *TABLES),
    "cumulative": (
        "sample-weights",
        "population-weights",
        "effective-weights",
        "ratio-weights",
        *BY_CELL,
        "unweighted",
        *TABLES,
    ),
    "matched": ("conditional", "mantel-haenszel"),
    "case-cohort": ("prentice", "self-prentice", "lin-ying", "table"),
    "cross-sectional": TABLES,
    "cohort": TABLES,
    "family": ("semiparametric", "weighted"),
}
# A name in a formula, unless it is a function or one of a function's keywords.
_NAME = re.compile(r"(?<![\w.])(?!True\b|False\b)[^\W\d]\w*\b(?!\s*(?:\(|=(?!=)))")


def variables_in(formula: str) -> list[str]:
    """The variables in a formula, or in a term's name such as `sex:bs(age, df=4)`."""
    return list(dict.fromkeys(_NAME.findall(formula)))


class Analysis(Section):
    design: Literal[
        "density", "cumulative", "matched", "case-cohort", "cross-sectional", "cohort", "family"
    ]
    method: str = ""
    formula: Expression
    where: Expression | None = None
    match: OneOrMore[str] = []
    calipers: dict[str, Annotated[float, Field(ge=0)]] = Field({}, max_length=3)
    controls_per_case: int = Field(1, ge=1, le=1_000)
    ties: Literal["breslow", "efron"] = "breslow"
    strata: OneOrMore[str] = []
    ratio: Positive | None = None
    interval: Literal["woolf", "exact", "mid-p"] = "woolf"
    variance: Literal["linearized", "refit", "model"] | None = None
    small_sample: bool = False
    attributable: OneOrMore[str] = []

    @model_validator(mode="before")
    @classmethod
    def _first_method_by_default(cls, value: Any) -> Any:
        if isinstance(value, dict) and not value.get("method"):
            return {**value, "method": METHODS.get(str(value.get("design")), ("",))[0]}
        return value

    @model_validator(mode="after")
    def _known_method(self) -> Self:
        methods = METHODS[self.design]
        if self.method not in methods:
            raise ValueError(
                f"method '{self.method}' is not one of the {self.design} design's: "
                f"{', '.join(methods)}.{suggest(self.method, methods)}"
            )
        return self

    @property
    def formula_variables(self) -> list[str]:
        return variables_in(self.formula)

    @property
    def exposure(self) -> str:
        return self.formula_variables[0]

    @property
    def variables(self) -> list[str]:
        """The variables that a record needs in order to be analysed."""
        used = [*self.formula_variables, *self.match, *self.calipers, *self.strata]
        return list(dict.fromkeys(used))

    @property
    def is_table(self) -> bool:
        return self.method in TABLES

    @property
    def has_risk_sets(self) -> bool:
        return self.design == "density" and not self.is_table

    @property
    def draws_controls(self) -> bool:
        return self.design == "density" and self.method in DRAWN
