# Simulation studies, from a spec to a table and a report. See docs/simulation.md.

from pathlib import Path

from studybase.pipeline.digests import KEY_PATTERN, ROOT
from studybase.pipeline.publish import is_published
from studybase.pipeline.snakefile import config_path, enter_results, plainly
from studybase.simulate.shards import make_plan

config.setdefault("results", "results")
config.setdefault("spec", str(ROOT / "config" / "simulations" / "quick.yaml"))
enter_results(workflow, "simulation")
with plainly():
    SIMULATION = make_plan(config_path(workflow, "spec"), Path())
if workflow.is_main_process and not is_published(Path(), SIMULATION.key):
    SIMULATION.receipt.unlink(missing_ok=True)

# A user's study is read and weighted by the rules that run it.
PLAN = SIMULATION.study


include: "rules/common.smk"
include: "rules/sources.smk"
include: "rules/analyses.smk"
include: "rules/shards.smk"
include: "rules/simulation.smk"


rule all:
    default_target: True
    input:
        SIMULATION.receipt,
