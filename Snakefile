# From a registry and a survey to a report. See docs/reference/workflow.md.

from studybase.pipeline.digests import ROOT
from studybase.pipeline.snakefile import claim_results, plan_study


configfile: ROOT / "config" / "config.yaml"


workdir: claim_results(workflow, config, "study")


PLAN = plan_study(workflow, config)


include: "workflow/rules/common.smk"
include: "workflow/rules/sources.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/report.smk"


rule results:
    """The report and its tables, whether or not every analysis could be fitted."""
    input:
        expand(rules.publish_results.output, key=PLAN.last.key),


rule all:
    default_target: True
    input:
        rules.results.input,
        expand(rules.check_analyses.output, key=PLAN.last.key),
