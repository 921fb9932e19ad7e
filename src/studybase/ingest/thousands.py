"""Whole numbers with dots between their thousands, which would pass for decimals."""

import polars as pl

_GROUPED = r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$"
_CODE = r"^(-.*|[0-9]|7+|8+|9+[678]?)$"  # stands for a missing value, or for none
MIN_DOTTED, MIN_WHOLE = 5, 20  # distinct values


def seem_grouped(distinct: pl.Series) -> bool:
    """As 6.870 beside 512. True decimals would come in other lengths too, or be on every value."""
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
