"""Read a source's files into one table."""

from studybase.errors import StudyError
from studybase.ingest.source import ingest_source
from studybase.pipeline.digests import checksum
from studybase.pipeline.job import job

with job(snakemake) as output:
    study, folder = snakemake.params.study, snakemake.params.folder
    table = ingest_source(study, snakemake.wildcards.source, folder)
    table.write(output.table, output.metadata)
    # Or the table would be kept under the key of other data.
    for path, planned in snakemake.params.checksums.items():
        if not planned or checksum(folder / path) != planned:
            raise StudyError(
                f"{path}: changed during the run. Run it again once the file is whole."
            )
