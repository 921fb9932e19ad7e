"""Numbers as people write them: decimal commas, and marks between thousands."""

from typing import Literal

import polars as pl

from studybase.errors import StudyError
from studybase.ingest.codes import NUMBER, examples, where

Mark = Literal["point", "comma"]
_ADVICE = "Add 'decimal: point' or 'decimal: comma' beside 'file'."
_GROUPED = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"
_CODE = r"^(-.*|[0-9]|7+|8+|9+[678]?)$"  # stands for a missing value, or for none
MIN_DOTTED, MIN_WHOLE = 5, 20  # distinct values


def parse_numbers(text: pl.Series) -> pl.Series:
    """Plain numbers as Float64, and null for any other text."""
    return where(text.str.contains(NUMBER), text.cast(pl.Float64, strict=False), None)


def plain_numbers(text: pl.Series, mark: Mark | None, commas_likely: bool = False) -> pl.Series:
    """Rewrite the numbers with a decimal point and no other mark; other text is kept.

    `commas_likely` says that the file looks continental, so that 1.234 may be a thousand and more.
    """
    if not mark and not commas_likely and text.str.contains(NUMBER).all():
        return text
    by_point, by_comma = _read(text, "point"), _read(text, "comma")
    if 2 * by_point.fill_null(by_comma).count() < text.count():
        return text  # a column of words or codes
    mark = mark or _evident_mark(text, by_point, by_comma, commas_likely)
    if mark == "point":
        return by_point.fill_null(text)
    if (wrong := by_comma.is_null() & by_point.is_not_null()).any():
        raise StudyError(
            "has numbers with a decimal point, though the study says 'decimal: comma'. "
            "Correct the file; or if they are codes, list the column under 'text'.",
            f"Such as {examples(text.filter(wrong), 3)}.",
            keys=["decimal", "text"],
        )
    return by_comma.fill_null(text)


def _read(text: pl.Series, mark: Mark) -> pl.Series:
    decimal, group = (r"\.", ",") if mark == "point" else (",", r"\.")
    text = text.str.normalize("NFKC").str.replace("\N{MINUS SIGN}", "-", literal=True)
    separator = f"[{group} '\u2019]"
    whole = f"([0-9]+|[1-9][0-9]{{0,2}}({separator}[0-9]{{3}})+)"
    pattern = f"^[+-]?({whole}({decimal}[0-9]*)?|{decimal}[0-9]+)([eE][+-]?[0-9]+)?$"
    plain = text.str.replace_all(separator, "").str.replace(decimal, ".")
    return where(text.str.contains(pattern), plain, None)


def _evident_mark(
    text: pl.Series, by_point: pl.Series, by_comma: pl.Series, commas_likely: bool
) -> Mark:
    points = text.filter(by_point.is_not_null() & by_comma.is_null())
    commas = text.filter(by_comma.is_not_null() & by_point.is_null())
    if len(points) and len(commas):
        raise StudyError(
            "mixes decimal points and decimal commas. Correct the file.",
            f"Such as {examples(points, 1)} and {examples(commas, 1)}.",
        )
    if len(points) or len(commas):
        return "point" if len(points) else "comma"
    either = text.filter(by_point != by_comma)
    if len(either) and (commas_likely or either.str.contains(",", literal=True).any()):
        raise StudyError(
            f"has numbers whose mark could be a decimal or separate thousands. {_ADVICE}",
            f"Such as {examples(either, 3)}.",
            keys=["decimal"],
        )
    return "point"


def seem_grouped(distinct: pl.Series) -> bool:
    """Whether dots seem to part thousands, as in 6.870 beside 512.

    True decimals would come in other lengths too, or be on every value.
    """
    is_dotted = distinct.str.contains(_GROUPED)
    dotted, others = distinct.filter(is_dotted), distinct.filter(~is_dotted)
    is_telling = len(dotted) >= MIN_DOTTED or len(others) >= MIN_WHOLE
    if dotted.is_empty() or not (is_telling or dotted.str.ends_with("0").any()):
        return False
    if others.str.contains(r"[0-9][.,]").any():
        return False
    whole = others.filter(others.str.contains("^[0-9]{1,3}$") & ~others.str.contains(_CODE))
    middle = dotted.cast(pl.Float64).sort()[len(dotted) // 2]
    return bool((whole.cast(pl.Float64) > middle).any())
