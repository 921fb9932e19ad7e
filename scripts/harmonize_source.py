"""Turn a source's table into the study's variables, and mark who is eligible."""

from pathlib import Path

from studybase.harmonize.source import harmonize_source
from studybase.ingest.table import Table
from studybase.pipeline.job import job
from studybase.pipeline.stored import write_mended_replicates

with job(snakemake) as output:
    table = Table.read(*map(Path, snakemake.input.table))
    source = harmonize_source(snakemake.params.study, snakemake.wildcards.source, table)
    source.write(output.records, output.summary)
    write_mended_replicates(source, table, output.replicates)
