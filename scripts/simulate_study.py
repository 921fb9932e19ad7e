"""One shard of the repeats of a user's own study."""

from pathlib import Path

from studybase.analysis.run import Stage
from studybase.pipeline.job import job
from studybase.pipeline.stored import read_sources
from studybase.simulate.own_study import simulate

with job(snakemake) as output:
    sources = read_sources(snakemake.input.sources, snakemake.input.tables)
    params = snakemake.params
    prepared = Stage.read(*map(Path, snakemake.input.prepared))
    repeats = simulate(params.study, sources, prepared, params.scenario, params.repeats)
    repeats.write_parquet(output.repeats)
