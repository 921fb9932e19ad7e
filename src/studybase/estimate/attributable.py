"""The cases that a change would avert, by a regression and the cases' terms (Bruzzi and others)."""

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

    `excess` is (cases, terms): each case's terms less its terms after the change. `removed`
    marks the cases whose exposure is taken away. `cases` gives each case's row in `beta_influence`,
    which is (rows, terms). A row acts through beta, and a case also through the mean.
    """
    share, remaining = _remaining(excess, beta, case_weight, removed, among)
    mean = 1 + share @ (remaining - 1)  # exactly 1 if nobody changes
    influence = beta_influence @ unattributed_slope(excess, beta, case_weight, removed, among)
    influence[cases] += share * (remaining / mean - 1)
    return float(np.log(mean)), influence


def unattributed_slope(
    excess: Floats, beta: Floats, case_weight: Floats, removed: Bools, among: Bools
) -> Floats:
    """The derivatives of `log_unattributed` by beta."""
    share, remaining = _remaining(excess, beta, case_weight, removed, among)
    return -(share * remaining * removed) @ excess / (share @ remaining)


def cases_averted(
    logs: Floats, influence: Floats, cases: Ints, case_weight: Floats
) -> tuple[Floats, Floats]:
    """Each fraction times all the cases, from its log(1 - fraction) and the influence on that."""
    total, fractions = case_weight.sum(), 0.0 - np.expm1(logs)
    influence = influence * (-total * np.exp(logs))
    influence[cases] += np.outer(case_weight, fractions)
    return total * fractions, influence


def rate_averted(
    averted: Floats, influence: Floats, time: Floats, is_sampled: Bools
) -> tuple[Floats, Floats]:
    """The cases averted over all the person-time. Only its sampled part has any influence."""
    rates = averted / time.sum()
    return rates, (influence - np.outer(time * is_sampled, rates)) / time.sum()


def _remaining(
    excess: Floats, beta: Floats, case_weight: Floats, removed: Bools, among: Bools
) -> tuple[Floats, Floats]:
    share = case_weight * among / (case_weight @ among)
    return share, np.where(removed, np.exp(-excess @ beta), 1.0)
