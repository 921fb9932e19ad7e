"""A fit on merged rows equals the fit on every row."""

import numpy as np
import pytest

from studybase.methods.density import crude
from studybase.methods.density.fit import FULL, REPLICATE, SAMPLE, UNWEIGHTED, AtRisk
from studybase.sampling.merging import Places
from studybase.sampling.risk_sets import Matching, Supply, build_risk_sets
from studybase.sampling.uniform import record_keys

CASES, ROWS = 600, 3000


def at_risk(layout, rng):
    time = rng.integers(1, 30, CASES).astype(float)
    group, age = rng.integers(3, size=ROWS), rng.integers(20, 26, ROWS).astype(float)
    group[:5], group[-5:] = 3, 4  # cases with no control, and respondents with no case
    supplies = {
        "survey": [Supply(slice(CASES, ROWS))],
        "waves": [
            Supply(slice(CASES, 2000), serves=time < 15),
            Supply(slice(2000, ROWS), serves=time >= 15),
        ],
        "later cases": [Supply(slice(CASES, ROWS)), Supply(slice(0, CASES), exit=time)],
        "some later cases": [Supply(slice(CASES, ROWS)), Supply(slice(0, 300), exit=time[:300])],
    }[layout]
    sets = build_risk_sets(np.arange(CASES), time, supplies, Matching(group, [(age, 1)]))
    count = np.where(np.arange(ROWS) < CASES, 1.0, rng.integers(1, 3, ROWS))
    return AtRisk(rng.uniform(0.3, 4, ROWS), count, sets, efron=True)


@pytest.mark.parametrize("layout", ["survey", "waves", "later cases", "some later cases"])
@pytest.mark.parametrize("method", [FULL, SAMPLE, REPLICATE, UNWEIGHTED])
@pytest.mark.parametrize(("levels", "per_case"), [(2, 1), (3, 3)])
def test_merging_changes_no_crude_fit(layout, method, levels, per_case, monkeypatch):
    monkeypatch.setattr(crude, "MANY_ROWS", 0)
    rng = np.random.default_rng(1)
    data, level = at_risk(layout, rng), rng.integers(levels, size=ROWS)
    level[:CASES:3] = 1
    controls = method.controls(data, record_keys(np.arange(CASES), 1), per_case)
    regression = method.regression(data, controls)
    arguments = np.eye(levels)[level, 1:], ["x"] * (levels - 1), np.ones(ROWS), None
    plain, merged = regression.solver(*arguments), regression.alone("x")(*arguments)
    assert 2 * Places(data.risk_sets).count < ROWS
    for name in ("coefficients", "influence", "model_covariance"):
        np.testing.assert_allclose(getattr(merged, name), getattr(plain, name), 1e-7, 1e-11)


@pytest.mark.parametrize("kind", ["numbers", "overlapping indicators", "signed weights"])
def test_what_cannot_be_merged_is_fitted_row_by_row(kind, monkeypatch):
    monkeypatch.setattr(crude, "MANY_ROWS", 0)
    rng = np.random.default_rng(2)
    regression = FULL.regression(at_risk("survey", rng), None)
    x, factor = rng.integers(2, size=(ROWS, 1 + (kind != "signed weights"))) * 1.0, np.ones(ROWS)
    x[0, 0] += 2 * (kind == "numbers")
    factor[-10] -= 2 * (kind == "signed weights")
    arguments = x, ["x"] * x.shape[1], factor, None
    plain, merged = regression.solver(*arguments), regression.alone("x")(*arguments)
    np.testing.assert_array_equal(merged.influence, plain.influence)
