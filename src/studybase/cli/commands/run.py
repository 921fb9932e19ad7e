"""`studybase run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from studybase.cli.options import Cores, DryRun, Results, Slurm, SnakemakeArguments, show


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    results: Results,
    cores: Cores = None,
    dry_run: DryRun = False,
    slurm: Slurm = False,
    snakemake: SnakemakeArguments = None,
) -> None:
    """Run a study, or bring its results up to date."""
    from studybase.pipeline.launch import run_study

    outcome = run_study(
        study,
        results,
        cores,
        dry_run=dry_run,
        slurm=slurm,
        snakemake=snakemake or (),
        progress=show,
    )
    if outcome.report:
        show("\n".join(["", *outcome.headlines, "", f"Report: {outcome.report}"]))
    for failure in outcome.failures:
        print(f"Error: {failure}", file=sys.stderr)
    if outcome.failed:
        raise typer.Exit(1)
