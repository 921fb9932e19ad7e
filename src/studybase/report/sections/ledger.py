"""What rates rest on: a sentence beside them, and the ledger among the diagnostics."""

from collections.abc import Iterator

from studybase.disclosure.release import Release, Shown
from studybase.report.document import Paragraph, TableBlock, row
from studybase.report.ledger import ledger_table, rests_on
from studybase.report.sections import descriptions
from studybase.study.model import Study


def what_rates_rest_on(study: Study, shown: Shown) -> Iterator[Paragraph]:
    if shown.ledger:
        yield Paragraph(text=rests_on(study.analyses[shown.result.name], shown.ledger))


def ledger_tables(release: Release) -> Iterator[TableBlock]:
    """Analyses that have the same ledger share a table."""
    study = release.study
    sharing: dict[tuple[tuple[str, ...], ...], list[str]] = {}
    for name, shown in release.analyses.items():
        if shown.ledger:
            table = ledger_table(study.analyses[name], shown.ledger)
            sharing.setdefault(tuple(map(tuple, table)), []).append(name)
    for (header, *rows), names in sharing.items():
        footnote = "Rows that a source's 'where' does not select are not listed."
        if "Average population" in header:
            average = "The average population is the person-years over the length of time."
            footnote = f"{average} {footnote}"
        yield TableBlock(
            caption=f"The cases and person-time of {descriptions.which(study, names)}",
            header=list(header),
            rows=[row(*cells) for cells in rows],
            footnote=footnote,
        )
