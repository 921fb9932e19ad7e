"""Values and their variance as rows of results."""

import numpy as np

from studybase.analysis.result import Estimate, Reliability
from studybase.arrays import Floats
from studybase.methods.fitted import Label, Values
from studybase.methods.results import Factors, HypothesisTest
from studybase.notes.catalog import results as say
from studybase.notes.note import Note, NotPeople
from studybase.survey.pooled import PooledVariance

# NCHS's standard for presenting rates (Parker and others 2023).
FEWEST_EVENTS = 10  # for the count of events, and for the effective count, (rate / its SE)**2
WIDEST = 1.6  # the interval's width over the rate
FEWEST_DF = 8


def estimate_rows(found: Values) -> list[Estimate]:
    """A row for each value, on the scale that is reported, with its t interval."""
    variance, values = found.variance, found.values
    rows = []
    with np.errstate(all="ignore"):
        columns = np.column_stack(
            [variance.std_error, *variance.interval(values), variance.df, variance.p_values(values)]
        )
        shares = (
            variance.survey_share.tolist() if variance.has_survey_share else [None] * len(values)
        )
        naive = _naive(found)
        for index, (label, value) in enumerate(zip(found.labels, values, strict=True)):
            for row in _rows(label, value, columns[index], shares[index]):
                if label in found.limits:
                    exact = found.limits[label]
                    row.estimate, row.p_value, row.df = exact.estimate, exact.p_value, None
                    row.conf_low, row.conf_high, row.limits = exact.low, exact.high, exact.kind
                if naive:
                    row.naive_std_error, row.naive_conf_low, row.naive_conf_high = naive[index]
                if label.events is not None:
                    row.reliability = reliability(row, label.events)
                if isinstance(variance, PooledVariance) and row.std_error:
                    row.missing_information = float(variance.missing_information[index])
                rows.append(row)
    return rows


def wald_test(quantity: str, term: Factors, found: Values) -> list[HypothesisTest]:
    """The test that the values are all 0, or nothing if the design has too few PSUs for it."""
    if not np.isfinite(found.values).all() or not (wald := found.variance.wald(found.values)):
        return []
    return [
        HypothesisTest(
            quantity=quantity,
            of=dict.fromkeys(term, ""),
            statistic=wald.statistic,
            df=wald.df,
            p_value=wald.p_value,
            denominator_df=None if np.isinf(wald.denominator_df) else wald.denominator_df,
        )
    ]


def _naive(found: Values) -> list[list[float]]:
    if not found.naive:
        return []
    limits = np.exp(found.naive.interval(found.values))
    return np.column_stack([found.naive.std_error, *limits]).tolist()


def _rows(label: Label, value: float, wald: Floats, share: float | None) -> list[Estimate]:
    error, low, high, df, p_value = wald
    scale, opposite = label.declared.scale, label.declared.opposite

    def row(quantity: str, *reported: float) -> Estimate:
        found = Estimate(
            quantity=quantity,
            of=label.of,
            among=label.among,
            estimate=None if np.isnan(value) else reported[0],
            kind=label.kind,
            smallest_cell=label.smallest_cell,
            chance=label.chance,
        )
        # A variance of zero, to rounding, comes of empty cells or too few PSUs, not of certainty.
        if error > 1e-7 * abs(value) + 1e-14 and (value or scale != "spread"):
            found.std_error, found.conf_low, found.conf_high = map(float, reported[1:])
            found.df, found.survey_share = float(df), share
            found.p_value = None if scale in ("spread", "log rate") else float(p_value)
        return found

    def one_minus(quantity: str, log: float, low: float, high: float) -> Estimate:
        return row(quantity, -np.expm1(log), np.exp(log) * error, -np.expm1(high), -np.expm1(low))

    match scale:
        case "log":
            return [row(label.quantity, np.exp(value), error, np.exp(low), np.exp(high))]
        case "log rate":
            rate = np.exp(value)
            return [row(label.quantity, rate, rate * error, np.exp(low), np.exp(high))]
        case "log change":
            change, *limits = 100 * np.expm1([value, low, high])
            return [row(label.quantity, change, (100 + change) * error, *limits)]
        case "plain":
            return [row(label.quantity, value, error, low, high)]
        case "spread":  # its square is regular at zero
            squares = np.maximum(value**2 + 2 * value * (np.array([low, high]) - value), 0)
            return [row(label.quantity, value, error, *np.sqrt(squares))]
        case "log remainder":
            if not np.isfinite(value):
                return []
            rows = [one_minus(label.quantity, value, low, high)]
            if opposite and value > 0:
                rows.append(one_minus(opposite, -value, -high, -low))
            return rows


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
