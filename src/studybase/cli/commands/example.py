"""`studybase example`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
) -> None:
    """Write a synthetic study: study.yaml, a Stata registry and two SAS survey waves."""
    from studybase.example import write_example

    study = write_example(folder)
    run = shlex.join(["studybase", "run", str(study), "--results", str(folder / "results")])
    print(f"Wrote {study} and its data. Run it with:\n  {run}")
