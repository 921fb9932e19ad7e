"""Assemble the report in two steps: results into tables and blocks, then blocks into files."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from studybase.report.document import Figure, Publication

if TYPE_CHECKING:
    from studybase.analysis.result import AnalysisResult
    from studybase.disclosure.changes import Changes
    from studybase.disclosure.checklist import Checklist
    from studybase.harmonize.records import Harmonized
    from studybase.study.model import Study

__all__ = ["Publication", "render", "tabulate"]


def tabulate(
    study: "Study",
    sources: Mapping[str, "Harmonized"],
    results: Mapping[str, "AnalysisResult"],
    changes: "Changes | None",
    folder: Path,
    checklist: "Checklist | None" = None,
) -> Publication:
    """Write `folder/tables`, and return the rest of what may be shown.

    What may not be shown is added to the `checklist`.
    """
    from studybase.disclosure.checklist import Checklist
    from studybase.disclosure.release import release_of
    from studybase.report.release_frames import release_frames
    from studybase.report.sections import analysis, diagnostics, methods, records, summary
    from studybase.report.sections.changes import since_last_run
    from studybase.report.spreadsheets import write_tables

    release, guard = release_of(study, sources, results, checklist or Checklist(), changes)
    write_tables(release_frames(release), folder / "tables")
    blocks = [
        *summary.summary(release),
        *(since_last_run(release, changes, guard) if changes else ()),
        *records.records(release),
        *analysis.analyses(release),
        *diagnostics.diagnostics(release),
        *methods.methods(release),
    ]
    for number, figure in enumerate((each for each in blocks if isinstance(each, Figure)), 1):
        figure.caption = f"Figure {number}. {figure.caption}"
    publication = Publication(
        title=study.title,
        subtitle=summary.disclosure_text(study.disclosure),
        headlines=summary.headlines(release),
        blocks=blocks,
    )
    return publication.printable()


def render(publication: Publication, folder: Path) -> None:
    """Write the page, the Word file and `folder/figures`."""
    from studybase.report.docx_file import write_word
    from studybase.report.figures.write import write_figures
    from studybase.report.html_file import write_page

    figures = folder / "figures"
    write_figures(publication, figures)
    write_page(publication, figures, folder / "report.html")
    write_word(publication, figures, folder / "report.docx")
