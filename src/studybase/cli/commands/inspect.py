"""`studybase inspect`."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from studybase.errors import Problems, StudyError, suggest


def _key(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Reading keys, as in a study file")


def command(
    file: Annotated[str, typer.Argument(help="A data file of any format that a study can use.")],
    csv: Annotated[bool, typer.Option("--csv", help="Print the rows as read instead.")] = False,
    column: Annotated[list[str] | None, typer.Option(help="Only this one; repeatable.")] = None,
    catalog: Annotated[str | None, _key("A SAS format catalog.")] = None,
    sheet: Annotated[str | None, _key("A workbook's sheet.")] = None,
    member: Annotated[str | None, _key("A file within a zip archive.")] = None,
    layout: Annotated[str | None, _key("Fixed-width fields, as id=1-6,sex=7-7.")] = None,
    setup: Annotated[str | None, _key("A SAS program, Stata dictionary or DDI codebook.")] = None,
    encoding: Annotated[str | None, _key("Such as windows-1250.")] = None,
    delimiter: Annotated[str | None, _key("comma, semicolon, tab, space or a character.")] = None,
    decimal: Annotated[str | None, _key("point or comma.")] = None,
    text: Annotated[list[str] | None, _key("A column to keep as written; repeatable.")] = None,
    date_order: Annotated[str | None, _key("dmy, mdy or ymd.")] = None,
    earliest_year: Annotated[int | None, _key("The first year that two digits can mean.")] = None,
    names: Annotated[str | None, _key("For text with no header, as id,age,sex.")] = None,
    header_row: Annotated[int | None, _key("The row of column names, from 1.")] = None,
    skip_rows: Annotated[int | None, _key("Rows to ignore below the header.")] = None,
    skip_footer: Annotated[int | None, _key("Rows to ignore at the end.")] = None,
) -> None:
    """Print a codebook: each column's type, labels, codes, range and missing values."""
    keys = {
        "file": file,
        "catalog": catalog,
        "sheet": sheet,
        "member": member,
        "layout": layout and _layout(layout),
        "setup": setup,
        "encoding": encoding,
        "delimiter": delimiter,
        "decimal": decimal,
        "text": text,
        "date_order": date_order,
        "earliest_year": earliest_year,
        "names": names and [name.strip() for name in names.split(",")],
        "header_row": header_row,
        "skip_rows": skip_rows,
        "skip_footer": skip_footer,
    }
    try:
        _inspect(keys, column or [], csv)
    except StudyError as error:
        if named := [key for key in keys if key in error.keys]:
            flags = ", ".join(f"--{key.replace('_', '-')}" for key in named)
            raise StudyError(error.message, f"{error.private} Here, use {flags}.".strip()) from None
        raise


def _layout(text: str) -> dict[str, list[str]]:
    fields = [re.fullmatch(r"\s*(.+?)\s*=\s*(\d+)(?:-(\d+))?\s*", f) for f in text.split(",")]
    if not all(fields):
        raise StudyError("--layout: expected names and positions, such as id=1-6,sex=7-7.")
    return {field[1]: [field[2], field[3] or field[2]] for field in fields if field}


def _inspect(keys: dict[str, Any], columns: list[str], as_csv: bool) -> None:
    from studybase.ingest.codebook import codebook, show, write_csv
    from studybase.ingest.files import detect_format
    from studybase.ingest.read import read_files
    from studybase.ingest.wanted import Wanted, name_key
    from studybase.notes.show import sentence
    from studybase.study.source import DataFile
    from studybase.study.validate import validate
    from studybase.study.yaml import Document

    if detect_format(Path(keys["file"]), keys["file"]) == "sas7bcat":
        from studybase.ingest.statistical import catalog_as_table

        extract = catalog_as_table(Path(keys["file"]), keys["file"], keys["encoding"])
    else:
        settings = validate(DataFile, Document("the options", keys))
        extract = read_files(settings, Path(), Wanted(tuple(columns)))
    for name in columns:
        if name_key(name) not in map(name_key, extract.columns):
            advice = suggest(name, extract.available)
            raise StudyError(f"{extract.name}: there is no column '{name}'.{advice}")
    if not as_csv:
        show("\n".join(codebook(extract, [sentence(note) for note in extract.notes])))
    elif ambiguous := [column.problem for column in extract.columns.values() if column.problem]:
        raise Problems(ambiguous)
    else:
        write_csv(extract, sys.stdout.buffer)
