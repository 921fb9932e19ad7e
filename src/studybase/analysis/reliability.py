"""NCHS's standard for presenting rates (Parker and others 2023)."""

from studybase.analysis.result import Estimate, Reliability
from studybase.notes.note import Note, legacy

FEWEST_EVENTS = 10  # for the count of events, and for the effective count, (rate / its SE)**2
WIDEST = 1.6  # the interval's width over the rate
FEWEST_DF = 8


def reliability(rate: Estimate, events: float) -> Reliability:
    if rate.estimate is None:
        return ""
    if not rate.std_error or rate.conf_low is None or rate.conf_high is None:
        return "unreliable"
    effective = round((rate.estimate / rate.std_error) ** 2, 6)
    is_wide = rate.conf_high - rate.conf_low > WIDEST * rate.estimate
    if min(events, effective) < FEWEST_EVENTS or is_wide:
        return "unreliable"
    return "review" if rate.df is not None and rate.df < FEWEST_DF else ""


def reliability_notes(estimates: list[Estimate]) -> list[Note]:
    """A warning for each flag. None names a level, as disclosure control may hide its rate."""
    texts = {
        "unreliable": "Some rates are unreliable by NCHS's standard, having too few events or too "
        "wide an interval, and are flagged. Merge levels or pool years before you publish them.",
        "review": f"Some rates have under {FEWEST_DF} degrees of freedom, so their intervals are "
        "themselves uncertain. They are flagged, as NCHS would have a statistician review them.",
    }
    flags = {each.reliability for each in estimates}
    return [legacy(text=text, warning=True) for flag, text in texts.items() if flag in flags]
