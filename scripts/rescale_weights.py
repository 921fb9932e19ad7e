"""Choose an analysis's records and rescale their weights."""

from studybase.analysis.run import prepare
from studybase.pipeline.job import job
from studybase.pipeline.stored import read_sources

with job(snakemake) as output:
    sources = read_sources(snakemake.input.sources, snakemake.input.tables)
    prepared = prepare(snakemake.params.study, snakemake.wildcards.analysis, sources)
    prepared.write(output.rows, output.progress)
