"""Poisson regression of events on person-time, which may come from different rows."""

from collections.abc import Sequence

import numpy as np

from studybase.arrays import Bools, Floats, weighted_gram
from studybase.estimate.newton import Fit, Likelihood, maximize, root_mean_squares


def fit_poisson(
    x: Floats,
    events: Floats,
    time: Floats,
    is_sampled: Bools,
    names: Sequence[str],
    start: Floats | None = None,
) -> Fit:
    """Solve sum(events * x) = sum(time * exp(intercept + x @ beta) * x). The intercept comes last.

    The intercept makes the `expected` events add up to the events, so it is profiled out. With
    `mean` the mean of x over the expected events, a row's influence on beta is

        (events - expected) * (x - mean) @ inverse(information)

    where `expected` counts only if the row's time `is_sampled`, and not known without error.
    """
    total = events.sum()
    centre = events @ x / total
    x = x - centre  # the events' own part of the likelihood is then zero

    def spread_over_time(beta: Floats) -> tuple[Floats, float]:
        """The expected events, and the log rate at the centre."""
        relative = time * np.exp(x @ beta)
        return relative * (total / relative.sum()), np.log(total / relative.sum())

    def likelihood(beta: Floats) -> Likelihood:
        expected, log_rate = spread_over_time(beta)
        mean = expected @ x / total
        information = weighted_gram(x, expected) - total * np.outer(mean, mean)
        return Likelihood(total * log_rate, -total * mean, information)

    maximum = maximize(likelihood, names, root_mean_squares(x), start)
    beta, inverse = maximum.coefficients, maximum.inverse_information
    expected, log_rate = spread_over_time(beta)
    residual = events - expected * is_sampled
    # At the maximum, `mean` is the centre. This takes (beta, log_rate) to (beta, intercept).
    uncentre = np.eye(len(beta) + 1)
    uncentre[-1, :-1] = -centre
    centred = np.pad(inverse, (0, 1))
    centred[-1, -1] = 1 / total
    influence = np.column_stack([x * residual[:, None], residual]) @ (centred @ uncentre.T)
    coefficients = np.append(beta, log_rate - centre @ beta)
    return Fit(coefficients, influence, uncentre @ centred @ uncentre.T, maximum)
