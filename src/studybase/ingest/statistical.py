"""SAS, Stata and SPSS files, through pyreadstat."""

import re
import warnings
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import polars as pl
import pyreadstat
from pyreadstat import PyreadstatError, ReadstatError, read_sas7bcat

from studybase.errors import StudyError
from studybase.ingest.codes import as_text, per_value, where
from studybase.ingest.display_formats import as_displayed, format_name
from studybase.ingest.encoding import redecoded
from studybase.ingest.files import DAMAGED, unpacked
from studybase.ingest.table import Description, Extract, RawColumn, Request
from studybase.ingest.tidy import tidy
from studybase.ingest.transport import Transport
from studybase.internals import readstat_parser

CHUNK_CELLS = 8_000_000  # each is a Python object until its chunk is converted
FORMATS = {
    "sas7bdat": "SAS",
    "xport": "SAS transport",
    "dta": "Stata",
    "sav": "SPSS",
    "por": "SPSS portable",
}
_BYTES = "ISO-8859-1"
_FAILURES = (PyreadstatError, ReadstatError, UnicodeError, OverflowError, MemoryError, IndexError)


def read_statistical(path: Path, kind: str, request: Request, catalog: Path | None) -> Extract:
    declared = request.settings.encoding
    formats = _read_catalog(catalog, str(request.settings.catalog), declared) if catalog else {}
    # When the file's own encoding fails, as on one stray label, read bytes and decode them here.
    is_unmarked = (declared and kind != "por") or (kind == "dta" and _predates_unicode(path))
    for as_bytes in (True,) if is_unmarked else (False, True):
        try:
            return _read(_File(path, kind, as_bytes, declared), request, formats)
        except _FAILURES as error:
            reason = "its text cannot be decoded" if isinstance(error, UnicodeError) else error
            if not re.search("decoded|encoding|character set|byte sequence", str(reason)):
                break
    raise request.error(f"cannot be read as a {FORMATS[kind]} file ({reason}). {DAMAGED}")


def _predates_unicode(path: Path) -> bool:
    with path.open("rb") as file:
        return not re.search(rb"<release>(11[89]|12)", file.read(40))


@dataclass
class _File:
    path: Path
    kind: str
    as_bytes: bool
    encoding: str | None
    has_guessed: bool = False

    def parse(self, part: IO[bytes] | None = None, **options: Any) -> tuple[dict[str, Any], Any]:
        source = part or str(self.path)
        options |= {"disable_datetime_conversion": True, "output_format": "dict"}
        encoding = _BYTES if self.as_bytes else None
        with warnings.catch_warnings(action="ignore"):
            if self.kind == "por":
                return _parse_portable(source, encoding, options)
            if self.kind != "xport":  # whose .A to .Z are found by Transport.tags
                options["user_missing"] = True
            return getattr(pyreadstat, f"read_{self.kind}")(source, encoding=encoding, **options)

    def text(self, text: str | None) -> str:
        if not self.as_bytes or not text:
            return (text or "").strip()
        decoded = redecoded(text, self.encoding)
        self.has_guessed |= not self.encoding and decoded.encode() != text.encode(
            "latin-1", "ignore"
        )
        return decoded.strip()

    def texts(self, values: pl.Series) -> pl.Series:
        if not self.as_bytes:
            return values
        accented = values.filter(values.str.contains("[^\0-\x7f]")).unique()
        return values.replace(accented, [self.text(each) for each in accented])


def _parse_portable(source: Any, encoding: str | None, options: dict[str, Any]) -> Any:
    if parser := readstat_parser():
        return parser(source, "por", encoding=encoding, user_missing=True, **options)
    cells, header = pyreadstat.read_por(source, **options)
    # This reader blanks the codes that are declared missing, which a study may give a meaning.
    if any(None in column or "" in column for column in cells.values()):
        raise PyreadstatError(
            "this version of pyreadstat hides its codes for missing values; "
            "save it as .sav, or install pyreadstat 1.3.8"
        )
    return cells, header


