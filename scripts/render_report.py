"""Write the report and its figures."""

from pathlib import Path

from studybase.report.publish import Publication, render

from studybase.pipeline.job import job

with job(snakemake) as output:
    _, publication, _, _ = map(Path, snakemake.input.tabulated)
    output.rendered.mkdir()
    render(Publication.model_validate_json(publication.read_bytes()), output.rendered)
