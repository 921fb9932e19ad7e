"""Everything that a simulation shares, from its repeats."""

import json
from pathlib import Path

from studybase.pipeline.folder import MANIFEST
from studybase.report.figures.write import write_figures
from studybase.report.html_file import write_page
from studybase.report.spreadsheets import write_tables
from studybase.simulate.figure import draw_panels
from studybase.simulate.report import publication_of
from studybase.simulate.shards import SimulationPlan
from studybase.simulate.table import files_of, simulation_table


def summarize(plan: SimulationPlan, folder: Path) -> list[str]:
    """Write the tables, figures, report and manifest under `folder`, and return the headlines."""
    table = simulation_table(plan)
    write_tables(files_of(table), folder / "tables")
    publication = publication_of(plan, table)
    write_figures(publication, folder / "figures", draw_panels)
    write_page(publication, folder / "figures", folder / "report.html")
    (folder / MANIFEST).write_text(json.dumps(plan.manifest(), indent=1) + "\n", encoding="utf-8")
    return publication.headlines
