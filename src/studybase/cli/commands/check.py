"""`studybase check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from studybase.cli.options import Strict, refuse_warnings
from studybase.notes.show import sentence, step_text
from studybase.phrases import plural

if TYPE_CHECKING:
    from studybase.harmonize.records import SourceSummary

CODES_LISTED = 50


def command(
    study: Annotated[Path, typer.Argument(help="The study file.")], strict: Strict = False
) -> None:
    """List every problem in a study file and its data, without fitting."""
    from studybase.check import check_study
    from studybase.ingest.codebook import show

    checked = check_study(study)
    for source in checked.sources:
        show(_flow(source, checked.missing[source.name], checked.weighted.get(source.name)))
    for names, lines in checked.ledgers.items():
        show("\n  ".join([f"{names}: {lines[0]}", *lines[1:]]))
    for note, reason in checked.accepted:
        show(f"Accepted: {sentence(note)} [{note.code}] Your reason: {reason}")
    for note in checked.notes:
        show(f"{'Warning' if note.warning else 'Note'}: {sentence(note)} [{note.code}]")
    for error in checked.errors:
        show(f"Error: {error}")
    codes = [note.code for note in checked.notes if note.warning]
    errors, warnings = len(checked.errors), len(codes)
    total = f"{errors} {plural('error', errors)}, {warnings} {plural('warning', warnings)}."
    show(total if checked.is_complete else f"{total} The remaining checks need these put right.")
    if strict:
        refuse_warnings(list(dict.fromkeys(codes)))
    if errors:
        raise typer.Exit(1)


def _flow(source: "SourceSummary", missing: dict[str, int], weight: float | None) -> str:
    lines = [f"{source.name}: {source.read:,} read"]
    lines += [f"  {step.excluded:>10,} excluded: {step_text(step.reason)}" for step in source.steps]
    stand_for = f", whose published weights add up to {weight:,.0f}" if weight else ""
    if source.cases:
        lines.append(f"  {source.cases:>10,} cases remain")
    if source.noncases:
        others = "person-years" if source.is_person_years else "controls"
        lines.append(f"  {source.noncases:>10,} {others} remain{stand_for}")
    for change in source.changes:
        variable = f"{change.variable}: " if change.variable else ""
        lines.append(f"  {change.people:>10,} of them: {variable}{sentence(change.reason)}")
    lacking = [f"  {n:>10,} of them have no value of {name}" for name, n in missing.items() if n]
    lines += lacking or [f"  {0:>10} of them have a missing value"]
    codes = source.codes[:CODES_LISTED]
    lines += [f"  {c.people:>10,} of all read have {c.code} ({c.key})" for c in codes]
    if more := len(source.codes) - len(codes):
        lines.append(f"  {'':>10} A run counts {more:,} more codes, in tables/codes.csv")
    return "\n".join(lines)
