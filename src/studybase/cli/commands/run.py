"""`studybase run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from studybase.cli.options import (
    Cores,
    DryRun,
    Results,
    Slurm,
    SnakemakeArguments,
    Strict,
    refuse_warnings,
    show,
)
from studybase.errors import StudyError


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    results: Results,
    cores: Cores = None,
    dry_run: DryRun = False,
    slurm: Slurm = False,
    strict: Strict = False,
    snakemake: SnakemakeArguments = None,
) -> None:
    """Run a study, or bring its results up to date."""
    from studybase.pipeline.launch import run_study

    if strict and dry_run:
        raise StudyError(
            "--dry-run looks for no warnings, so it cannot go with --strict. To look without "
            "fitting, use 'studybase check --strict'."
        )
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
        show("\n".join(["", *outcome.headlines]))
        if outcome.warnings:
            codes = " ".join(f"[{code}]" for code in outcome.warnings)
            show(f"Warnings: {codes}. 'studybase explain CODE' says what to do.")
        show(f"\nReport: {outcome.report}")
    for failure in outcome.failures:
        print(f"Error: {failure}", file=sys.stderr)
    if strict:
        refuse_warnings(outcome.warnings)
    if outcome.failed:
        raise typer.Exit(1)
