"""The simulation spec, in its three kinds."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import Field, field_validator

from studybase.errors import Problems, StudyError, suggest
from studybase.simulate.recipe import (
    CUMULATIVE,
    DENSITY,
    CaseControlSurvey,
    Cohort,
    CohortSurvey,
    CumulativeMethod,
    DensityMethod,
)
from studybase.study.base import OneOrMore, Positive, Section
from studybase.study.model import DEFAULT_SEED
from studybase.study.validate import validate
from studybase.study.yaml import Location, read_yaml

FORMAT = 1
Problem = tuple[Location, str]
Size = Annotated[int, Field(ge=2, le=5_000_000)]


def _named_by(key: str, entries: Any) -> Any:
    """Entries may be a plain list of names, and an entry's `key` defaults to its name."""
    if isinstance(entries, str | list):
        names = [entries] if isinstance(entries, str) else entries
        entries = dict.fromkeys(names) if all(isinstance(n, str) for n in names) else entries
    if not isinstance(entries, dict):
        return entries
    return {
        name: {key: name, **(entry or {})} if isinstance(entry, dict | None) else entry
        for name, entry in entries.items()
    }


class RunsOn(Section):
    """The surveys and sizes that an analysis is run on; all by default."""

    surveys: OneOrMore[str] = []
    sizes: OneOrMore[Size] = []

    def covers(self, survey: str, size: int) -> bool:
        return survey in (self.surveys or [survey]) and size in (self.sizes or [size])


class DensityAnalysis(DensityMethod, RunsOn):
    pass


class CumulativeAnalysis(CumulativeMethod, RunsOn):
    pass


class Printed(Section):
    """A publication's results for one cell, to be shown beside ours."""

    relative_bias: float | None = None
    empirical_variance: float | None = Field(default=None, ge=0)
    coverage: float | None = Field(default=None, ge=0, le=1)


class Published(Section):
    source: str
    values: dict[str, dict[str, dict[int, Printed]]]  # by analysis, survey and size


class Spec(Section):
    format: int = Field(FORMAT, ge=1, le=FORMAT)
    title: str = "Simulation study"
    seed: int = DEFAULT_SEED
    repeats: int = Field(1_000, ge=2, le=1_000_000)
    shard_size: int = Field(200, ge=1)

    def problems(self) -> Iterator[Problem]:
        yield from ()


SurveyKind = TypeVar("SurveyKind", CohortSurvey, CaseControlSurvey)
AnalysisKind = TypeVar("AnalysisKind", DensityAnalysis, CumulativeAnalysis)


class GridSpec(Spec, Generic[SurveyKind, AnalysisKind]):
    """Surveys by sizes by analyses."""

    surveys: dict[str, SurveyKind] = Field(min_length=1, max_length=100)
    sizes: OneOrMore[Size] = Field(min_length=1, max_length=100)
    analyses: dict[str, AnalysisKind] = Field(min_length=1, max_length=100)

    @field_validator("analyses", mode="before")
    @classmethod
    def _methods(cls, entries: Any) -> Any:
        return _named_by("method", entries)

    def problems(self) -> Iterator[Problem]:
        yield from _repeated(("sizes",), self.sizes)
        for name, analysis in self.analyses.items():
            yield from _repeated(("analyses", name, "variance"), analysis.variance)
            yield from _unknown(("analyses", name, "surveys"), analysis.surveys, list(self.surveys))
            yield from _unknown(("analyses", name, "sizes"), analysis.sizes, self.sizes)
        for name, survey in self.surveys.items():
            used = [size for size in self.sizes if self.analyses_of(name, size)]
            if not used:
                yield ("surveys", name), "no analysis uses this survey. Remove it, or add one."
            elif min(used) < survey.smallest_size:
                text = f"the survey '{name}' needs at least {survey.smallest_size:,} people."
                yield ("sizes",), f"{text} Raise the size, or use fewer strata and clusters."

    def analyses_of(self, survey: str, size: int) -> dict[str, AnalysisKind]:
        return {name: each for name, each in self.analyses.items() if each.covers(survey, size)}


class DensitySpec(GridSpec[CohortSurvey, DensityAnalysis]):
    design: str = DENSITY
    population: Cohort = Cohort()
    represents: Literal["noncases", "population"] = "noncases"
    published: Published | None = None

    @field_validator("surveys", mode="before")
    @classmethod
    def _designs(cls, entries: Any) -> Any:
        return _named_by("design", entries)

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        covariates, numbers = list(self.population.levels), list(self.population.numbers)
        if "exposure" in covariates:
            key = "numbers" if "exposure" in numbers else "covariates"
            yield ("population", key, "exposure"), "this name is taken. Choose another."
        if 4 * max(self.sizes) > self.population.size:
            yield ("sizes",), "a survey may hold at most a quarter of 'population.size'."
        for name, analysis in self.analyses.items():
            yield from _unknown(("analyses", name, "match"), analysis.match, covariates)
            yield from _unknown(("analyses", name, "term"), [analysis.term], ["exposure", *numbers])
            for other in analysis.calipers.keys() - {*numbers}:
                text = f"'{other}' is not in 'population.numbers', and a caliper needs a number."
                yield ("analyses", name, "calipers"), text
        for name, surveys in self.published.values.items() if self.published else ():
            at = ("published", "values", name)
            yield from _unknown(at, [name], list(self.analyses))
            for survey in surveys:
                yield from _unknown((*at, survey), [survey], list(self.surveys))


class CumulativeSpec(GridSpec[CaseControlSurvey, CumulativeAnalysis]):
    design: str = CUMULATIVE


class StudySpec(Spec):
    study: str
    analyses: OneOrMore[str] = []
    ratios: OneOrMore[Positive] = Field(min_length=1, max_length=100)
    level: str | None = None
    shard_size: int = Field(50, ge=1)

    def problems(self) -> Iterator[Problem]:
        yield from _repeated(("ratios",), self.ratios)
        yield from _repeated(("analyses",), self.analyses)


AnySpec = DensitySpec | CumulativeSpec | StudySpec

_SPECS: dict[str, type[DensitySpec | CumulativeSpec]] = {
    DENSITY: DensitySpec,
    CUMULATIVE: CumulativeSpec,
}


def load_spec(path: Path) -> AnySpec:
    document = read_yaml(path)
    if "sources" in document.content:
        raise StudyError(
            f"{path}: this is a study file. To simulate the study, write a spec with the lines "
            f"'study: {path.name}' and 'ratios: [1, 1.5]', and pass that."
        )
    spec: AnySpec
    if "study" in document.content or "ratios" in document.content:
        spec = validate(StudySpec, document)
    else:
        design = str(document.content.get("design", DENSITY))
        for at, text in _unknown(("design",), [design], list(_SPECS)):
            raise StudyError(f"{document.place(at)}: {text}")
        spec = validate(_SPECS[design], document)
    if found := [StudyError(f"{document.place(at)}: {text}") for at, text in spec.problems()]:
        raise Problems(found)
    return spec


def _unknown(at: Location, given: list[Any], known: list[Any]) -> Iterator[Problem]:
    names = list(map(str, known))
    for each in given:
        if each not in known:
            yield at, f"'{each}' is not one of: {', '.join(names)}.{suggest(str(each), names)}"


def _repeated(at: Location, values: list[Any]) -> Iterator[Problem]:
    if len(set(values)) < len(values):
        yield at, "a value is given twice. Remove one."
