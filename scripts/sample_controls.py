"""Draw an analysis's controls or subcohort."""

from pathlib import Path

from studybase.analysis.run import Stage, draw
from studybase.pipeline.job import job

with job(snakemake) as output:
    prepared = Stage.read(*map(Path, snakemake.input.prepared))
    drawn = draw(snakemake.params.study, snakemake.wildcards.analysis, prepared)
    drawn.write(output.sets, output.progress)
