"""Give plain Snakemake a failing exit status when an analysis could not be fitted."""

from pathlib import Path

from studybase.errors import StudyError
from studybase.pipeline.job import job
from studybase.pipeline.outcome import Summary

with job(snakemake) as output:
    if failures := Summary.read(Path(snakemake.input.summary)).failures:
        raise StudyError("The report is finished, with analyses missing.", "\n".join(failures))
    output.passed.touch()
