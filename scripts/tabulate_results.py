"""Write the tables, and all that the report may show, under disclosure control."""

from studybase.disclosure.checklist import Checklist
from studybase.pipeline.job import job
from studybase.pipeline.outcome import Summary
from studybase.pipeline.snapshot import changes_since, write_snapshot
from studybase.pipeline.stored import read_results, read_sources
from studybase.report.assemble import tabulate
from studybase.report.spreadsheets import write_csv

with job(snakemake) as output:
    study = snakemake.params.study
    sources = read_sources(snakemake.input.sources, snakemake.input.tables)
    results = read_results(snakemake.input.results)
    write_snapshot(study, sources, results, output.snapshot)
    changes = changes_since(snakemake.params.history, output.snapshot)
    output.tabulated.mkdir()
    checklist = Checklist()
    publication = tabulate(study, sources, results, changes, output.tabulated, checklist)
    write_csv(checklist.frame(), output.checklist)
    output.publication.write_text(publication.model_dump_json(), encoding="utf-8")
    failed = {key: each.private_message for key, each in results.items() if each.status == "failed"}
    # The author is told of a warning even if the report must leave it out.
    warnings = list(dict.fromkeys(publication.open_codes + checklist.warnings))
    summary = Summary(headlines=publication.headlines, warnings=warnings, failed=failed)
    summary.write(output.summary)
