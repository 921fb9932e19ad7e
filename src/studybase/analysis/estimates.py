"""Values and their variance as rows of results."""

from collections.abc import Sequence

import numpy as np

from studybase.analysis.result import Estimate, HypothesisTest
from studybase.arrays import Floats
from studybase.survey.variance import Variance

Label = tuple[str, str]  # variable, level


def plain_estimates(
    quantity: str, labels: Sequence[Label], values: Floats, variance: Variance
) -> list[Estimate]:
    """Estimates on the scale of `values`, with t intervals."""
    low, high = variance.interval(values)
    columns = {
        "estimate": values,
        "std_error": variance.std_error,
        "conf_low": low,
        "conf_high": high,
        "df": variance.df,
        "p_value": variance.p_values(values),
    }
    if any(part.is_survey for part in variance.components) or len(variance.components) > 1:
        columns["survey_share"] = variance.survey_share
    return [
        Estimate.model_validate(
            {"quantity": quantity, "variable": variable, "level": level}
            | {key: float(column[index]) for key, column in columns.items()}
        )
        for index, (variable, level) in enumerate(labels)
    ]


def ratio_estimates(
    quantity: str,
    labels: Sequence[Label],
    logs: Floats,
    variance: Variance,
    naive: Variance | None = None,
) -> list[Estimate]:
    """Ratios from their logarithms, with what the `naive` variance would have given."""
    rows = plain_estimates(quantity, labels, logs, variance)
    with np.errstate(over="ignore"):
        ratios, (lows, highs) = np.exp(logs), np.exp(variance.interval(logs))
        for row, ratio, low, high in zip(rows, ratios, lows, highs, strict=True):
            row.estimate, row.conf_low, row.conf_high = float(ratio), float(low), float(high)
        if naive:
            naive_rows = zip(rows, naive.std_error, *np.exp(naive.interval(logs)), strict=True)
            for row, *values in naive_rows:
                row.naive_std_error, row.naive_conf_low, row.naive_conf_high = map(float, values)
    return rows


def fraction_estimates(
    quantity: str, labels: Sequence[Label], log_remainders: Floats, variance: Variance
) -> list[Estimate]:
    """Attributable fractions from log(1 - fraction), and prevented ones where they are negative.

    `quantity` is attributable_fraction or attributable_fraction_exposed.
    """
    rows = _one_minus(quantity, labels, log_remainders, variance)
    prevented = quantity.replace("attributable", "prevented")
    reverse = _one_minus(prevented, labels, -log_remainders, variance)
    return rows + [row for row, log in zip(reverse, log_remainders, strict=True) if log > 0]


def _one_minus(
    quantity: str, labels: Sequence[Label], logs: Floats, variance: Variance
) -> list[Estimate]:
    rows = plain_estimates(quantity, labels, logs, variance)
    with np.errstate(over="ignore"):
        low, high = -np.expm1(variance.interval(logs))[::-1]
    scaled = zip(-np.expm1(logs), np.exp(logs) * variance.std_error, low, high, strict=True)
    for row, values in zip(rows, scaled, strict=True):
        row.estimate, row.std_error, row.conf_low, row.conf_high = map(float, values)
        row.kind = "fraction"
    return rows


def wald_test(
    quantity: str, variable: str, values: Floats, variance: Variance
) -> list[HypothesisTest]:
    """The test that the values are all 0, or nothing if the design has too few PSUs for it."""
    if not (wald := variance.wald(values)):
        return []
    return [
        HypothesisTest(
            quantity=quantity,
            variable=variable,
            statistic=wald.statistic,
            df=wald.df,
            p_value=wald.p_value,
            denominator_df=None if np.isinf(wald.denominator_df) else wald.denominator_df,
        )
    ]
