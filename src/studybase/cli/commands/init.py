"""`studybase init`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from studybase.errors import StudyError


def command(
    cases: Annotated[Path, typer.Argument(help="The registry's file.")],
    controls: Annotated[list[Path], typer.Argument(help="The survey's files, one a wave.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A new file to write, not the screen.")
    ] = None,
    setup: Annotated[
        list[Path] | None,
        typer.Option(
            help="For fixed-width files: a SAS program, Stata dictionary or DDI codebook. "
            "Give one for them all, or one each in their order."
        ),
    ] = None,
) -> None:
    """Write a commented starter study for these files."""
    from studybase.starter.draft import draft_study

    if output is None:
        sys.stdout.buffer.write(draft_study(cases, controls, Path(), setup or []).encode())
        return
    if output.exists():
        raise StudyError(f"{output} exists. Move it away, or choose another name.")
    text = draft_study(cases, controls, output.parent, setup or [])
    try:
        with output.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise StudyError(f"{output}: cannot be written ({error.strerror}).") from None
    print(f"Wrote {output}. Read it through and replace any TODO, then run 'studybase check'.")
