"""The populations, surveys and methods that a simulation spec can describe."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from studybase.errors import suggest
from studybase.methods import cumulative, density
from studybase.methods.method import Method
from studybase.phrases import listed
from studybase.study.base import OneOrMore, Positive, Section

Share = Annotated[float, Field(gt=0, lt=1)]
MAX_CELLS = 100_000
DESIGN_KEYS = {
    "simple-random": (),
    "random-probability": (),
    "biased-probability": ("exposed_share",),
    "biased-stratified": ("strata", "size_ratio", "exposure_step"),
    "clustered": ("strata", "psus", "concentration", "oversampling"),
}


class Covariate(Section):
    """One entry a level in each list."""

    shares: list[Share] = Field(min_length=2, max_length=50)
    exposure_ratios: list[Positive]
    rate_ratios: list[Positive]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not len(self.shares) == len(self.exposure_ratios) == len(self.rate_ratios):
            raise ValueError(
                "shares, exposure_ratios and rate_ratios need one entry for each level"
            )
        if not math.isclose(sum(self.shares), 1, abs_tol=1e-6):
            raise ValueError(f"the shares sum to {sum(self.shares):g}; make them sum to 1")
        return self


class Number(Section):
    """A covariate with equally common values 0, 1, 2 and so on. Its ratios are for each step."""

    values: int = Field(ge=2, le=200)
    exposure_ratio: Positive = 1.0
    rate_ratio: Positive = 1.0


# The effects are those of Li and others (2022); the shares approximate California's adults in 2010.
_AGE = [1, 1.1, 1.2, 1.3, 1.4, 3]
CALIFORNIA = {
    "race": Covariate(
        shares=[0.44, 0.06, 0.14, 0.33, 0.03],
        exposure_ratios=[1, 1, 1.1, 0.8, 0.9],
        rate_ratios=[1, 1.1, 0.9, 1.1, 1],
    ),
    "age": Covariate(
        shares=[0.14, 0.19, 0.18, 0.19, 0.15, 0.15], exposure_ratios=_AGE, rate_ratios=_AGE
    ),
    "sex": Covariate(shares=[0.5, 0.5], exposure_ratios=[1, 3], rate_ratios=[1, 3]),
    "education": Covariate(
        shares=[0.19, 0.03, 0.19, 0.25, 0.07, 0.17, 0.10],
        exposure_ratios=[1, 3, 1.2, 1.1, 1, 0.9, 0.8],
        rate_ratios=[1, 3, 1.1, 1, 0.9, 0.8, 0.7],
    ),
}


class Cohort(Section):
    """People with independent covariates, followed until their event or for `days`."""

    size: int = Field(default=1_000_000, ge=100, le=500_000_000)
    new_each_repeat: bool = True
    ratio: Positive = 2.0
    exposure_odds: Positive = 0.4
    rate: Positive = 1.2e-6
    days: int = Field(default=3652, ge=1, le=100_000)
    covariates: dict[str, Covariate] = CALIFORNIA
    numbers: dict[str, Number] = {}

    @model_validator(mode="after")
    def _few_cells(self) -> Self:
        if math.prod(self.levels.values()) > MAX_CELLS:
            raise ValueError(f"the covariates have more than {MAX_CELLS:,} combinations of levels")
        if shared := self.covariates.keys() & self.numbers.keys():
            raise ValueError(f"'{min(shared)}' is in both 'covariates' and 'numbers'; rename one")
        return self

    @property
    def levels(self) -> dict[str, int]:
        """How many each covariate has."""
        categorical = {name: len(each.shares) for name, each in self.covariates.items()}
        return categorical | {name: each.values for name, each in self.numbers.items()}


class CohortSurvey(Section):
    design: Literal[
        "simple-random",
        "random-probability",
        "biased-probability",
        "biased-stratified",
        "clustered",
    ]
    exposed_share: Share = 0.75
    strata: int | None = Field(default=None, ge=1, le=1_000)
    size_ratio: float = Field(3.75, ge=1)
    exposure_step: Positive = 1.055
    psus: int = Field(2, ge=2, le=1_000)
    concentration: Positive = 30.0
    oversampling: Positive = 1.0

    @model_validator(mode="after")
    def _own_keys(self) -> Self:
        if extra := self.model_fields_set - {"design", *DESIGN_KEYS[self.design]}:
            raise ValueError(f"'{min(extra)}' does not apply to a {self.design} survey; remove it")
        return self

    @property
    def stratum_count(self) -> int:
        return self.strata or (15 if self.design == "clustered" else 21)

    @property
    def smallest_size(self) -> int:
        """Two people or PSUs in every stratum."""
        if self.design == "biased-probability":
            return math.ceil(2 / min(self.exposed_share, 1 - self.exposed_share))
        if self.design == "biased-stratified":
            return 2 * self.stratum_count
        return self.psus * self.stratum_count if self.design == "clustered" else 2


class LogisticPopulation(Section):
    """logit P(case) = intercept + slope x + curvature x² + trend s, where s scores the strata."""

    prevalence: Share = 0.0025
    slope: float = Field(default=1.0, ge=-5, le=5)
    curvature: float = Field(default=0.0, ge=-1, le=1)
    strata: list[Positive] = Field(default=[1.0], min_length=1, max_length=50)
    trend: float = Field(default=0.0, ge=-5, le=5)
    shift: float = Field(default=0.0, ge=-3, le=3)


class CaseControlSurvey(Section):
    """A random sample of cases, and equal numbers of controls from each stratum."""

    population: LogisticPopulation = LogisticPopulation()
    cases: int = Field(200, ge=2, le=1_000_000)
    clusters: Literal["none", "across-strata", "within-strata"] = "none"
    cluster_size: int = Field(10, ge=1)
    correlation: float = Field(0.1, ge=0, lt=1)

    @model_validator(mode="after")
    def _own_keys(self) -> Self:
        if self.clusters == "none" and self.model_fields_set & {"cluster_size", "correlation"}:
            raise ValueError("'cluster_size' and 'correlation' need 'clusters'")
        return self

    @property
    def smallest_size(self) -> int:
        strata = len(self.population.strata)
        if self.clusters == "across-strata":
            return 2 * max(self.cluster_size, strata)
        return 2 * strata * (self.cluster_size if self.clusters == "within-strata" else 1)


VarianceName = Literal["model", "linearized", "small-sample", "as-advised"]


DENSITY, CUMULATIVE = density.METHODS[0].design, cumulative.METHODS[0].design
DENSITY_METHODS = {method.name: method for method in density.METHODS if method.has_risk_sets}
CUMULATIVE_METHODS = {
    method.name: method
    for method in cumulative.METHODS
    if not (method.is_table or method.ignores_weights or method.is_pairwise)
}


def _record(name: str, methods: dict[str, Method]) -> Method:
    if name not in methods:
        raise ValueError(
            f"method '{name}' is not one of {', '.join(methods)}.{suggest(name, methods)}"
        )
    return methods[name]


class DensityMethod(Section):
    method: str = density.METHODS[0].name
    controls_per_case: int = Field(1, ge=1, le=20)
    match: OneOrMore[str] = []
    calipers: dict[str, Annotated[float, Field(ge=0)]] = Field({}, max_length=3)
    term: str = "exposure"
    variance: OneOrMore[VarianceName] = Field(["model", "linearized"], min_length=1)

    @model_validator(mode="after")
    def _own_keys(self) -> Self:
        if not self.record.draws_controls and self.controls_per_case != 1:
            raise ValueError(f"method: {self.method} draws no controls; remove 'controls_per_case'")
        if self.term in self.match:
            raise ValueError(f"'{self.term}' is matched on, so it has no ratio; change 'term'")
        return self

    @property
    def record(self) -> Method:
        return _record(self.method, DENSITY_METHODS)


class CumulativeMethod(Section):
    method: str = cumulative.METHODS[0].name
    ratio: Positive | None = None
    variance: OneOrMore[Literal["model", "linearized"]] = Field(["linearized"], min_length=1)

    @model_validator(mode="after")
    def _own_keys(self) -> Self:
        if ("ratio" in self.record.needs) != (self.ratio is not None):
            takers = (name for name, each in CUMULATIVE_METHODS.items() if "ratio" in each.needs)
            raise ValueError(f"'ratio' goes with method: {listed(takers)}; give both or neither")
        return self

    @property
    def record(self) -> Method:
        return _record(self.method, CUMULATIVE_METHODS)


class DensityScenario(Section):
    """All that the repeats of one survey at one size depend on."""

    seed: int
    population: Cohort
    survey: CohortSurvey
    size: int
    represents: Literal["noncases", "population"]
    analyses: dict[str, DensityMethod]


class CumulativeScenario(Section):
    seed: int
    survey: CaseControlSurvey
    size: int
    analyses: dict[str, CumulativeMethod]


class StudyScenario(Section):
    """One analysis of a user's study, with cases simulated at one ratio."""

    seed: int
    analysis: str
    ratio: float
    level: str | None = None
