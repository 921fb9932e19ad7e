"""A spec as shards of repeats, each with a key made from all that its numbers depend on."""

import platform
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from studybase.errors import StudyError, suggest
from studybase.load import load_study
from studybase.methods import cumulative
from studybase.methods.catalog import method_of
from studybase.pipeline import sizing
from studybase.pipeline import steps as study_steps
from studybase.pipeline.digests import code_digest, digest, versions
from studybase.pipeline.folder import FORMAT, PRIVATE
from studybase.simulate.recipe import CumulativeScenario, DensityScenario, StudyScenario
from studybase.simulate.spec import AnySpec, CumulativeSpec, DensitySpec, StudySpec, load_spec
from studybase.study.model import Study

FOLDER = PRIVATE / "simulation"
MAX_SHARDS = 20_000
Scenario = DensityScenario | CumulativeScenario | StudyScenario
RULES = {
    DensityScenario: "simulate_density",
    CumulativeScenario: "simulate_cumulative",
    StudyScenario: "simulate_study",
}


@dataclass(frozen=True)
class Shard:
    survey: str  # empty for a user's study
    scenario: Scenario
    repeats: range
    needs: list[study_steps.RuleStep]  # a user's harmonized sources and weighted records

    @property
    def rule(self) -> str:
        return RULES[type(self.scenario)]

    @cached_property
    def key(self) -> str:
        settings = self.scenario.model_dump(mode="json"), self.repeats.start, self.repeats.stop
        return digest(code_digest(self.rule), settings, [step.key for step in self.needs])

    @property
    def path(self) -> Path:
        return FOLDER / self.rule / f"{self.key}.parquet"

    def memory_mb(self, study: study_steps.WorkflowPlan | None) -> int:
        """For a cluster, as are `minutes`; both are generous."""
        if study:
            return 2 * sizing.memory_mb(study, self.needs[-1], 1)
        return 1_000 + self._rows // 200

    def minutes(self, study: study_steps.WorkflowPlan | None) -> int:
        if study:
            return sizing.minutes(study, self.needs[-1], 1) * (1 + len(self.repeats) // 10)
        return 10 + len(self.repeats) * self._rows // 1_000_000

    @property
    def _rows(self) -> int:
        """Roughly how many rows the fits of one repeat hold."""
        scenario = self.scenario
        if isinstance(scenario, DensityScenario):
            cohort = scenario.population
            cases = int(cohort.size * min(1, 5 * cohort.rate * cohort.days))
            members = sum(each.controls_per_case for each in scenario.analyses.values())
            return cases * members + scenario.size * len(scenario.analyses)
        if isinstance(scenario, CumulativeScenario):
            return (scenario.survey.cases + scenario.size) * len(scenario.analyses)
        return 0

    def __str__(self) -> str:
        if isinstance(self.scenario, StudyScenario):
            cell = f"{self.scenario.analysis} at ratio {self.scenario.ratio:g}"
        else:
            cell = f"{self.survey}, size {self.scenario.size:,}"
        return f"{cell}, repeats {self.repeats.start + 1:,} to {self.repeats.stop:,}"


@dataclass(frozen=True)
class SimulationPlan:
    spec: AnySpec
    shards: list[Shard]
    study: study_steps.WorkflowPlan | None

    @cached_property
    def key(self) -> str:
        code = [code_digest(rule) for rule in ("summarize_simulation", "publish_simulation")]
        return digest(code, self.manifest(), [shard.key for shard in self.shards])

    @property
    def receipt(self) -> Path:
        return FOLDER / self.key / "published.txt"

    def shard(self, key: str) -> Shard:
        return self.shards[self._numbers[key]]

    def progress(self, key: str) -> str:
        return f"{self.shard(key)} (shard {self._numbers[key] + 1} of {len(self.shards)})"

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {shard.key: number for number, shard in enumerate(self.shards)}

    def manifest(self) -> dict[str, Any]:
        own = {"studybase": metadata.version("studybase"), "python": platform.python_version()}
        of_study = self.study.manifest() if self.study else {}
        return {
            "format": FORMAT,
            "kind": "simulation",
            "seed": self.spec.seed,
            "spec": self.spec.model_dump(mode="json"),
            **{part: of_study[part] for part in ("inputs", "study") if of_study},
            "versions": own | versions(),
        }


def make_plan(spec_file: Path, results: Path) -> SimulationPlan:
    spec, study = load_spec(spec_file), None
    if isinstance(spec, StudySpec):
        study = study_steps.make_plan(spec_file.parent / spec.study, results)
        cells = list(_study_cells(spec_file, spec, study))
    else:
        cells = [(name, scenario, []) for name, scenario in _grid_cells(spec)]
    starts = range(0, spec.repeats, spec.shard_size)
    if len(cells) * len(starts) > MAX_SHARDS:
        raise StudyError(f"{spec_file}: more than {MAX_SHARDS:,} shards. Raise 'shard_size'.")
    shards = [
        Shard(name, scenario, range(start, min(start + spec.shard_size, spec.repeats)), needs)
        for name, scenario, needs in cells
        for start in starts
    ]
    return SimulationPlan(spec, shards, study)


def check_spec(spec_file: Path) -> None:
    """Raise the mistakes that can be found without a results folder."""
    spec = load_spec(spec_file)
    if isinstance(spec, StudySpec):
        _analyses(spec_file, spec, load_study(spec_file.parent / spec.study))


def _grid_cells(spec: DensitySpec | CumulativeSpec) -> Iterator[tuple[str, Scenario]]:
    for name, survey in spec.surveys.items():
        for size in spec.sizes:
            if not (analyses := spec.analyses_of(name, size)):
                continue
            cell: dict[str, Any] = {"survey": survey, "size": size, "analyses": analyses}
            if isinstance(spec, CumulativeSpec):
                yield name, CumulativeScenario(seed=spec.seed, **cell)
            else:
                cell |= {"population": spec.population, "represents": spec.represents}
                yield name, DensityScenario(seed=spec.seed, **cell)


def _study_cells(
    spec_file: Path, spec: StudySpec, plan: study_steps.WorkflowPlan
) -> Iterator[tuple[str, Scenario, list[study_steps.RuleStep]]]:
    for name in _analyses(spec_file, spec, plan.study):
        [rows] = (step for step in plan.steps_of("rescale_weights") if step.name == name)
        for ratio in spec.ratios:
            scenario = StudyScenario(seed=spec.seed, analysis=name, level=spec.level, ratio=ratio)
            yield "", scenario, [*plan.steps_of("harmonize_source"), rows]


def _analyses(spec_file: Path, spec: StudySpec, study: Study) -> list[str]:
    """Those that the spec names, or else all that can be simulated."""
    if {source.role for source in study.sources.values()} != {"cases", "controls"}:
        raise StudyError(
            f"{spec_file}, study: cases are simulated from the controls' survey, so the study "
            "needs sources with role: cases and role: controls, and none with role: both."
        )
    possible = [
        name
        for name, analysis in study.analyses.items()
        if (method := method_of(analysis)).has_risk_sets
        or (method in cumulative.METHODS and not method.is_table)
    ]
    only = "Only density and cumulative regressions can be simulated"
    for name in spec.analyses:
        if name not in study.analyses:
            advice = suggest(name, study.analyses) or f" It has: {', '.join(study.analyses)}."
            raise StudyError(f"{spec_file}, analyses: the study has no analysis '{name}'.{advice}")
        if name not in possible:
            raise StudyError(f"{spec_file}, analyses: {only}. Take out '{name}'.")
    if not possible:
        raise StudyError(f"{spec_file}, study: {only}, and this study has none. Add one.")
    return spec.analyses or possible
