"""Write the tables, and all that the report may show, under disclosure control."""

from studybase.pipeline.job import job
from studybase.pipeline.outcome import Summary
from studybase.pipeline.snapshot import changes_since, write_snapshot
from studybase.pipeline.stored import read_results, read_sources
from studybase.report.assemble import tabulate

with job(snakemake) as output:
    study = snakemake.params.study
    sources = read_sources(snakemake.input.sources, snakemake.input.tables)
    results = read_results(snakemake.input.results)
    write_snapshot(study, sources, results, output.snapshot)
    changes = changes_since(snakemake.params.history, output.snapshot)
    output.tabulated.mkdir()
    publication = tabulate(study, sources, results, changes, output.tabulated)
    output.publication.write_text(publication.model_dump_json(), encoding="utf-8")
    failed = {key: each.private_message for key, each in results.items() if each.status == "failed"}
    summary = Summary(
        headlines=publication.headlines, warnings=publication.open_codes, failed=failed
    )
    summary.write(output.summary)
