import numpy as np
import polars as pl
import pytest

from studybase.simulate.performance import MEASURES, performance


def repeats(log_ratios, margin=0.3):
    table = pl.DataFrame({"estimate": pl.Series(log_ratios, dtype=pl.Float64)})
    return table.with_columns(
        truth=2.0,
        std_error=pl.col("estimate") * 0 + margin / 2,
        low=pl.col("estimate") - margin,
        high=pl.col("estimate") + margin,
    )


def test_measures_by_hand_leave_out_the_failed_fit():
    found = performance(repeats([*np.log([1, 2, 2, 5]), None]), None)
    assert (found["repeats"], found["failed"]) == (5, 1)
    assert found["relative_bias"] == pytest.approx(2.5 / 2 - 1)
    assert found["relative_bias_mcse"] == pytest.approx(np.sqrt(3 / 4) / 2)
    assert found["empirical_variance"] == pytest.approx(3)
    assert found["mse"] == pytest.approx(10 / 4)
    assert (found["coverage"], found["coverage_mcse"]) == (0.5, 0.25)
    assert found["power"] == 0.75
    assert found["log_bias"] == pytest.approx(np.log(20) / 4 - np.log(2))
    assert found["efficiency"] is None


def test_with_no_fits_there_are_no_measures():
    found = performance(repeats([None, None, 0.7]), repeats([0.1, 0.2, 0.3]))
    assert found["failed"] == 2
    assert {found[name] for name in MEASURES} == {None}


def test_monte_carlo_errors_are_the_spread_between_whole_simulations():
    rng, runs = np.random.default_rng(1), []
    for _ in range(400):
        reference = rng.normal(0.7, 0.15, 300)
        own = (reference + rng.laplace(0, 0.08, 300)).tolist()
        own = [None if rng.random() < 0.1 else each for each in own]
        runs.append(performance(repeats(own, 0.4), repeats(reference)))
    table = pl.DataFrame(runs)
    assert table["efficiency"].mean() == pytest.approx(0.0225 / (0.0225 + 0.0128), rel=0.02)
    for name in {"failed", *MEASURES} - {"mean_std_error"}:
        assert table[f"{name}_mcse"].mean() == pytest.approx(table[name].std(), rel=0.12), name
