"""Write the report and its figures."""

from pathlib import Path

from studybase.pipeline.job import job
from studybase.report.assemble import Publication, render

with job(snakemake) as output:
    _, publication, *_ = map(Path, snakemake.input.tabulated)
    output.rendered.mkdir()
    render(Publication.model_validate_json(publication.read_bytes()), output.rendered)
