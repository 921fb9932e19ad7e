"""Joinpoint regression: straight lines through the log rates, which meet at unknown years.

For each number of joinpoints, the years are those with the least weighted sum of squares, among
all that leave two years beyond each end joinpoint and between neighbours. Of the fits whose every
bend is significant, the one with the least BIC is taken.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from studybase.arrays import Floats, Ints

BETWEEN = 2  # the fewest years between two joinpoints, and beyond the first and the last
FEWEST_YEARS = 3  # for a line and its error
MOST_BY_DEFAULT = 5
TIE = 1e-12  # sums of squares that differ by less, as a share of the straight line's, are equal

# The degrees of freedom with which the variance of each of some contrasts of the log rates is known
DesignDf = Callable[[Floats], Floats]


def years_needed(joinpoints: int) -> int:
    return max(FEWEST_YEARS, (BETWEEN + 1) * joinpoints + BETWEEN)


def default_joinpoints(years: int) -> int:
    """One for each five years beyond the second."""
    return min(max(years - 2, 0) // 5, MOST_BY_DEFAULT)


@dataclass(frozen=True)
class Trend:
    """Lines through n log rates, with k joinpoints.

    The coefficients are the level in the first year, the first slope, each joinpoint's change of
    slope, and a step at each joinpoint. The steps are 0. Moving a joinpoint a little adds one, so
    their variance stands for that of the joinpoints' years.
    """

    years: Floats  # (n,), in order
    joinpoints: Ints  # (k,), positions among the years
    terms: Floats  # (n, 2 + 2k)
    coefficients: Floats  # (2 + 2k,)
    covariance: Floats  # (2 + 2k, 2 + 2k)
    squares: float  # the weighted sum of squares about the lines
    yearly_variance: float  # of the log rates about the lines, beyond their sampling variance
    df: float  # the years' or the design's, whichever are fewer

    @property
    def ends(self) -> Ints:
        """The positions of the first year, the joinpoints and the last year."""
        return np.concatenate([[0], self.joinpoints, [len(self.years) - 1]])

    @property
    def slopes(self) -> Floats:
        """Each segment's slope, as a contrast of the coefficients."""
        contrasts = np.tri(len(self.joinpoints) + 1, len(self.coefficients), k=1)
        contrasts[:, 0] = 0
        return contrasts

    @property
    def average_slope(self) -> Floats:
        """From the first year to the last, as a contrast of the coefficients."""
        return (self.terms[-1] - self.terms[0]) / (self.years[-1] - self.years[0])

    @property
    def bic(self) -> float:
        n, k = len(self.years), len(self.joinpoints)
        with np.errstate(divide="ignore"):
            return float(np.log(self.squares / n) + (3 * k + 2) * np.log(n) / n)

    @property
    def bends_are_significant(self) -> bool:
        bends = slice(2, 2 + len(self.joinpoints))
        errors = np.sqrt(np.diag(self.covariance)[bends])
        margins = special.stdtrit(self.df, 0.975) * errors
        return bool((np.abs(self.coefficients[bends]) > margins).all())


def fit_joinpoints(
    years: Floats, log_rates: Floats, covariance: Floats, most: int, df_of: DesignDf | None = None
) -> Trend:
    """The best trend with up to `most` joinpoints. It needs `years_needed(most)` years."""
    sets = best_joinpoints(years, log_rates, 1 / np.diag(covariance), most)
    trends = [fit_lines(years, log_rates, covariance, each, df_of) for each in sets]
    return min((each for each in trends if each.bends_are_significant), key=lambda each: each.bic)


def fit_lines(
    years: Floats,
    log_rates: Floats,
    covariance: Floats,
    joinpoints: Ints,
    df_of: DesignDf | None = None,
) -> Trend:
    """The trend with these joinpoints, by least squares with weights of 1 / variance.

    The rates' correlations enter only the variance. Weighting by the whole covariance can put the
    line below nearly every rate.
    """
    weight, past = 1 / np.diag(covariance), years[:, None] - years[joinpoints]
    lines = np.column_stack([np.ones(len(years)), years - years[0], past.clip(0)])
    coefficients = _least_squares(lines, weight) @ log_rates
    squares = float(weight @ (log_rates - lines @ coefficients) ** 2)

    terms = np.hstack([lines, np.heaviside(past, 0.5)])
    derivatives = _least_squares(terms, weight)
    residuals = np.eye(len(years)) - terms @ derivatives
    form = residuals.T @ (weight[:, None] * residuals)  # the sum of squares, as a quadratic form
    yearly = max(0.0, (squares - np.sum(form * covariance)) / np.trace(form))
    df = float(len(years) - terms.shape[1])
    if df_of:  # a survey with few PSUs may know the slopes' variance less well than the years could
        df = float(np.fmin(df, df_of(derivatives[1 : lines.shape[1]]).min()))
    return Trend(
        years,
        joinpoints,
        terms,
        np.append(coefficients, np.zeros(len(joinpoints))),
        derivatives @ (covariance + yearly * np.eye(len(years))) @ derivatives.T,
        squares,
        yearly,
        df,
    )


