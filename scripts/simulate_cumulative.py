"""One shard of a cumulative simulation's repeats."""

from studybase.pipeline.job import job
from studybase.simulate.case_control import simulate

with job(snakemake) as output:
    simulate(snakemake.params.scenario, snakemake.params.repeats).write_parquet(output.repeats)
