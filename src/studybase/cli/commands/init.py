"""`studybase init`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from studybase.errors import StudyError


def _option(text: str) -> Any:
    return typer.Option(
        help=f"{text} Give one for all the files that need it, or one each in their order."
    )


def command(
    cases: Annotated[
        Path, typer.Argument(help="The registry's file, or a table of cases and populations.")
    ],
    controls: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Any more files of cases; then a census, or a survey's files, one a wave."
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A new file to write, not the screen.")
    ] = None,
    setup: Annotated[
        list[Path] | None, _option("A SAS program, Stata dictionary or DDI codebook.")
    ] = None,
    member: Annotated[list[str] | None, _option("The file within a zip archive.")] = None,
    names: Annotated[list[str] | None, _option("For text with no header, as id,age,sex.")] = None,
) -> None:
    """Write a commented starter study for these files."""
    from studybase.starter.draft import draft_study
    from studybase.starter.schema import write_schema

    if output and output.exists():
        raise StudyError(f"{output} exists. Move it away, or choose another name.")
    folder = output.parent if output else Path()
    text = draft_study(cases, controls or [], folder, setup or [], member or [], names or [])
    if output is None:
        sys.stdout.buffer.write(text.encode())
        return
    try:
        schema = write_schema(folder)
        with output.open("x", encoding="utf-8") as file:
            file.write(f"# yaml-language-server: $schema=./{schema.name}\n{text}")
    except OSError as error:
        raise StudyError(f"{output}: cannot be written ({error.strerror}).") from None
    print(f"Wrote {output}. Read it through and replace any TODO, then run 'studybase check'.")
    print(f"With {schema.name} beside it, an editor can complete and explain its keys.")
