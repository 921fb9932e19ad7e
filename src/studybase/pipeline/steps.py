"""The steps of a study, each with a key made from all that its outputs depend on.

A step writes into a folder named by its key. So an output that is whole is up to date, whatever
the file times or Snakemake's records say, and nothing is overwritten until a run has finished.
"""

import platform
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from studybase.errors import StudyError
from studybase.impute.plan import ImputationPlan, plans
from studybase.ingest.wanted import ingest_plan
from studybase.load import load_study
from studybase.methods.catalog import method_of
from studybase.methods.checks.keys import idle_keys
from studybase.pipeline.digests import FileChecksums, code_digest, digest, versions
from studybase.pipeline.folder import FORMAT, PRIVATE, STATE, read_json, write_json
from studybase.pipeline.history import History, Run, sections, unedited
from studybase.study.model import Study
from studybase.study.year_columns import first_year_of

CHECKSUMS = STATE / "checksums.json"
SOURCE_RULES = ("ingest_source", "harmonize_source", "impute_source")
ANALYSIS_RULES = ("rescale_weights", "sample_controls", "fit_model")
REPORT_RULES = ("tabulate_results", "render_report")


@dataclass(frozen=True)
class RuleStep:
    rule: str
    name: str  # of the source or analysis
    key: str
    needs: list["RuleStep"]
    study: Study  # only as much as the key covers
    imputation: ImputationPlan | None = None

    @property
    def folder(self) -> Path:
        if self.name:
            section = "sources" if self.rule in SOURCE_RULES else "analyses"
            return PRIVATE / section / self.name / self.key
        return PRIVATE / "report" / self.key


def replicate_tables(needs: list[RuleStep]) -> list[str]:
    """The tables that hold the replicate weights of the sources among these steps."""
    return [
        (step.needs[0].folder / "table.parquet").as_posix()
        for step in needs
        if step.rule == "harmonize_source"
        if (survey := step.study.sources[step.name].survey) and survey.replicates
    ]


@dataclass
class WorkflowPlan:
    study: Study
    folder: Path  # the study file's
    inputs: dict[str, str | None]  # each data file's checksum, by its path in the study file
    checksums: FileChecksums
    history: History = field(default_factory=History)
    steps: dict[str, RuleStep] = field(default_factory=dict)

    def add(
        self, rule: str, name: str, study: Study, needs: list[RuleStep], *settings: object
    ) -> RuleStep:
        key = digest(rule, name, code_digest(rule), [step.key for step in needs], settings)
        self.steps[key] = RuleStep(rule, name, key, needs, study)
        return self.steps[key]

    def step(self, key: str) -> RuleStep:
        if key not in self.steps:
            raise StudyError("The study or its data changed during the run. Run it again.")
        return self.steps[key]

    def steps_of(self, rule: str) -> list[RuleStep]:
        return [step for step in self.steps.values() if step.rule == rule]

    @property
    def last(self) -> RuleStep:
        return self.steps_of("publish_results")[0]

    @property
    def run(self) -> Run:
        return self.history.runs[-1]

    def inputs_of(self, source: str) -> dict[str, str | None]:
        return {path: self.inputs[path] for path in self.study.sources[source].all_paths}

    def save_checksums(self, results: Path) -> None:
        seen = self.checksums.seen
        write_json(results / CHECKSUMS, {"files": seen, "digest": digest(seen)})

    def manifest(self) -> dict[str, Any]:
        own = {"studybase": metadata.version("studybase"), "python": platform.python_version()}
        return {
            "format": FORMAT,
            "kind": "study",
            "seed": self.study.seed,
            "inputs": {path: {"sha256": value} for path, value in self.inputs.items()},
            "study": _content(self.study),
            "versions": own | versions(),
            "code": self.run.parts["software"],
        }


def make_plan(study_file: Path, results: Path) -> WorkflowPlan:
    study, folder = load_study(study_file), study_file.absolute().parent
    paths = [path for source in study.sources.values() for path in source.all_paths]
    checksums = _saved_checksums(results)
    inputs = {path: checksums.of(folder / path) for path in dict.fromkeys(paths)}
    plan = WorkflowPlan(study, folder, inputs, checksums)
    history = History.read(results)
    plan.history = history.ending_with(_parts(plan), unedited(study, history, results))
    sources = [_add_source(plan, name) for name in study.sources]
    fits = [_add_analysis(plan, name, sources) for name in study.analyses]
    runs = [run.key for run in plan.history.runs]
    tables = plan.add("tabulate_results", "", study, [*sources, *fits], runs)
    report = plan.add("render_report", "", study, [tables])
    shown = [*sources, *plan.steps_of("sample_controls"), tables, report]
    plan.add("publish_results", "", study, shown, plan.manifest())
    return plan


def _saved_checksums(results: Path) -> FileChecksums:
    saved = read_json(results / CHECKSUMS)
    is_whole = saved.get("digest") == digest(saved.get("files"))
    return FileChecksums(saved["files"] if is_whole else {})


def _add_source(plan: WorkflowPlan, name: str) -> RuleStep:
    first = first_year_of(plan.study, name)  # the years of one file share a step that reads it
    study = plan.study.for_source(first)
    table = plan.add(
        "ingest_source", first, study, [], ingest_plan(study, first), plan.inputs_of(first)
    )
    study = plan.study.for_source(name)
    return plan.add("harmonize_source", name, study, [table], _content(study))


def _add_analysis(plan: WorkflowPlan, name: str, sources: list[RuleStep]) -> RuleStep:
    study = plan.study.for_analysis(name)
    analysis = study.analyses[name]
    # A key that is written with its default value leaves no trace in the content.
    idle = [note.model_dump() for note in idle_keys(study, analysis)]
    stages = [plan.add("rescale_weights", name, study, sources, _content(study), idle)]
    if method_of(analysis).draws(study):
        stages.append(plan.add("sample_controls", name, study, stages[:1]))
    filled = [_add_imputation(plan, each, sources) for each in plans(study, name).values()]
    return plan.add("fit_model", name, study, [*sources, *stages, *filled])


def _add_imputation(
    plan: WorkflowPlan, imputation: ImputationPlan, sources: list[RuleStep]
) -> RuleStep:
    """It needs one source alone, so a new file of cases does not impute the survey again."""
    [source] = (each for each in sources if each.name == imputation.source)
    step = plan.add("impute_source", source.name, source.study, [source], imputation.model_dump())
    plan.steps[step.key] = replace(step, imputation=imputation)
    return plan.steps[step.key]


def _parts(plan: WorkflowPlan) -> dict[str, str]:
    """Everything that the results depend on, under the names that a history shows."""
    # A file's folder may be a user's home, which has no place in a report.
    files: dict[str, list[str | None]] = {}
    for path, value in plan.inputs.items():
        files.setdefault(f"file {Path(path).name}", []).append(value)
    parts = {name: digest(values) for name, values in files.items()}
    parts |= {name: digest(content) for name, content in sections(_content(plan.study)).items()}
    rules = (*SOURCE_RULES, *ANALYSIS_RULES, *REPORT_RULES)
    return parts | {"software": digest([code_digest(rule) for rule in rules])}


def _content(study: Study) -> dict[str, Any]:
    return study.model_dump(mode="json")
