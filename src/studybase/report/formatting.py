"""Numbers and names as the report writes them."""

import math

from studybase.analysis.result import Estimate
from studybase.disclosure.digits import Cut
from studybase.disclosure.guard import Count
from studybase.disclosure.release import Shown
from studybase.disclosure.screening import HiddenEstimate
from studybase.methods.quantities import QUANTITIES
from studybase.study.model import Study

HIDDEN_TEXT = "hidden"
NOTHING = "–"
BIASED = "biased"
LEAST_P = 0.001


def quantity_text(quantity: str) -> str:
    return QUANTITIES[quantity].title


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def subgroup_text(study: Study, variable: str, level: str) -> str:
    return f"{study.label(variable)}: {level}"


def analysis_text(shown: Shown) -> str:
    return f"{shown.label} ({BIASED})" if shown.result.biased else shown.label


def count_text(count: Count) -> str:
    return count.figure or HIDDEN_TEXT


def percent_text(percent: Count) -> str:
    if percent.rough:
        return f"≈{percent.value:.0f}%" if percent.value else "<1%"
    return "<0.1%" if percent.value and percent.value < 0.05 else f"{percent.value:.1f}%"


def number_text(value: float | None, decimals: int | None = None) -> str:
    """With no `decimals`, three significant digits or the whole part."""
    if value is None or math.isnan(value):
        return NOTHING
    if math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif value and not 1e-4 <= abs(value) < 1e12:
        text = f"{value:.1e}"
    else:
        places = 2 - math.floor(math.log10(abs(value))) if value else 0
        if decimals is not None:  # but never so few that the value reads as zero
            places = max(decimals, places - 2) if value else 0
        text = fixed_text(value, places)
    return text.replace("-", "−")  # a line may break at a hyphen


def _known(value: float, decimals: int) -> int:
    """No more `decimals` than disclosure control left, as a further one would be a false zero."""
    return min(decimals, value.decimals) if isinstance(value, Cut) else decimals


def fixed_text(value: float, decimals: int) -> str:
    return f"{value:,.{max(_known(value, decimals), 0)}f}"


def share_text(share: float) -> str:
    return f"{fixed_text(_percent(share), 1)}%"


def p_text(p_value: float | None) -> str:
    if p_value is None or math.isnan(p_value):
        return NOTHING
    decimals = _known(p_value, 3 if p_value < 0.1 else 2)
    return f"<{LEAST_P}" if p_value < LEAST_P else f"{p_value:.{decimals}f}"


def interval_texts(estimate: Estimate, *values: float | None) -> list[str]:
    """The estimate and its limits, or other `values`, with the digits that its interval needs."""
    values = values or (estimate.estimate, estimate.conf_low, estimate.conf_high)
    if estimate.kind == "fraction":
        return [NOTHING if v is None else f"{number_text(_percent(v), 1)}%" for v in values]
    width = (estimate.conf_high or math.inf) - (estimate.conf_low or 0)
    fewest = 3 if estimate.quantity == "risk_difference" else 2
    decimals = min(max(fewest, math.ceil(-math.log10(width / 4))), 8) if 0 < width < 1 else fewest
    return [number_text(v, 0 if v and abs(v) >= 100 and width > 4 else decimals) for v in values]


def _percent(share: float) -> float:
    return Cut.of(100 * share, share.decimals - 2) if isinstance(share, Cut) else 100 * share


def estimate_text(estimate: Estimate | None, prefix: str = "") -> str:
    if isinstance(estimate, HiddenEstimate):
        return HIDDEN_TEXT
    if estimate is None:
        return NOTHING
    value, low, high = interval_texts(estimate)
    if low == high == NOTHING:
        return "not estimable" if value == NOTHING else value
    return f"{value} ({prefix}{low} to {high})"
