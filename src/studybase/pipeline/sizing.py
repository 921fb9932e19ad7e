"""Memory and time to ask of a cluster, scaled to the data and doubled at each attempt."""

from contextlib import suppress
from pathlib import Path

from studybase.pipeline.steps import SOURCE_RULES, RuleStep, WorkflowPlan
from studybase.study.analysis import DEFAULT_TIMES

BASE_MB, BASE_MINUTES = 2_000, 10
PACKED = (".gz", ".zip", ".bz2", ".xz", ".zsav", ".xlsx", ".parquet")
EXPANSION = 3
# Sizes go by whole blocks, since they are logged and a file's exact size can tell its rows.
BLOCK_MB = 100


def memory_mb(plan: WorkflowPlan, step: RuleStep, attempt: int) -> int:
    factor = 3 if step.rule in SOURCE_RULES else 4
    return (BASE_MB + factor * BLOCK_MB * _blocks(plan, step)) * 2 ** (attempt - 1)


def minutes(plan: WorkflowPlan, step: RuleStep, attempt: int) -> int:
    # A refit repeats the whole fit for each replicate.
    refits = step.rule == "fit_model" and step.study.analyses[step.name].variance == "refit"
    repeats = (20 if refits else 1) * _repetitions(plan, step)
    return (BASE_MINUTES + 2 * _blocks(plan, step)) * repeats * 2 ** (attempt - 1)


def _repetitions(plan: WorkflowPlan, step: RuleStep) -> int:
    """How many times the step does its work. Files are taken to supply the default number."""
    imputations = [each.imputation for each in (step, *step.needs) if each.imputation]
    if imputations:
        return imputations[0].times or DEFAULT_TIMES
    is_supplied = any(source.comes_imputed for source in plan.study.sources.values())
    return DEFAULT_TIMES if is_supplied and step.rule == "fit_model" else 1


def _blocks(plan: WorkflowPlan, step: RuleStep) -> int:
    """Of the data files, since a group of steps is submitted before its inputs exist."""
    total = 0
    for name in plan.inputs_of(step.name) if step.rule in SOURCE_RULES else plan.inputs:
        with suppress(OSError, ValueError):
            packed = Path(name).suffix.lower() in PACKED
            total += (plan.folder / name).stat().st_size * (EXPANSION if packed else 1)
    return round(total / 1e6 / BLOCK_MB)
