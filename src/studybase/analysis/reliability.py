"""NCHS's standard for presenting rates (Parker and others 2023)."""

from studybase.analysis.result import Estimate, Reliability
from studybase.notes.catalog import results as say
from studybase.notes.note import Note, NotPeople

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
    notes = {
        "unreliable": say.unreliable_rates(),
        "review": say.rates_need_review(NotPeople(FEWEST_DF)),
    }
    flags = {each.reliability for each in estimates}
    return [note for flag, note in notes.items() if flag in flags]
