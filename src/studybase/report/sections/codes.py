"""How many people each listed code or range found."""

from studybase.disclosure.release import Release
from studybase.report.document import TableBlock, row
from studybase.report.formatting import count_text
from studybase.report.waves import source_flows


def codes_table(release: Release) -> TableBlock:
    return TableBlock(
        caption="People found by each code or range",
        header=["Source", "Used in", "Code", "People"],
        rows=[
            row(source, key, code, count_text(people))
            for source, flow in source_flows(release).items()
            for key, code, people in flow.codes
        ],
        text_columns=3,
        footnote="Counts are of everyone read, before any exclusion. A person with several of the "
        "codes is counted under each.",
    )
