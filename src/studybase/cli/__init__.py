"""The command line."""

import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from studybase import progress
from studybase.cli import commands
from studybase.errors import StudyError

app = typer.Typer(
    help="Case-control studies from a registry of cases and a survey of controls.",
    no_args_is_help=True,
    add_completion=False,
    # A traceback's local variables would hold people's rows.
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"studybase {metadata.version('studybase')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(
        importlib.import_module(f"{commands.__name__}.{_module.name}").command
    )


def main() -> None:
    try:
        with progress.shown():
            app()
    except StudyError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
