"""One shard of a density simulation's repeats."""

from studybase.pipeline.job import job
from studybase.simulate.density import simulate

with job(snakemake) as output:
    simulate(snakemake.params.scenario, snakemake.params.repeats).write_parquet(output.repeats)
