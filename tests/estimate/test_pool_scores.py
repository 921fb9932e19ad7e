"""The series for each row's expected score, against the formula worked out for every pair."""

import numpy as np
import pytest

from studybase.estimate.pool_scores import pool_scores
from studybase.methods.catalog import DESIGNS
from studybase.sampling.draw import draw_controls
from studybase.sampling.uniform import record_keys
from tests.sampling.brute import scene


def by_definition(made, beta, controls, chance):
    x, scores = made.x, np.zeros_like(made.x)
    risk = np.exp(x @ beta + (0 if chance.offset is None else chance.offset))
    for case, drawn, eligible in zip(made.cases, controls.T, made.eligible, strict=True):
        drawn = drawn[drawn >= 0]
        if len(drawn) == 0:
            continue
        own = np.exp(x[case] @ beta)
        a, b = own * x[case] + risk[drawn[1:]] @ x[drawn[1:]], own + risk[drawn[1:]].sum()
        g = made.weight[case] * (x[case] - (a + risk[:, None] * x) / (b + risk)[:, None])
        share = chance.weight * eligible / (chance.weight @ eligible)
        scores += len(drawn) * share[:, None] * (g - share @ g)
    return scores


@pytest.mark.parametrize("method", ["sample", "model"])
@pytest.mark.parametrize("per_case", [1, 4])
@pytest.mark.parametrize("calipers", [0, 1])
@pytest.mark.parametrize("cases_at_risk", [False, True])
@pytest.mark.parametrize("slope", [0.0, 0.7, 4.0])
def test_series_agrees_with_the_definition(method, per_case, calipers, cases_at_risk, slope):
    made = scene(5, rows=150, calipers=calipers, cases_at_risk=cases_at_risk)
    chance = DESIGNS["density"][method].estimator.chances(made.weight, np.ones(150))
    controls = draw_controls(made.risk_sets, chance, record_keys(made.cases), per_case)
    beta = slope * np.array([1, -0.5])
    found = pool_scores(made.x, beta, made.risk_sets, controls, chance, made.weight[made.cases])
    found = found[:, 1:]
    expected = by_definition(made, beta, controls, chance)
    np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())
