"""Run a simulation spec into a results folder."""

from pathlib import Path

from studybase.pipeline.digests import ROOT
from studybase.pipeline.folder import claim
from studybase.pipeline.launch import Options, launch
from studybase.pipeline.publish import is_published
from studybase.simulate.mend import mend_simulation
from studybase.simulate.shards import check_spec, make_plan

READY = ROOT / "config" / "simulations"
PRELOAD = {
    "simulate_density": "studybase.simulate.density",
    "simulate_cumulative": "studybase.simulate.case_control",
    "simulate_study": "studybase.simulate.own_study",
}


def run_simulation(spec: Path, results: Path, options: Options) -> str:
    """Bring the results up to date, and return their headlines; none after a partial run."""
    ready = READY / f"{spec}.yaml"
    if not spec.is_file() and len(spec.parts) == 1 and ready.is_file():
        spec = ready
    check_spec(spec)  # before a folder is made for it
    with claim(results, "simulation", options.progress) as lock:
        plan = make_plan(spec, results)
        headlines = results / plan.receipt.with_name("headlines.txt")
        if mend_simulation(plan, results, options.progress) and not options.snakemake:
            options.progress("Nothing to do: the results are up to date")
        else:
            preload = [PRELOAD[plan.shards[0].rule], "studybase.pipeline.job"]
            config = {"spec": str(spec.absolute())}
            launch(ROOT / "workflow" / "simulate.smk", config, results, lock, options, preload)
        if options.dry_run or not (is_published(results, plan.key) and headlines.exists()):
            return ""
        return headlines.read_text(encoding="utf-8")
