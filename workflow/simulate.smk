# Simulation studies, from a spec to a table and a report. See docs/reference/simulation.md.

from pathlib import Path

from studybase.pipeline.digests import KEY_PATTERN, ROOT
from studybase.pipeline.snakefile import claim_results, errors_as_messages, is_started_by_user, say
from studybase.simulate.mend import mend_simulation
from studybase.simulate.shards import make_plan

config.setdefault("results", "results")
config.setdefault("spec", str(ROOT / "config" / "simulations" / "quick.yaml"))


workdir: claim_results(workflow, config, "simulation")


with errors_as_messages():
    SIMULATION = make_plan(Path(config["spec"]), Path())
    if is_started_by_user(workflow):
        mend_simulation(SIMULATION, Path(), say)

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
