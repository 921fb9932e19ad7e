"""Put the new report, tables and manifest in place of the last run's."""

from pathlib import Path

from studybase.pipeline.finish import finish
from studybase.pipeline.job import job
from studybase.pipeline.outcome import Summary

with job(snakemake) as output:
    tabulated, _, snapshot, findings, checklist = map(Path, snakemake.input.tabulated)
    summary = Summary.read(findings)
    summary.write(output.summary)
    shared = [tabulated, *map(Path, snakemake.input.rendered)]
    finish(snakemake.params.plan, summary, shared, snapshot, checklist)