def _read(file: _File, request: Request, formats: dict[str, dict[str, str]]) -> Extract:
    header = file.parse(metadataonly=True)[1]
    if not header.column_names or None in header.column_names:
        raise request.error(f"has no named columns. {DAMAGED}")
    transport = None
    if file.kind == "xport":
        width = max(sum(header.variable_storage_width.values()), 1)
        transport = Transport.checked(file.path, width, request)
    names = [file.text(name) for name in header.column_names]
    chosen = {header.column_names[at]: name for at, name in request.choose(names).items()}
    chunks, height = _read_chunks(file, list(chosen) or header.column_names[:1], header, transport)
    if header.number_rows is not None and 0 <= height < header.number_rows:
        raise request.error(f"has fewer rows than its header says. {DAMAGED}")
    columns = {
        name: tidy(name, _column(file, stored, chunks.pop(stored), header, formats), request)
        for stored, name in chosen.items()
    }
    for column in columns.values():
        column.description.guessed_encoding = file.has_guessed
    return Extract(request.name, height, columns, request.renamed(names))


def _read_chunks(
    file: _File, names: list[str], header: Any, transport: Transport | None
) -> tuple[dict[str, list[RawColumn]], int]:
    chunks: dict[str, list[RawColumn]] = {name: [] for name in names}
    size, height, total = max(1, CHUNK_CELLS // len(names)), 0, header.number_rows
    # With only text, blank rows at the end of a part would pass for its padding.
    if transport and set(header.readstat_variable_types.values()) != {"string"}:
        size, total = min(size, CHUNK_CELLS * 8 // transport.row_bytes + 1), transport.rows
    else:
        transport = None
    widths = header.variable_storage_width
    positions = dict(zip(widths, accumulate(widths.values(), initial=0), strict=False))
    while True:
        if transport and total:
            limit = min(size, total - height)
            cells, found = file.parse(transport.part(height, limit), usecols=names, row_limit=limit)
        else:
            cells, found = file.parse(usecols=names, row_offset=height, row_limit=size)
        rows = len(cells[names[0]])
        for name in names:
            stored = header.readstat_variable_types[name]
            chunk = _chunk(cells.pop(name), stored, name in found.missing_user_values)
            if transport and stored != "string":
                tags = transport.tags(height, positions[name], chunk.values.is_null())
                chunk = RawColumn(chunk.values, tags)
            chunks[name].append(chunk)
        height += rows
        if rows < size or height == total:
            return chunks, height


def _chunk(cells: list[Any], stored: str, has_tags: bool) -> RawColumn:
    kinds = {"string": pl.String, "double": pl.Float64, "float": pl.Float32}
    kind = kinds.get(stored, pl.Int32)
    if not has_tags or kind == pl.String:
        return RawColumn(pl.Series(cells, dtype=kind))
    tags = pl.Series([f".{cell}" if type(cell) is str else None for cell in cells], dtype=pl.String)
    return RawColumn(pl.Series([None if type(c) is str else c for c in cells], dtype=kind), tags)


def _column(
    file: _File, name: str, chunks: list[RawColumn], header: Any, formats: dict[str, dict[str, str]]
) -> RawColumn:
    values, reasons = pl.concat([chunk.values for chunk in chunks]), None
    if any(chunk.reasons is not None for chunk in chunks):
        blank = pl.Series(dtype=pl.String)
        reasons = pl.concat(
            blank.clear(len(chunk.values)) if chunk.reasons is None else chunk.reasons
            for chunk in chunks
        )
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
        return RawColumn(per_value(values, file.texts), reasons, description)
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
            raise StudyError(f"{name}: 'catalog' must be a SAS format catalog (sas7bcat).")
        try:
            formats = read_sas7bcat(found, encoding=_BYTES, output_format="dict")[1].value_labels
        except _FAILURES as error:
            raise StudyError(f"{name}: cannot be read ({error}). {DAMAGED}") from None
    return {
        format_name(key): {
            redecoded(code, encoding).strip(): redecoded(label, encoding).strip()
            for code, label in _labels(labels, key.startswith("$")).items()
        }
        for key, labels in formats.items()
    }
