"""Put a simulation's table, figures and report in place."""

from pathlib import Path

from studybase.pipeline.folder import files_under
from studybase.pipeline.job import job
from studybase.pipeline.publish import publish

with job(snakemake) as output:
    files = files_under(Path(snakemake.input.summarized))
    publish(files, snakemake.wildcards.key)
    output.receipt.write_text("\n".join(files) + "\n", encoding="utf-8")
