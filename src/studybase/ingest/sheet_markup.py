"""What an xlsx sheet shows and its values lack: merged cells, padding zeros, unsaved formulas."""

import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from html import unescape
from pathlib import Path

import polars as pl

_TAG = r"<(?:\w+:)?"
_PLACE = r'\br="([A-Z]{1,3})([0-9]{1,7})"'
_CELL = rf"{_TAG}c\s(?=[^>]*?{_PLACE})"
_FORMULA = rf"{_TAG}f\b[^>]*?(?:/>|>[^<]*</[\w:]+>)\s*"
_VALUED = re.compile(rf'{_CELL}(?![^>]*t="e")[^>]*(?<!/)>\s*(?:{_FORMULA})?{_TAG}(?:v>[^<]|is>)')
# A formula that gave empty text has the type "str" and an empty value, and was saved.
_UNSAVED = re.compile(
    rf'{_CELL}(?:(?![^>]*t="str")[^>]*(?<!/)>\s*{_FORMULA}{_TAG}v\s*(?:/>|></[\w:]+>)'
    rf"|[^>]*(?<!/)>\s*{_FORMULA})\s*</(?:\w+:)?c>"
)
_SAVED = re.compile(rf"{_CELL}[^>]*(?<!/)>\s*{_FORMULA}{_TAG}v>([^<]+)")
_MERGED = re.compile(r'mergeCell\s+ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')
_PADDED = re.compile(r"0(?:[- ]?0)+(?:\.0+)?")


@dataclass
class SheetMarkup:
    """By column. Rows and columns count from 0, as in the cells that were read."""

    merged: dict[int, list[range]] = field(default_factory=lambda: defaultdict(list))
    unsaved: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    padded: dict[tuple[int, str], list[int]] = field(default_factory=lambda: defaultdict(list))


def column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(letters[::-1]))


def read_markup(path: Path, sheet: str, cells: pl.DataFrame) -> SheetMarkup:
    markup = SheetMarkup()
    xml, styles, book = _parts(path, sheet)
    if not (first := _VALUED.search(xml)):
        return markup
    # The cells that were read start at the first column in use, which need not be A.
    row = cells.row(min(int(first[2]), cells.height) - 1)
    left = column_number(first[1]) - next((at for at, v in enumerate(row) if v is not None), 0)
    for letters, top, bottom in _MERGED.findall(xml):
        if int(top) < int(bottom):
            markup.merged[column_number(letters) - left].append(range(int(top) - 1, int(bottom)))
    if re.search(r"[<:]f[ >]", xml):
        unsaved = _UNSAVED.findall(xml)
        # Some programs save 0 for every formula, and ask Excel to work them out on opening.
        saved = _SAVED.findall(xml) if re.search('fullCalcOnLoad="(1|true)"', book) else []
        if all(value == "0" for *_, value in saved):
            unsaved += [(letters, number) for letters, number, _ in saved]
        for letters, number in unsaved:
            markup.unsaved[column_number(letters) - left].append(int(number) - 1)
    if shapes := _padding_styles(styles):
        for letters, number, style in re.findall(rf'{_CELL}[^>]*?\bs="({"|".join(shapes)})"', xml):
            markup.padded[column_number(letters) - left, shapes[style]].append(int(number) - 1)
    return markup


def _parts(path: Path, sheet: str) -> tuple[str, str, str]:
    """The XML of the sheet, the styles and the workbook; empty for a workbook of another kind."""
    if not zipfile.is_zipfile(path):
        return "", "", ""
    with zipfile.ZipFile(path) as archive:

        def part(name: str) -> str:
            return archive.read(name).decode("utf-8", "replace") if name in names else ""

        names = set(archive.namelist())
        book = part("xl/workbook.xml")
        sheets = {e.get("name"): e.get("id") for e in _elements(book, "sheet")}
        links = _elements(part("xl/_rels/workbook.xml.rels"), "Relationship")
        target = next((e.get("Target", "") for e in links if e.get("Id") == sheets.get(sheet)), "")
        return (
            part(target[1:] if target[:1] == "/" else f"xl/{target}"),
            part("xl/styles.xml"),
            book,
        )


def _elements(xml: str, tag: str) -> list[dict[str, str]]:
    found = re.findall(rf'{_TAG}{tag}\b((?:"[^"]*"|[^>"])*)>', xml)
    return [{k: unescape(v) for k, v in re.findall(r'(\w+)="([^"]*)"', each)} for each in found]


def _padding_styles(styles: str) -> dict[str, str]:
    """The format of each style that pads with zeros, such as 00000 or 000.0."""
    formats = {
        each.get("numFmtId"): re.sub(r'[\\"]|;.*', "", each.get("formatCode", ""))
        for each in _elements(styles, "numFmt")
    }
    of_cells = _elements("".join(styles.split("cellXfs")[1:2]), "xf")
    shapes = {str(at): formats.get(each.get("numFmtId"), "") for at, each in enumerate(of_cells)}
    return {style: shape for style, shape in shapes.items() if _PADDED.fullmatch(shape)}


def with_zeros(numbers: pl.Series, shape: str) -> pl.Series:
    """Numbers, as text, with the leading zeros of a format. Dashes and rounding are ignored."""
    width = shape.partition(".")[0].count("0")
    whole = numbers.str.extract("^([0-9]+)(?:[.][0-9]+)?$").str.zfill(width)
    return (whole + numbers.str.replace("^[0-9]+", "")).fill_null(numbers)
