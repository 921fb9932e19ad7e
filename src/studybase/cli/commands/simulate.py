"""`studybase simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from studybase.cli.options import Cores, DryRun, Results, Slurm, SnakemakeArguments, show

SPEC_HELP = "A simulation spec, or a ready one: quick, coverage, matching, li2022 or scott2006."


def command(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help=SPEC_HELP)],
    results: Results,
    cores: Cores = None,
    dry_run: DryRun = False,
    slurm: Slurm = False,
    snakemake: SnakemakeArguments = None,
) -> None:
    """Measure bias, coverage and power by simulation."""
    from studybase.pipeline.launch import Options
    from studybase.simulate.launch import run_simulation

    options = Options(cores, dry_run, slurm, snakemake or (), show)
    if headlines := run_simulation(spec, results, options):
        show(f"\n{headlines}\nReport: {results / 'report.html'}")
