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
    """log(1 - fraction), and each row's weighted influence on it, as (rows,).

        1 - fraction = the weighted mean, over the cases in `among`, of `remaining`
        remaining = exp(-excess @ beta) for a `removed` case, and 1 for any other

    `excess` is (cases, terms): each case's terms less its terms at the reference level. `removed`
    marks the cases whose exposure is taken away. `cases` gives each case's row in `beta_influence`,
    which is (rows, terms). A row acts through beta, and a case also through the mean.
    """
    share = case_weight * among / (case_weight @ among)
    remaining = np.where(removed, np.exp(-excess @ beta), 1.0)
    mean = share @ remaining
    influence = beta_influence @ (-(share * remaining * removed) @ excess / mean)
    influence[cases] += share * (remaining / mean - 1)
    return float(np.log(mean)), influence
