"""Write tables as CSV files and one workbook, with text that stays text."""

import datetime as dt
import math
from collections.abc import Mapping
from pathlib import Path

import polars as pl
import xlsxwriter

WORKBOOK = "tables.xlsx"
_NUMBER = r"-?\d+(\.\d+)?"
_FORMULA = r"^\s*[=+\-@＝＋－＠]|^[\t\r\n]"
# Levels that start with a sign and can do no harm: -1, -5--1, -2.5-<0, -5+, ++.
_PLAIN = rf"^(\+?{_NUMBER}(-<?{_NUMBER}|\+)?|[+\-]+)$"


def write_csv(frame: pl.DataFrame, file: Path) -> None:
    text = pl.col(pl.String)
    is_formula = text.str.contains(_FORMULA) & ~text.str.contains(_PLAIN)
    safe = pl.when(is_formula).then(text.str.replace("^", "'")).otherwise(text.replace("", None))
    file.write_bytes(frame.with_columns(safe).write_csv().encode())


def write_tables(frames: Mapping[str, pl.DataFrame], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in frames.items():
        write_csv(frame, folder / f"{name}.csv")
    with (folder / WORKBOOK).open("wb") as file:
        workbook = xlsxwriter.Workbook(file, {"in_memory": True})
        # A fixed date, so that the same study gives the same bytes.
        workbook.set_properties({"created": dt.datetime(2000, 1, 1)})
        for name, frame in frames.items():
            _add_sheet(workbook, name, frame)
        workbook.close()


def _add_sheet(workbook: xlsxwriter.Workbook, name: str, frame: pl.DataFrame) -> None:
    sheet, bold = workbook.add_worksheet(name), workbook.add_format({"bold": True, "bottom": 1})
    sheet.freeze_panes(1, 0)
    for column, values in enumerate(frame):
        sheet.write_string(0, column, values.name, bold)
        texts = [values.name, *(values.drop_nulls() if values.dtype == pl.String else [])]
        sheet.set_column(column, column, min(max(10, *map(len, texts)) + 2, 60))
        for row, value in enumerate(values, 1):
            if isinstance(value, bool):
                sheet.write_boolean(row, column, value)
            elif isinstance(value, int | float) and math.isfinite(value):
                sheet.write_number(row, column, value)
            elif value:
                sheet.write_string(row, column, str(value))
