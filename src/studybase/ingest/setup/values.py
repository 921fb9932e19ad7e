"""A field's text as its setup file reads it: decimals, dates, missing codes and labels."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from studybase.ingest.codes import as_text, per_value, where
from studybase.ingest.dates import from_numbers
from studybase.ingest.display_formats import as_displayed
from studybase.ingest.numbers import parse_numbers
from studybase.ingest.setup.fields import Field
from studybase.ingest.table import Description, RawColumn, Request
from studybase.ingest.tidy import narrowed, tidy
from studybase.ingest.wanted import name_key
from studybase.study.source import DateKind

_DIGITS: dict[str, DateKind] = {"dmy": "ddmmyyyy", "mdy": "mmddyyyy", "ymd": "yyyymmdd"}


def field_column(
    name: str, text: pl.Series, field: Field, request: Request, guessed: bool
) -> RawColumn:
    settings, reasons = request.settings, None
    if field.problem:
        return RawColumn(text, None, Description(title=field.title), field.problem)
    if field.missing:
        reasons = per_value(text.fill_null(""), lambda values: _reasons(values, field))
        text = where(reasons.is_null(), text, None)
    request = request.with_keys(
        decimal=settings.decimal or field.decimal,
        date_order=field.date_order or settings.date_order,
    )
    is_declared = name_key(name) in map(name_key, [*settings.dates, *settings.text])
    if field.date_order and not is_declared:
        text = text.str.strip_chars()
        if settings.earliest_year:
            text = _with_centuries(text, field.date_order, settings.earliest_year)
        elif (_with_centuries(text, field.date_order, 2000) != text).any():
            problem = request.error(
                f"column '{name}' has dates with two-digit years. Add 'earliest_year' beside "
                "'file': with 'earliest_year: 1930', 30 is 1930 and 29 is 2029.",
                keys=["earliest_year"],
            )
            return RawColumn(text, reasons, Description(title=field.title), problem)
        if text.str.contains("^[0-9]{7,8}$").any():
            request = request.with_keys(dates={name: _DIGITS[field.date_order]})
    if field.is_number and name not in settings.text and not request.wanted.is_coded(name):
        text = per_value(text, lambda values: _as_numbers(values, field))
    description = Description(title=field.title, labels=field.labels, guessed_encoding=guessed)
    column = tidy(name, RawColumn(text, reasons, description), request)
    values = column.values
    if field.divisor != 1:
        numbers = _divided(parse_numbers(as_text(values)), field.divisor)
        values = narrowed(as_text(numbers).fill_null(as_text(values)))
    if field.display and values.dtype.is_numeric():
        values = as_displayed(values, field.display, "dta" if "%" in field.display else "sas7bdat")
    return replace(column, values=values)


def _divided(numbers: pl.Series, divisor: float) -> pl.Series:
    # By a series, since polars multiplies by a lone number's inverse, which is less exact.
    return numbers / pl.Series(np.full(len(numbers), divisor))


def _reasons(text: pl.Series, field: Field) -> pl.Series:
    """Why each value is missing, if the program makes it so: .a, or else its own code."""
    text = text.str.strip_chars()
    codes = _as_numbers(text, field) if field.is_number else text
    numbers = parse_numbers(codes.str.replace(",", ".") if field.decimal == "comma" else codes)
    is_blank, reasons = text.is_in(["", "."]), text.clear(len(text))
    for rule in field.missing:
        if isinstance(rule.codes, str):
            is_met = text == rule.codes
        elif rule.codes.low == rule.codes.high and math.isinf(rule.codes.low):
            is_met = is_blank
        else:
            is_met = _divided(numbers, rule.divisor).is_between(*rule.codes)
        own = where(is_blank, None, codes)
        reason = own if rule.reason == "." else pl.repeat(rule.reason, len(text), eager=True)
        reasons = reasons.fill_null(where(is_met, reason, None))
    return reasons


def _with_centuries(text: pl.Series, order: str, earliest_year: int) -> pl.Series:
    """Dates of six digits, which may have lost their first zeros, as dates of eight."""
    digits = where(text.str.contains("^[0-9]{3,6}$"), text.str.zfill(6), None)
    at = 0 if order == "ymd" else 4
    year = digits.str.slice(at, 2).cast(pl.Int32)
    year = as_text(earliest_year + (year - earliest_year) % 100)
    longer = digits.str.slice(0, at) + year + digits.str.slice(at + 2)
    return where(from_numbers(longer, _DIGITS[order]).is_not_null(), longer, text)


def _as_numbers(text: pl.Series, field: Field) -> pl.Series:
    """Without the zeros that pad them, and with their implied decimals."""
    text = text.str.strip_chars().str.replace(r"^(?:\+|(-)) *0*([0-9])|^0+([0-9])", "${1}${2}${3}")
    if not field.decimals:
        return text
    mark = "," if field.decimal == "comma" else "."
    digits = text.str.replace_all("[.]" if mark == "," else ",", "")
    scaled = (digits + f"e-{field.decimals}").cast(pl.Float64, strict=False)
    spelled = as_text(scaled).str.replace(".", mark, literal=True)
    return where(digits.str.contains("^-?[0-9]+$"), spelled, text)
