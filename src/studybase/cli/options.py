"""The options of every command that runs a workflow."""

from pathlib import Path
from typing import Annotated

import typer

from studybase.errors import StudyError

Results = Annotated[
    Path, typer.Option("--results", metavar="DIR", help="The only folder that is written to.")
]
Cores = Annotated[
    int | None,
    typer.Option("--cores", metavar="N", min=1, help="How many cores to use; all by default."),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="List the steps that are due; run none.")]
Slurm = Annotated[bool, typer.Option("--slurm", help="Submit the steps to a SLURM cluster.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with 1 if a warning has not been accepted.")
]
SnakemakeArguments = Annotated[
    list[str] | None,
    typer.Argument(metavar="[-- SNAKEMAKE ARGS]", help="Passed on to Snakemake as they are."),
]


def show(line: str) -> None:
    print(line, flush=True)


def refuse_warnings(codes: list[str]) -> None:
    """For `--strict`. `codes` are of the warnings that have not been accepted."""
    if codes:
        raise StudyError(
            f"--strict allows no warning that is not under 'accept': {', '.join(codes)}."
        )
