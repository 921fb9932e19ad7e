"""Weighted logistic regression, with an intercept for each of any number of cells."""

from collections.abc import Sequence

import numpy as np

from studybase.arrays import (
    Bools,
    Floats,
    Ints,
    are_indicators,
    combine_codes,
    count_groups,
    group_totals,
    representatives,
    safe_ratio,
    weighted_gram,
)
from studybase.estimate.newton import Fit, Likelihood, maximize, root_mean_squares

MANY_ROWS = 2_000  # fewer are fitted as quickly as they are merged
MAX_BITS = 50  # indicators that one float can hold exactly


class LogisticModel:
    """Logistic regression, in which row i is a case with probability

        p[i] = expit(intercepts[cell[i]] + x[i] @ beta + offset[i])

    It maximizes sum(weight * (y * log(p) + (1 - y) * log(1 - p))), where y is 1 for a case. `x` is
    (rows, terms), with no column of ones. The other arrays are (rows,), and `cell` numbers the
    cells from 0.

    The intercepts are solved anew for each value of beta, so thousands of cells add no columns to
    `x`. A row's influence on the slopes is then

        weight[i] * (y[i] - p[i]) * (x[i] - means[cell[i]]) @ inverse_information

    where `means` is each cell's mean of x, weighted by weight * p * (1 - p). The model keeps x
    centred for accuracy: `alpha` is the intercepts for the centred x, and `intercepts` for x as
    given. Rows that differ only in their weights are merged for the fit.
    """

    def __init__(
        self,
        x: Floats,
        is_case: Bools,
        weight: Floats,
        cell: Ints | None = None,
        offset: Floats | float = 0.0,
    ) -> None:
        cell = np.zeros(len(x), dtype=np.int64) if cell is None else cell
        self.of_row, self.row_weight = _patterns(x, is_case, cell, offset), weight
        if self.of_row is not None:
            rows = representatives(self.of_row)
            offset = np.broadcast_to(offset, len(x))[rows]
            weight = group_totals(weight, self.of_row, len(rows))
            x, is_case, cell = x[rows], is_case[rows], cell[rows]
        self.cell, self.cells = cell, count_groups(cell)
        self.centre = np.ones(len(x)) @ x / len(x)
        self.x, self.y, self.offset = x - self.centre, is_case.astype(float), offset
        cases, controls = self._totals(self.y, weight), self._totals(1 - self.y, weight)
        # A replicate can leave a cell with one outcome, and then it says nothing of the slopes.
        self.informative = (cases > 0) & (controls > 0)
        self.weight = weight * self.informative[self.cell]
        self.log_odds = np.log(np.where(self.informative, safe_ratio(cases, controls), 1))
        self.alpha, self.beta = self.log_odds, np.zeros(x.shape[1])
        self.means = np.zeros((self.cells, x.shape[1]))

    def fit(
        self, names: Sequence[str], mean_case_weight: float, start: Floats | None, intercepts: bool
    ) -> Fit:
        """The slopes, followed by the cells' intercepts if they are asked for."""
        maximum = maximize(self._likelihood, names, root_mean_squares(self.x), start)
        inverse = maximum.inverse_information
        scores = self.x - self._per_row(self.means)
        scores *= self.error[:, None]
        if not intercepts:
            influence = self._weighted(scores @ inverse)
            return Fit(self.beta, influence, inverse * mean_case_weight, maximum)
        size, own = len(self.beta), safe_ratio(1.0, self.cell_information)
        through_slopes = np.hstack([np.eye(size), -(self.means + self.centre).T])
        influence = scores @ (inverse @ through_slopes)
        influence[np.arange(len(scores)), size + self.cell] += self.error * own[self.cell]
        covariance = through_slopes.T @ inverse @ through_slopes
        covariance[size:, size:] += np.diag(own)
        coefficients = np.append(self.beta, self.intercepts)
        return Fit(coefficients, self._weighted(influence), covariance * mean_case_weight, maximum)

    @property
    def intercepts(self) -> Floats:
        return np.where(self.informative, self.alpha - self.centre @ self.beta, np.nan)

    def _weighted(self, influence: Floats) -> Floats:
        """For each row as given, from that of a unit of weight in each merged row."""
        if self.of_row is not None:
            influence = influence.take(self.of_row, axis=0)
        influence *= self.row_weight[:, None]
        return influence

    def _totals(self, values: Floats, scale: Floats) -> Floats:
        if self.cells == 1:
            return np.asarray(scale @ values)[None]
        return group_totals(values, self.cell, self.cells, scale)

    def _per_row(self, values: np.ndarray) -> Floats:
        return values if self.cells == 1 else values[self.cell]

    def _likelihood(self, beta: Floats) -> Likelihood:
        self.alpha, self.beta = self.alpha - self.means @ (beta - self.beta), beta
        p, q = self._solve_intercepts(self.x @ beta + self.offset)
        curvature = self.weight * p * q
        self.error = (self.y * q - (1 - self.y) * p) * self._per_row(self.informative)
        residual = self.weight * self.error
        self.cell_information = self._totals(np.ones_like(p), curvature)
        self.means = safe_ratio(self._totals(self.x, curvature), self.cell_information[:, None])
        between = weighted_gram(self.means, self.cell_information)
        unsolved = self._totals(np.ones_like(p), residual)
        return Likelihood(
            float(self.weight @ np.log(self.y * p + (1 - self.y) * q)),
            residual @ self.x - unsolved @ self.means,
            weighted_gram(self.x, curvature) - between,
        )

    def _solve_intercepts(self, eta: Floats) -> tuple[Floats, Floats]:
        """Newton's method on each cell's fitted log odds, nearly linear in its intercept."""
        odds = np.exp(eta.clip(-300, 300))
        for iteration in range(100):
            fitted = odds * self._per_row(np.exp(self.alpha.clip(-300, 300)))
            q = 1 / (1 + fitted)
            p = fitted * q
            cases, controls = self._totals(p, self.weight), self._totals(q, self.weight)
            slope = self._totals(p * q, self.weight) * (1 / cases + 1 / controls)
            step = np.nan_to_num((self.log_odds - np.log(cases / controls)) / slope)
            if np.abs(step).max() < 1e-11:
                break
            limit = 20 / (iteration + 2)  # shrinking, so that overshoots cannot cycle
            self.alpha = self.alpha + step.clip(-limit, limit)
        return p, q


def _patterns(x: Floats, is_case: Bools, cell: Ints, offset: Floats | float) -> Ints | None:
    """Number the rows that are alike, if they are many and every term is an indicator."""
    if len(x) < MANY_ROWS or x.shape[1] > MAX_BITS or not are_indicators(x):
        return None
    bits = x @ 2.0 ** np.arange(1, x.shape[1] + 1) + is_case
    return combine_codes(bits, cell, np.broadcast_to(offset, len(x)))
