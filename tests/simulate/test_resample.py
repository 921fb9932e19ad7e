from dataclasses import replace

import numpy as np
import pytest

from studybase.simulate.resample import Bootstrap
from studybase.survey.calibration import Calibration, indicators
from studybase.survey.clusters import Clusters
from studybase.survey.design import Design
from studybase.survey.replicates import ReplicateWeights

ROWS = np.arange(600)
CLUSTER = ROWS // 10


def jackknife_weights():
    factors = (CLUSTER[:, None] != np.arange(60)) * 60 / 59
    return ReplicateWeights(np.ones(600), lambda *at: factors[np.ix_(*at)], 60, 59 / 60, 59)


UNITS = {
    "people": Clusters.of_people(np.ones(600)),
    "counted people": Clusters.of_people(1.0 + ROWS % 3),
    "two PSUs": Clusters.nested(CLUSTER // 2, CLUSTER),
    "an odd number of pairs": Clusters.nested(np.minimum(CLUSTER // 2, 27), CLUSTER),
    "five PSUs": Clusters.nested(CLUSTER // 5, CLUSTER),
    "fpc": replace(Clusters.nested(CLUSTER // 5, CLUSTER), fraction=np.r_[np.full(10, 0.5), 1, 1]),
    "replicate weights": jackknife_weights(),
}


def check(design, influence):
    """A resample's total varies as the design says, and its own design knows that."""
    bootstrap, rng = Bootstrap.of(design, influence), np.random.default_rng(2)
    totals, variances = [], []
    for _ in range(800):
        resample = bootstrap.draw(rng)
        again = influence * (resample.copies * resample.scale)[:, None]
        own = resample.design.linearized(again)
        totals.append(again.sum())
        variances.append(own.covariance[0, 0])
    real = design.linearized(influence)
    assert own.df == real.df
    assert abs(np.mean(totals) - influence.sum()) < 0.15 * np.std(totals)
    assert np.var(totals) == pytest.approx(real.covariance[0, 0], rel=0.15)
    assert np.mean(variances) == pytest.approx(real.covariance[0, 0], rel=0.15)


@pytest.mark.parametrize("units", UNITS)
def test_resamples_have_the_designs_variance(units):
    rng = np.random.default_rng(1)
    influence = (rng.normal(size=600) + 0.5 * rng.normal(size=60)[CLUSTER])[:, None]
    check(Design("survey", UNITS[units], slice(600), ROWS), influence)


def test_resamples_are_calibrated_again():
    influence = (np.random.default_rng(1).normal(size=600) + 5 * (ROWS % 2))[:, None]
    calibration = Calibration(np.ones(600), indicators(ROWS % 2, 2))
    check(Design("survey", UNITS["people"], slice(600), ROWS, calibration), influence)
