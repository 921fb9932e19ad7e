"""SAS, Stata and SPSS files, with their labels, dates and missing values."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl
from pyreadstat import PyreadstatError, ReadstatError, read_sas7bcat

from studybase.errors import StudyError
from studybase.ingest.codes import as_text, per_value, where
from studybase.ingest.display_formats import as_displayed, format_name, with_shown_zeros
from studybase.ingest.encoding import redecoded
from studybase.ingest.files import DAMAGED, unpacked
from studybase.ingest.statistical_file import AS_BYTES, StatisticalFile, stored_columns
from studybase.ingest.table import Description, Extract, RawColumn, Request
from studybase.ingest.tidy import tidy
from studybase.ingest.transport import Transport

FORMATS = {
    "sas7bdat": "SAS",
    "xport": "SAS transport",
    "dta": "Stata",
    "sav": "SPSS",
    "por": "SPSS portable",
}
_FAILURES = (PyreadstatError, ReadstatError, UnicodeError, OverflowError, MemoryError, IndexError)


def read_statistical(path: Path, kind: str, request: Request, catalog: Path | None) -> Extract:
    declared = request.settings.encoding
    formats = _read_catalog(catalog, str(request.settings.catalog), declared) if catalog else {}
    # When the file's own encoding fails, as on one stray label, read bytes and decode them here.
    is_unmarked = (declared and kind != "por") or (kind == "dta" and _predates_unicode(path))
    for as_bytes in (True,) if is_unmarked else (False, True):
        try:
            return _read(StatisticalFile(path, kind, as_bytes, declared), request, formats)
        except _FAILURES as error:
            reason = "its text cannot be decoded" if isinstance(error, UnicodeError) else error
            if not re.search("decoded|encoding|character set|byte sequence", str(reason)):
                break
    raise request.error(f"cannot be read as a {FORMATS[kind]} file ({reason}). {DAMAGED}")


def _predates_unicode(path: Path) -> bool:
    with path.open("rb") as file:
        return not re.search(rb"<release>(11[89]|12)", file.read(40))


def _read(file: StatisticalFile, request: Request, formats: dict[str, dict[str, str]]) -> Extract:
    header = file.parse(metadataonly=True)[1]
    if not header.column_names or None in header.column_names:
        raise request.error(f"has no named columns. {DAMAGED}")
    names = [file.text(name) for name in header.column_names]
    chosen = {header.column_names[at]: name for at, name in request.choose(names).items()}
    needed, transport = list(chosen) or header.column_names[:1], None
    if file.kind == "xport":
        transport = Transport.checked(file.path, header.variable_storage_width, needed, request)
    cells = stored_columns(file, needed, header, transport)
    height = len(next(iter(cells.values())).values)
    if header.number_rows is not None and 0 <= height < header.number_rows:
        raise request.error(f"has fewer rows than its header says. {DAMAGED}")
    columns = {}
    for stored, name in chosen.items():
        column = _column(file, stored, cells.pop(stored), header, formats)
        if request.wanted.is_coded(name) and not column.description.labels:
            display = header.original_variable_types.get(stored) or ""
            column = replace(column, values=with_shown_zeros(column.values, display))
        columns[name] = tidy(name, column, request)
    for column in columns.values():
        column.description.guessed_encoding = file.has_guessed
    return Extract(request.name, height, columns, request.renamed(names))


def _column(
    file: StatisticalFile,
    name: str,
    stored: RawColumn,
    header: Any,
    formats: dict[str, dict[str, str]],
) -> RawColumn:
    values, reasons = stored.values, stored.reasons
    if ranges := header.missing_ranges.get(name):
        missing = pl.select(
            pl.any_horizontal(
                values.is_between(pl.lit(each["lo"]), pl.lit(each["hi"])) for each in ranges
            )
        ).to_series()
        values, reasons = where(missing, None, values), where(missing, as_text(values), None)
    display = header.original_variable_types.get(name) or ""
    labels = _labels(header.variable_value_labels.get(name, {}), values.dtype == pl.String)
    labels = {file.text(code): file.text(label) for code, label in labels.items()}
    description = Description(
        title=file.text(header.column_names_to_labels.get(name)),
        labels=labels or formats.get(format_name(display), {}),
    )
    if values.dtype == pl.String:
        return RawColumn(
            per_value(values, file.texts) if file.as_bytes else values, reasons, description
        )
    return RawColumn(as_displayed(values, display, file.kind), reasons, description)


def _labels(labels: dict[Any, str], is_text: bool) -> dict[str, str]:
    def code(key: Any) -> str:
        if isinstance(key, str):
            return key if is_text else f".{key}"
        return str(int(key)) if float(key).is_integer() else str(key)

    return {code(key): label for key, label in labels.items() if key is not None and label}


def catalog_as_table(path: Path, name: str, encoding: str | None) -> Extract:
    formats = _read_catalog(path, name, encoding)
    rows = [(key, *entry) for key, labels in formats.items() for entry in labels.items()]
    frame = pl.DataFrame(rows, dict.fromkeys(("format", "code", "label"), pl.String), orient="row")
    return Extract(
        name, frame.height, {each.name: RawColumn(each) for each in frame}, frame.columns
    )


def _read_catalog(path: Path, name: str, encoding: str | None) -> dict[str, dict[str, str]]:
    """Each SAS format's labels."""
    for found, _, kind in unpacked(path, name, ["*.sas7bcat"]):
        if kind != "sas7bcat":
            raise StudyError(
                f"{name}: 'catalog' must be a SAS format catalog (sas7bcat).", keys=["catalog"]
            )
        try:
            formats = read_sas7bcat(found, encoding=AS_BYTES, output_format="dict")[1].value_labels
        except _FAILURES as error:
            raise StudyError(f"{name}: cannot be read ({error}). {DAMAGED}") from None
    return {
        format_name(key): {
            redecoded(code, encoding).strip(): redecoded(label, encoding).strip()
            for code, label in _labels(labels, key.startswith("$")).items()
        }
        for key, labels in formats.items()
    }
