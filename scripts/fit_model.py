"""Fit an analysis. One that cannot be fitted has a result too, which says why."""

from pathlib import Path

from studybase.analysis.run import Stage, fit
from studybase.pipeline.job import job
from studybase.pipeline.stored import read_filled, read_sources

with job(snakemake) as output:
    sources = read_sources(snakemake.input.sources, snakemake.input.tables)
    prepared = Stage.read(*map(Path, snakemake.input.prepared))
    drawn = Stage.read(*map(Path, snakemake.input.drawn)) if snakemake.input.drawn else None
    study, name = snakemake.params.study, snakemake.wildcards.analysis
    filled = dict(zip(sources, map(read_filled, snakemake.input.filled), strict=False))
    result = fit(study, name, sources, prepared, drawn, filled)
    output.result.write_text(result.model_dump_json(indent=1), encoding="utf-8")
