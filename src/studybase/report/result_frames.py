"""Results as tables, shared by the CSV files and the Python API."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from studybase.analysis.result import AnalysisResult, Estimate
from studybase.disclosure.digits import Cut, decimals_for

Schema = dict[str, type[pl.DataType]]
KEYS: Schema = dict.fromkeys(("analysis", "quantity", "variable", "level"), pl.String)
SUBGROUP: Schema = {"subgroup": pl.String}


def numbers(*names: str) -> Schema:
    return dict.fromkeys(names, pl.Float64)


ESTIMATES: Schema = {
    **KEYS,
    **numbers("estimate", "std_error", "conf_low", "conf_high", "df", "p_value"),
    "kind": pl.String,
    "biased": pl.Boolean,
    **numbers("survey_share", "naive_std_error", "naive_conf_low", "naive_conf_high"),
    **numbers("e_value", "e_value_limit"),
    "suppressed": pl.Boolean,
    **SUBGROUP,
    "reliability": pl.String,
    **numbers("missing_information"),
}
TESTS: Schema = {
    **KEYS,
    **numbers("statistic", "df", "p_value", "denominator_df"),
    **dict.fromkeys(("biased", "suppressed"), pl.Boolean),
    **SUBGROUP,
}
ANALYSES: Schema = {
    **dict.fromkeys(("analysis", "design", "method", "status"), pl.String),
    **dict.fromkeys(("cases", "controls", "unmatched_cases"), pl.Int64),
    **dict.fromkeys(("exposure", "measure", "variance"), pl.String),
    **dict.fromkeys(("biased", "suppressed"), pl.Boolean),
    "message": pl.String,
    **SUBGROUP,
}


def result_frames(results: Mapping[str, AnalysisResult]) -> dict[str, pl.DataFrame]:
    """The tables `estimates`, `tests` and `analyses`, with no disclosure control of their own."""
    every = [each for result in results.values() for each in result.with_subgroups]
    fitted = [result for result in every if result.status == "ok"]
    tests = (tagged(result) | test.columns() for result in fitted for test in result.tests)
    return {
        "estimates": frame((row for each in fitted for row in _estimate_rows(each)), ESTIMATES),
        "tests": frame(tests, TESTS),
        "analyses": frame((tagged(each) | dict(each) for each in every), ANALYSES),
    }


def frame(rows: Iterable[Mapping[str, Any]], schema: Schema) -> pl.DataFrame:
    cells = [[row.get(name) for name in schema] for row in rows]
    return pl.DataFrame(cells, schema, orient="row").fill_nan(None)


def tagged(result: AnalysisResult) -> dict[str, Any]:
    names = {"analysis": result.name, "subgroup": result.subgroup}
    return names | {"biased": result.biased, "suppressed": False}


def _estimate_rows(result: AnalysisResult) -> Iterable[dict[str, Any]]:
    for estimate in result.estimates:
        row = tagged(result) | estimate.columns()
        if is_exposure_ratio(result, estimate):
            row["e_value"], row["e_value_limit"] = e_values(estimate)
        yield row


def is_exposure_ratio(result: AnalysisResult, estimate: Estimate) -> bool:
    return (
        estimate.kind == "term"
        and estimate.quantity == result.measure
        and estimate.variables == [result.exposure]
    )


def e_values(ratio: Estimate) -> tuple[float | None, float | None]:
    """VanderWeele and Ding's E-value for a ratio, and for its confidence limit nearer to 1."""
    low, high = ratio.conf_low, ratio.conf_high
    if low is None or high is None:
        return _e_value(ratio.estimate), None
    return _e_value(ratio.estimate), _e_value(min(max(low, 1.0), high))


def _e_value(ratio: float | None) -> float | None:
    if ratio is None or not 0 < ratio < math.inf:
        return None
    value = _strength_needed(ratio)
    if not isinstance(ratio, Cut):
        return value
    # The ratio was cut short, so digits below what its rounding can move would be false.
    moved = abs(_strength_needed(ratio + 10.0**-ratio.decimals / 2) - value)
    return Cut.of(value, decimals_for(2 * moved, 1))


def _strength_needed(ratio: float) -> float:
    ratio = max(ratio, 1 / ratio)
    return ratio + math.sqrt(ratio * (ratio - 1))
