"""Reading data files."""

from typing import Literal

from studybase.notes.declare import info, warning
from studybase.notes.note import NotPeople, People

SUPPRESSION_BIAS = (
    "Suppressed counts are the small ones, so leaving them out or taking them for 0 loses cases "
    "from the rarest groups, and biases rates and ratios. Export again with wider groups or more "
    "years, until none is suppressed."
)


@info("header-rows-skipped")
def header_rows_skipped(rows: NotPeople) -> str:
    return f"Extra header rows left out: {rows:,}."


@info("total-rows-skipped")
def total_rows_skipped(rows: NotPeople) -> str:
    return f"Rows of totals left out: {rows:,}."


@info("merged-cells")
def merged_cells(column: str, rows: People) -> str:
    return f"{rows} rows take their value of '{column}' from a merged cell above."


@warning(
    "suppressed-counts-dropped",
    means="The study leaves out counts such as 'Suppressed' or '<10', or gives them a value; or "
    "the notes at the end of a CDC WONDER export say that such rows were left out.",
    harm="They are the small counts, so the rarest groups lose cases, which biases rates and "
    "ratios.",
    fix="Export the table again with wider groups or more years, until none is suppressed.",
)
def suppressed_counts_dropped(by_export: bool) -> str:
    if by_export:
        return f"Its notes say that some counts were suppressed. {SUPPRESSION_BIAS}"
    return f"some counts are suppressed. {SUPPRESSION_BIAS}"


@warning(
    "bytes-or-characters",
    means="A fixed-width file with a 'layout' has accented letters, and its lines do not show "
    "whether positions count bytes or characters. Characters were counted.",
    harm="If they count bytes, every field after an accented letter is read from the wrong place.",
    fix="See the file's documentation. Beside 'file', add 'encoding: latin-1' for bytes or "
    "'encoding: utf-8' for characters.",
)
def bytes_or_characters() -> str:
    return (
        "accented letters take several bytes, and the lines do not show whether positions count "
        "bytes or characters. Characters were counted. If the file's documentation counts bytes, "
        "add 'encoding: latin-1' beside 'file'; if not, add 'encoding: utf-8'."
    )


@warning(
    "setup-does-not-fit",
    means="The lines are longer than the 'setup' file's LRECL, or than fields that it lists "
    "without a gap; or all are of one length, too short for its last field. Or, in the first 200 "
    "lines, a number is split by blanks in over a tenth, or a one-digit code lacks a label in "
    "over half.",
    harm="If the setup file is for another year or file, fields are read from the wrong places.",
    fix="Use the setup file that came with this data file. Accept the warning only if the values "
    "that 'studybase inspect' shows agree with the file's documentation.",
)
def setup_does_not_fit(
    setup: str,
    sign: Literal["longer", "shorter", "values"],
    field: str | None,
    length: NotPeople | None,
) -> str:
    if sign == "values":
        seen = f"'{field}' holds values that '{setup}' does not describe"
    else:
        seen = f"its lines are {sign} than the {length} characters that '{setup}' describes"
    return (
        f"{seen}. If that setup file is for another year or file, fields are read from the wrong "
        "places. Use the one that came with this data."
    )
