"""Give a column one spelling and a plain type, whichever format it came from."""

from dataclasses import replace

import polars as pl

from studybase.errors import StudyError
from studybase.ingest import dates
from studybase.ingest.codes import as_text, examples, per_value, where
from studybase.ingest.date_text import (
    iso_dates,
    looks_like_dates,
    refuse_half_swapped,
    short_months,
)
from studybase.ingest.numbers import parse_numbers, plain_numbers, seem_grouped
from studybase.ingest.table import RawColumn, Request
from studybase.ingest.wanted import name_key
from studybase.study.source import DataFile, DateKind

MISSING_WORDS = r"(?i)^(na|n/a|nan|null|<na>|#n/a|#(null|div/0|value|num|ref)!|#name\?)$"
_MISSING_TAGS = r"^\.[A-Za-z_]$"
_PAD = r"[\s\x00\x1a\u{feff}\u{200b}]"


def tidy(
    name: str,
    column: RawColumn,
    request: Request,
    commas_likely: bool = False,
    stored_numbers: pl.Series | None = None,
) -> RawColumn:
    """`stored_numbers` are a sheet's true numbers, as text, in cells that `column` leaves null."""
    declared = {name_key(key): kind for key, kind in request.settings.dates.items()}
    kind = declared.get(name_key(name))
    try:
        column = replace(column, values=_plain_type(column.values))
        if column.values.dtype == pl.String:
            column = _without_missing(column)
            values = column.values
            is_text = name_key(name) in map(name_key, request.settings.text)
            # Two codes in a cell, as 428 401, are not one number.
            if not is_text and (not request.wanted.is_coded(name) or looks_like_dates(values)):
                is_count = name_key(name) in request.wanted.counts
                values, is_grouped = _respelled(values, request.settings, commas_likely, is_count)
                if is_grouped:
                    described = column.description.model_copy(update={"seems_grouped": True})
                    column = replace(column, description=described)
            values = values if stored_numbers is None else values.fill_null(stored_numbers)
            column = replace(column, values=narrowed(values))
        if kind and not column.values.dtype.is_temporal():
            column = replace(column, values=_declared_dates(column.values, kind))
    except StudyError as error:
        message = f"{request.name}: column '{name}' {error.message}"
        return replace(column, problem=type(error)(message, error.private, error.keys))
    return column


def _plain_type(values: pl.Series) -> pl.Series:
    kind = values.dtype
    if kind.is_float():
        return values.fill_nan(None) if values.is_nan().any() else values
    if kind.is_decimal():
        return values.cast(pl.String)
    if isinstance(kind, pl.Datetime):
        return values.dt.replace_time_zone(None).dt.cast_time_unit("us")
    if kind == pl.Duration:
        return values.dt.total_microseconds() / dates.DAY
    if kind.is_integer() or kind in (pl.Boolean, pl.Date, pl.Time):
        return values
    try:
        return values.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise StudyError("holds lists or objects. Export it as numbers, text or dates.") from None


def _without_missing(column: RawColumn) -> RawColumn:
    text, distinct = column.values, column.values.unique()
    if distinct.str.contains(f"^{_PAD}").any() or distinct.str.contains(f"{_PAD}$").any():
        text = per_value(text, lambda each: each.str.replace_all(f"^{_PAD}+|{_PAD}+$", ""))
        distinct = text.unique()
    if distinct.is_in(["", "."]).any():
        text = where(text.is_in(["", "."]), None, text)
    words = distinct.filter(distinct.str.contains(f"{MISSING_WORDS}|{_MISSING_TAGS}"))
    if words.is_empty():
        return replace(column, values=text)
    named = text.is_in(words.implode())
    reasons = where(named, text, column.reasons)
    return replace(column, values=where(named, None, text), reasons=reasons)


def _respelled(
    text: pl.Series, settings: DataFile, commas_likely: bool, is_count: bool
) -> tuple[pl.Series, bool]:
    """The text with plain dates or numbers, and whether its decimals may be thousands."""
    # Always by distinct value, so that what a column is taken for never depends on its length.
    values = distinct = text.drop_nulls().unique(maintain_order=True)
    if (values.str.len_bytes() != values.str.len_chars()).any():
        values = values.str.normalize("NFC")
    is_grouped = not settings.decimal and seem_grouped(values)
    if looks_like_dates(values, short_months(settings.date_order, settings.earliest_year)):
        values = iso_dates(values, settings.date_order, settings.earliest_year)
    else:  # a count has no decimals, so there such dots are an error
        values = plain_numbers(values, settings.decimal, commas_likely or (is_grouped and is_count))
    return text if values.equals(distinct) else text.replace(distinct, values), is_grouped


def narrowed(text: pl.Series) -> pl.Series:
    """Typed only if no spelling is lost: "007" and "250.10" stay text, and still act as numbers."""
    if text.count() == 0:
        return text
    first = text.drop_nulls()[0]
    if first.lower() in ("true", "false"):
        lower = text.str.to_lowercase()
        return lower == "true" if lower.is_in(["true", "false"]).all() else text
    for kind in (pl.Int32, pl.Int64, pl.Float64):
        if pl.Series([first]).cast(kind, strict=False).has_nulls():
            continue  # which spares a pass over the column
        typed = text.cast(kind, strict=False)
        if typed.count() == text.count() and typed.is_finite().all():
            return typed if (as_text(typed) == text).all() else text
    if text.str.contains(dates.ISO).all():
        moments = per_value(text, dates.parse_iso)
        return moments if moments.count() == text.count() else text
    return text


def _declared_dates(values: pl.Series, kind: DateKind) -> pl.Series:
    is_text = values.dtype == pl.String
    moments = dates.from_numbers(parse_numbers(values) if is_text else values, kind)
    if is_text and kind == "excel":
        days = moments.cast(pl.Date).fill_null(dates.parse_iso(values).cast(pl.Date))
        refuse_half_swapped(values, moments.is_null(), days.dt.day(), days.dt.month())
    found = dates.dates_or_text(dates.without_midnights(moments), values)
    if found.dtype == pl.String and not found.str.contains(dates.ISO).any():
        raise StudyError(
            f"does not hold dates of the kind '{kind}'. Correct its entry under 'dates'.",
            f"It has {examples(values.drop_nulls(), 3)}.",
        )
    return found