def _least_squares(terms: Floats, weight: Floats) -> Floats:
    """The matrix that turns values into their coefficients."""
    root = np.sqrt(weight)
    return np.linalg.pinv(terms * root[:, None]) * root


def best_joinpoints(years: Floats, values: Floats, weight: Floats, most: int) -> list[Ints]:
    """For each number from 0 to `most`, the joinpoints with the least sum of squares.

    Given the height of the line at the middle joinpoint, the years before it and those after are
    fitted apart. So each half is searched once, and the halves are then paired.
    """
    # Taking out a straight line changes no sum of squares, and keeps their digits.
    line = np.column_stack([np.ones(len(years)), years - years[0]])
    values = values - line @ _least_squares(line, weight) @ values
    tie, last = TIE * float(weight @ values**2), len(years) - 1
    before, after = _Half(years, values, weight), _Half(-years[::-1], values[::-1], weight[::-1])
    found = [np.zeros(0, dtype=np.int64)]
    for count in range(1, most + 1):
        early, late, least = (count - 1) // 2, count // 2, np.inf
        for middle in range(_earliest(early), last - _earliest(late) + 1):
            left, right = before.paths(middle, early), after.paths(last - middle, late)
            if pair := _best_pair(left, right, least - tie):
                least, one, other = pair
                best = np.append(left.joinpoints[one], last - right.joinpoints[other, -2::-1])
        found.append(best)
    return found


def _earliest(earlier: int) -> int:
    """The first position for a joinpoint that has this many before it."""
    return BETWEEN + (BETWEEN + 1) * earlier


@dataclass(frozen=True)
class _Paths:
    """The ways to reach one joinpoint. Each has its own earlier joinpoints.

    With the line at height h there, a path's least sum of squares so far is
    least + curvature * (h - height)**2.
    """

    joinpoints: Ints  # (paths, joinpoints so far)
    least: Floats
    curvature: Floats
    height: Floats


class _Half:
    """The paths from the first year. Two segments that meet in a year each take half its weight."""

    def __init__(self, years: Floats, values: Floats, weight: Floats) -> None:
        self.years, self.values, self.weight = years, values, weight
        self.paths, self._sums = cache(self._paths), cache(self._segment_sums)

    def _paths(self, end: int, earlier: int) -> _Paths:
        """Those to a joinpoint at `end`, with this many joinpoints before it."""
        if not earlier:
            none = np.zeros((1, 0), dtype=np.int64)
            first = _Paths(none, np.zeros(1), self.weight[:1] / 2, self.values[:1])
            return _Paths(*self._extended(first, 0, end))
        starts = range(_earliest(earlier - 1), end - BETWEEN)
        parts = [self._extended(self.paths(start, earlier - 1), start, end) for start in starts]
        return _Paths(*map(np.concatenate, zip(*parts, strict=True)))

    def _extended(self, paths: _Paths, start: int, end: int) -> tuple[Ints, Floats, Floats, Floats]:
        """One segment further, with the height at `start` chosen for each height at `end`."""
        (ss, se, sy), (_, ee, ey), (_, _, yy) = self._sums(start, end)
        ss, sy = ss + paths.curvature, sy + paths.curvature * paths.height
        yy = yy + paths.least + paths.curvature * paths.height**2
        curvature = ee - se**2 / ss
        height = (ey - se * sy / ss) / curvature
        joinpoints = np.column_stack([paths.joinpoints, np.full(len(height), end)])
        return joinpoints, yy - sy**2 / ss - curvature * height**2, curvature, height

    def _segment_sums(self, start: int, end: int) -> Floats:
        """The weighted products of each year's share of the start (s) and the end (e), and y."""
        own = slice(start, end + 1)
        along = (self.years[own] - self.years[start]) / (self.years[end] - self.years[start])
        columns, weight = np.array([1 - along, along, self.values[own]]), self.weight[own].copy()
        weight[[0, -1]] /= 2
        return (columns * weight) @ columns.T


def _best_pair(left: _Paths, right: _Paths, limit: float) -> tuple[float, int, int] | None:
    """The least sum of squares of two paths that meet, and which they are; None unless < `limit`.

    Meeting can only add to the two paths' own least sums, which rules out most pairs unseen.
    """
    best, floor = None, right.least.min()
    for one in np.argsort(left.least):
        if left.least[one] + floor >= limit:
            break
        stiffness = 1 / (1 / left.curvature[one] + 1 / right.curvature)
        squares = left.least[one] + right.least + stiffness * (left.height[one] - right.height) ** 2
        if squares[other := squares.argmin()] < limit:
            limit = float(squares[other])
            best = limit, int(one), int(other)
    return best
