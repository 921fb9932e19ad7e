"""Attributable fractions from a regression, by the cases' distribution (Bruzzi and others)."""

import numpy as np

from studybase.arrays import Bools, Floats, Ints


def log_unattributed(
    excess: Floats,
    beta: Floats,
    beta_influence: Floats,
    cases: Ints,
    case_weight: Floats,
    removed: Bools,
    among: Bools,
) -> tuple[float, Floats]:
    """log(1 - fraction), and each row's influence on it.

    `excess` is each case's terms less its terms at the reference level. The exposure is taken from
    the `removed` cases, and the fraction is of the cases in `among`.
    """
    share = case_weight * among / (case_weight @ among)
    remaining = np.where(removed, np.exp(-excess @ beta), 1.0)
    mean = share @ remaining
    influence = beta_influence @ (-(share * remaining * removed) @ excess / mean)
    influence[cases] += share * (remaining / mean - 1)
    return float(np.log(mean)), influence
