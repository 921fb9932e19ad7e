"""Turn a simulation's repeats into its table, figures, report and manifest."""

from studybase.pipeline.job import job
from studybase.simulate.summary import summarize

with job(snakemake) as output:
    headlines = summarize(snakemake.params.plan, output.summarized)
    output.headlines.write_text("\n".join(headlines) + "\n", encoding="utf-8")
