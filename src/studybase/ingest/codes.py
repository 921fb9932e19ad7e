"""Values as text, and the keys by which codes, labels and levels match."""

from collections.abc import Callable, Iterable

import polars as pl

NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
EXACT_INTEGERS, EXACT_IN_FLOAT = 2**53, 2**24
SHARED_BY = 20  # people who must share a value before a note names it
NO_ANSWER = r"(?i)unknown|refused|missing|don.?t know|not (known|stated|ascertained)"


def per_value(values: pl.Series, function: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Apply a slow function once to each distinct value."""
    if len(values) < 1_000:
        return function(values)
    distinct = values.drop_nulls().unique()
    if not 0 < len(distinct) < len(values) / 2:
        return function(values)
    results = function(distinct)
    return values.replace_strict(distinct, results, default=None, return_dtype=results.dtype)


def where(mask: pl.Series, chosen: pl.Series | None, other: pl.Series | None) -> pl.Series:
    """`chosen` where `mask` is true, and `other` where it is false or unknown."""
    return pl.select(pl.when(mask).then(chosen).otherwise(other)).to_series()


def widened(values: pl.Series) -> pl.Series:
    """As Float64. A Float32 becomes the decimal that was typed: 18.1, not 18.100000381."""
    if values.dtype != pl.Float32:
        return values.cast(pl.Float64)
    typed = per_value(values, lambda each: each.cast(pl.String).cast(pl.Float64))
    return where(values == values.floor(), values.cast(pl.Float64), typed)


def as_text(values: pl.Series) -> pl.Series:
    """A whole number has no decimals, whichever type held it; dates are ISO."""
    if values.dtype.is_float():
        return per_value(widened(values), _float_text)
    if values.dtype == pl.Datetime:
        return values.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")
    if values.dtype == pl.Time:
        return values.dt.to_string("%H:%M:%S%.f")
    return values.cast(pl.String)


def _float_text(values: pl.Series) -> pl.Series:
    value = pl.lit(values)
    whole = (value == value.floor()) & (value.abs() < EXACT_INTEGERS)
    text = pl.when(whole).then(value.cast(pl.Int64, strict=False).cast(pl.String))
    return pl.select(text.otherwise(value.cast(pl.String))).to_series()


def as_identifier(values: pl.Series) -> pl.Series:
    """Text with its leading zeros and every digit; 2.0 and 2E+00 are 2."""
    if values.dtype != pl.String:
        return as_text(values)
    text = values.str.replace(r"^([0-9]+)\.0+$", "${1}")
    scientific = text.str.contains(r"^[0-9](\.[0-9]+)?[eE]\+[0-9]+$")
    if not scientific.any():
        return text
    number = text.cast(pl.Float64, strict=False)
    return where(scientific & (number < 1e15), as_text(number), text)


def as_group(values: pl.Series) -> pl.Series:
    """An identifier that joins rows, for which 2 and "02" are the same."""
    if values.dtype != pl.String:
        return as_text(values)
    return per_value(values, lambda each: as_identifier(each).str.replace("^0+([0-9]+)$", "${1}"))


def lost_digits(values: pl.Series) -> pl.Series:
    """Identifiers too long for the floating-point number that a program saved them as."""
    if values.dtype.is_float():
        return (values.abs() >= EXACT_INTEGERS).fill_null(False)
    if values.dtype != pl.String:
        return values.is_null() & False
    return values.str.contains(r"^[0-9](\.[0-9]+)?[eE]\+(1[5-9]|[2-9][0-9])$").fill_null(False)


def seem_rounded(values: pl.Series) -> pl.Series:
    """Identifiers that have probably lost their last digits, though they could be whole."""
    if values.dtype == pl.Float32:
        return (values.abs() > EXACT_IN_FLOAT).fill_null(False)
    distinct = values.drop_nulls().unique()
    text = as_text(distinct)
    numbers = where(text.str.contains(NUMBER), text.cast(pl.Float64, strict=False), None)
    is_long = (numbers > EXACT_IN_FLOAT).fill_null(False)
    text, numbers = text.filter(is_long), numbers.filter(is_long)
    # A float holds 24 binary digits, and many longer codes will not all fit one by chance.
    fit_float = (numbers.cast(pl.Float32) == numbers).all() and 2 * (numbers % 10 == 0).sum() < len(
        text
    )
    spare_bits = (numbers.log(2).floor() - 23).sum()
    is_rounded = (
        (fit_float and spare_bits > 20)
        or 2 * text.str.contains(r"\.[0-9]{1,5}[eE]\+").sum() > len(text)  # as 1.23457E+11
        or (
            len(text) > 5 and text.str.contains("^[1-9][0-9]{14}0+$").all()
        )  # Excel keeps 15 digits
    )
    return values.is_in(distinct.filter(is_long & is_rounded).implode()).fill_null(False)


def folded(text: pl.Series) -> pl.Series:
    """Without differences of letter case, spacing, Unicode form or a final full stop."""
    text = text.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", " ")
    text = text.str.replace_all("[\u2018\u2019]", "'").str.replace_all("[\u2010-\u2014]", "-")
    return text.str.strip_chars().str.replace(r"(\p{L})\.$", "${1}")


def match_key(values: pl.Series) -> pl.Series:
    """Equal for values that mean the same: 2, 2.0 and "02", or "Male" and "MALE"."""
    if values.dtype.is_numeric():
        return as_text(values)
    return per_value(as_text(values), _text_key)


def _text_key(text: pl.Series) -> pl.Series:
    text = folded(text)
    digits = text.str.extract(r"^\+?0*([0-9]+)(?:\.0*)?$")
    # 1E5 may be a code, so an exponent counts only as programs write it, with a sign or a point.
    is_number = text.str.contains(NUMBER) & ~text.str.contains("^[0-9]+e[0-9]+$")
    number = where(is_number, as_text(text.cast(pl.Float64, strict=False)), text)
    return digits.fill_null(number)


def keys_of(texts: Iterable[str]) -> list[str]:
    return match_key(pl.Series(list(texts), dtype=pl.String)).to_list()


def labels_of(values: pl.Series, labels: dict[str, str]) -> pl.Series:
    """Each value's label; null where it has none."""
    if not labels:
        return pl.repeat(None, len(values), dtype=pl.String, eager=True)
    by_key = dict(zip(keys_of(labels), labels.values(), strict=True))

    def look_up(distinct: pl.Series) -> pl.Series:
        exact = as_text(distinct).replace_strict(labels, default=None, return_dtype=pl.String)
        near = match_key(distinct).replace_strict(by_key, default=None, return_dtype=pl.String)
        return exact.fill_null(near)

    return per_value(values, look_up)


def examples(values: pl.Series, limit: int = 5) -> str:
    """A few of the distinct values, for the private part of a message."""
    distinct = as_text(values).fill_null("").unique(maintain_order=True)
    shown = ", ".join(repr(text[:60]) if text else "(missing)" for text in distinct[:limit])
    return shown + (f" and {len(distinct) - limit:,} more" if len(distinct) > limit else "")
