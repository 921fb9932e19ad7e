"""How many people each listed code or range found."""

from studybase.disclosure.release import Release
from studybase.report.document import TableBlock, row
from studybase.report.formatting import count_text


def codes_table(release: Release) -> TableBlock:
    return TableBlock(
        caption="People found by each code or range",
        header=["Source", "Used in", "Code", "People"],
        rows=[
            row(source, key, code, count_text(people))
            for source, flow in release.flows.items()
            for key, code, people in flow.codes
        ],
        text_columns=3,
        footnote="Counts are of everyone read, before any exclusion. A person with several of the "
        "codes is counted under each.",
    )
