"""Performance measures, each with its Monte Carlo standard error."""

import numpy as np
import polars as pl

from studybase.arrays import Floats

MEASURES = (
    "relative_bias",
    "empirical_variance",
    "mse",
    "coverage",
    "power",
    "log_bias",
    "empirical_std_error",
    "mean_std_error",
    "efficiency",
)
Measure = tuple[float, float]  # a value and its Monte Carlo standard error


def performance(repeats: pl.DataFrame, reference: pl.DataFrame | None) -> dict[str, float | None]:
    """Of one analysis and variance. Efficiency is against the same repeats of `reference`.

    Bias, variance and mean squared error are of the ratio itself, as in Li and others (2022).
    Failed fits are counted, and take no part in the other measures.
    """
    fitted = repeats.drop_nulls("estimate")
    total, failed = repeats.height, repeats.height - fitted.height
    found = _measures(fitted) if fitted.height > 1 else {}
    if reference is not None and found:
        found["efficiency"] = _efficiency(reference["estimate"], repeats["estimate"])
    row: dict[str, float | None] = {"repeats": total, "failed": failed}
    row["failed_mcse"] = float(np.sqrt(failed * (1 - failed / total)))
    for name in MEASURES:
        pair = found.get(name, (np.nan, np.nan))
        row[name], row[f"{name}_mcse"] = (None if np.isnan(each) else each for each in pair)
    return row


def _measures(fitted: pl.DataFrame) -> dict[str, Measure]:
    truth, log, error, low, high = (
        fitted[name].to_numpy() for name in ("truth", "estimate", "std_error", "low", "high")
    )
    ratio, target = np.exp(log), np.log(truth)
    variance, of_variance = _variance(log)
    spread = float(np.sqrt(variance))
    return {
        "relative_bias": _mean(ratio / truth - 1),
        "empirical_variance": _variance(ratio),
        "mse": _mean((ratio - truth) ** 2),
        "coverage": _share((low <= target) & (target <= high)),
        "power": _share((low > 0) | (high < 0)),
        "log_bias": _mean(log - target),
        "empirical_std_error": (spread, of_variance / (2 * spread) if spread else 0.0),
        "mean_std_error": _mean(error),
    }


def _mean(values: Floats) -> Measure:
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def _share(events: np.ndarray) -> Measure:
    share = float(events.mean())
    return share, float(np.sqrt(share * (1 - share) / len(events)))


def _variance(values: Floats) -> Measure:
    """The error is from the fourth moment, as estimates under heavy weights are not normal."""
    return _mean((values - values.mean()) ** 2 * (len(values) / (len(values) - 1)))


def _efficiency(reference: pl.Series, own: pl.Series) -> Measure:
    """The ratio of the log estimates' variances, with an error that allows for the pairing."""
    both = np.column_stack([reference.to_numpy(), own.to_numpy()])
    both = both[~np.isnan(both).any(axis=1)]
    if len(both) < 2 or not both.var(axis=0).all():
        return np.nan, np.nan
    squares = (both - both.mean(axis=0)) ** 2
    variances = squares.mean(axis=0)
    ratio = float(variances[0] / variances[1])
    return ratio, ratio * _mean((squares / variances) @ [1, -1])[1]
