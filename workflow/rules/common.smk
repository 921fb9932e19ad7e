from studybase.pipeline.digests import KEY_PATTERN
from studybase.pipeline.sizing import memory_mb, minutes
from studybase.pipeline.snakefile import print_errors
from studybase.pipeline.steps import replicate_tables

ENVIRONMENT = ROOT / "envs" / "environment.yaml"


onerror:
    print_errors()


wildcard_constraints:
    source="[^/]+",
    analysis="[^/]+",
    key=KEY_PATTERN,


def study(wildcards):
    """As much of the study as the step's key covers."""
    return PLAN.step(wildcards.key).study


def outputs_of(rule):
    """The step's inputs that this rule makes. Keys decide what reruns, so their times are moot."""

    def paths(wildcards):
        return [
            ancient(path.format(source=step.name, analysis=step.name, key=step.key))
            for step in PLAN.step(wildcards.key).needs
            if step.rule == rule
            for path in getattr(rules, rule).output
        ]

    return paths


def tables(wildcards):
    return [ancient(path) for path in replicate_tables(PLAN.step(wildcards.key).needs)]


def memory(wildcards, attempt):
    return memory_mb(PLAN, PLAN.step(wildcards.key), attempt)


def runtime(wildcards, attempt):
    return minutes(PLAN, PLAN.step(wildcards.key), attempt)
