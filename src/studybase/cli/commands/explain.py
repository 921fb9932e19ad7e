"""`studybase explain`."""

import shutil
import textwrap
from typing import Annotated

import typer

from studybase.notes.show import explanation_of, warnings_by_topic


def command(
    code: Annotated[str, typer.Argument(metavar="[CODE]", help="A warning's code.")] = "",
) -> None:
    """Say what a warning means and what to do about it, or list them all."""
    if not code:
        for topic, warnings in warnings_by_topic().items():
            print(f"\n{topic}")
            for each, explanation in warnings.items():
                print(_wrapped(f"  {each}: {explanation.means}", indent=6))
        return
    code = code.strip("[]")
    found = explanation_of(code)
    parts = [code, found.means, f"The harm: {found.harm}", f"What to do: {found.fix}"]
    print(*map(_wrapped, parts), sep="\n\n")
    print("\nIf you have weighed it and it does no harm here, say so in the study or analysis:")
    print(f"\n  accept:\n    {code}: YOUR REASON")


def _wrapped(text: str, indent: int = 0) -> str:
    width = min(shutil.get_terminal_size().columns, 100)
    return textwrap.fill(text, width, subsequent_indent=" " * indent, break_on_hyphens=False)
