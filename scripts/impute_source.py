"""Draw the values that fill a source's gaps in each imputed copy."""

from pathlib import Path

from studybase.harmonize.records import Harmonized
from studybase.impute.source import impute_source
from studybase.pipeline.job import job

with job(snakemake) as output:
    source = Harmonized.read(*map(Path, snakemake.input.source))
    filled = impute_source(snakemake.params.study, snakemake.params.imputation, source)
    filled.write_parquet(output.filled)
