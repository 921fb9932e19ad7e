"""Draw one variable's missing values from a model of those that were observed.

Each model is fitted under a Bayesian bootstrap's random weights, which makes its parameters a
draw from their posterior. Unlike a normal draw around the estimate, that stays sensible when a
level is rare or a predictor separates the levels.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from studybase.arrays import Floats, Ints, count_groups, group_totals, quantiles, weighted_gram

# Of a normal prior on each coefficient, with a standard deviation of 2. It keeps the coefficients
# finite under separation or collinearity, and a few dozen people outweigh it.
PRECISION = 0.25
DONORS = 10
TOLERANCE = 0.02  # in standard errors of the coefficients


@dataclass(frozen=True)
class Predictors:
    """Of some rows. An area is a group with too many values for a column each, such as a PSU."""

    x: Floats  # (rows, columns), without an intercept
    areas: list[Ints]


@dataclass(frozen=True)
class Observed(Predictors):
    values: Floats
    count: Floats  # the people in each row
    weight: Floats  # the bootstrap's, for all of them


def draw_levels(
    known: Observed, wanted: Predictors, rng: np.random.Generator, start: Floats | None = None
) -> tuple[Floats, Floats]:
    """By multinomial logistic regression. Also returns the slopes, to start the next fit from."""
    levels, level = np.unique(known.values, return_inverse=True)
    chances, slopes = _chances(level, known, wanted, rng, start)
    below = chances.cumsum(axis=1)[:, :-1] < rng.random((len(chances), 1))
    return levels[below.sum(axis=1)], slopes


def level_residuals(known: Observed, rng: np.random.Generator) -> Floats:
    """For each observed row and level: 1 if it has the level, less its chance under the model."""
    levels, level = np.unique(known.values, return_inverse=True)
    return np.eye(len(levels))[level] - _chances(level, known, known, rng, None)[0]


def _chances(
    level: Ints, known: Observed, wanted: Predictors, rng: np.random.Generator, start: Floats | None
) -> tuple[Floats, Floats]:
    x, x_wanted = _centred(known, wanted)
    shares = group_totals(known.weight, level, count_groups(level)) / known.weight.sum()
    slopes = fit_multinomial(x, level, known.weight, shares, start)
    chances = special.softmax(np.log(shares) + x_wanted @ slopes, axis=1)
    if known.areas:
        fitted = special.softmax(np.log(shares) + x @ slopes, axis=1)
        for area, area_wanted in zip(known.areas, wanted.areas, strict=True):
            size = max(count_groups(area), count_groups(area_wanted))
            factors = _area_factors(level, fitted, known.count, area, size, rng)
            fitted, chances = _scaled(fitted, factors[area]), _scaled(chances, factors[area_wanted])
    return chances, slopes


def fit_multinomial(
    x: Floats, level: Ints, weight: Floats, shares: Floats, start: Floats | None = None
) -> Floats:
    """The posterior mode, as (columns, levels), of what x adds to the levels' log `shares`."""
    # On these axes the curvature is near 1 in every direction, so a few gradients are enough.
    spread, axes = np.linalg.eigh(weighted_gram(x, weight))
    unit = (np.outer(spread.clip(0), shares) + PRECISION) ** -0.5
    offset, own = np.log(shares)[:, None], (level, np.arange(len(level)))

    def loss(scaled: Floats) -> tuple[float, Floats]:
        slopes = axes @ (scaled.reshape(unit.shape) * unit)
        logits = slopes.T @ x.T + offset
        logits -= logits.max(axis=0)
        odds = np.exp(logits)
        total = odds.sum(axis=0)
        value = weight @ (np.log(total) - logits[own]) + PRECISION * (slopes**2).sum() / 2
        odds *= weight / total
        odds[own] -= weight
        return value, (axes.T @ ((odds @ x).T + PRECISION * slopes) * unit).ravel()

    first = np.zeros(unit.shape) if start is None else axes.T @ start / unit
    options = {"gtol": TOLERANCE, "ftol": 0.0}
    found = optimize.minimize(loss, first.ravel(), jac=True, method="L-BFGS-B", options=options)
    return axes @ (found.x.reshape(unit.shape) * unit)


def draw_numbers(known: Observed, wanted: Predictors, rng: np.random.Generator) -> Floats:
    """By predictive mean matching, so that every value drawn is one that someone has."""
    fitted, predicted = _predictions(known, wanted, rng)
    return known.values[_donors(fitted, known.weight, predicted, rng)]


def number_residuals(known: Observed, rng: np.random.Generator) -> Floats:
    """Each observed value less about the mean of its donors, who follow any bend in the model."""
    fitted, _ = _predictions(known, known, rng)
    residual = (known.values - known.values.mean()) / (known.values.std() or 1.0) - fitted
    part = np.searchsorted(quantiles(fitted, known.count, np.arange(1, 20) / 20), fitted)
    means = group_totals(residual, part, 20, known.count) / group_totals(
        known.count, part, 20
    ).clip(1)
    return (residual - means[part])[:, None] * known.values.std()


def _predictions(
    known: Observed, wanted: Predictors, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    x, x_wanted = _centred(known, wanted)
    y = (known.values - known.values.mean()) / (known.values.std() or 1.0)
    gram = weighted_gram(x, known.weight) + PRECISION * np.eye(x.shape[1])
    slopes = np.linalg.solve(gram, (known.weight * y) @ x)
    fitted, predicted = x @ slopes, x_wanted @ slopes
    for area, area_wanted in zip(known.areas, wanted.areas, strict=True):
        size = max(count_groups(area), count_groups(area_wanted))
        effects = _area_effects(y - fitted, known.count, area, size, rng)
        fitted, predicted = fitted + effects[area], predicted + effects[area_wanted]
    # Rounded, so that people with the same predictors tie exactly.
    return fitted.round(9), predicted.round(9)


def _donors(fitted: Floats, weight: Floats, predicted: Floats, rng: np.random.Generator) -> Ints:
    """For each prediction, one of the `DONORS` people around it, or of all who tie with it."""
    shuffled = rng.permutation(len(fitted))
    order = shuffled[np.argsort(fitted[shuffled], kind="stable")]
    ranked, edges = fitted[order], np.r_[0, np.cumsum(weight[order])]
    low = edges[np.searchsorted(ranked, predicted, "left")]
    high = edges[np.searchsorted(ranked, predicted, "right")]
    width = np.maximum(high - low, min(DONORS, edges[-1]))
    place = (low + high) / 2 + width * (rng.random(len(predicted)) - 0.5)
    place = edges[-1] - np.abs(edges[-1] - np.abs(place))  # reflected at both ends
    return order[np.searchsorted(edges[1:-1], place, "right")]


def _centred(known: Observed, wanted: Predictors) -> tuple[Floats, Floats]:
    """Both sets of predictors about the observed rows' means, after a column of ones."""
    means = known.weight @ known.x / known.weight.sum()
    first, second = (np.c_[np.ones(len(x)), x - means] for x in (known.x, wanted.x))
    return first, second


def _scaled(chances: Floats, factors: Floats) -> Floats:
    product = chances * factors + 1e-300
    return product / product.sum(axis=1, keepdims=True)


def _area_factors(
    level: Ints, fitted: Floats, count: Floats, area: Ints, size: int, rng: np.random.Generator
) -> Floats:
    """A draw of how much commoner each level is in each area than the model expects.

    The factors have a gamma prior with mean 1, whose variance is the excess of the areas' squared
    differences from expectation over what chance would give.
    """
    seen, expected, chance = (
        group_totals(each, area, size, count)
        for each in (np.eye(fitted.shape[1])[level], fitted, fitted * (1 - fitted))
    )
    excess = ((seen - expected) ** 2 - chance).sum(axis=0) / (expected**2).sum(axis=0)
    shape = 1 / excess.clip(1e-9)
    return rng.gamma(shape + seen) / (shape + expected)


def _area_effects(
    residual: Floats, count: Floats, area: Ints, size: int, rng: np.random.Generator
) -> Floats:
    """A draw of each area's random intercept, with the variances estimated by moments."""
    residual = residual - count @ residual / count.sum()
    people, totals = group_totals(count, area, size), group_totals(residual, area, size, count)
    squares, pairs = count @ residual**2, people @ (people - 1)
    between = (totals @ totals - squares) / pairs if pairs else 0.0
    if between <= 0:
        return np.zeros(size)
    within = max(squares / count.sum() - between, 0.01 * between)
    variance = 1 / (people / within + 1 / between)
    return variance * totals / within + np.sqrt(variance) * rng.standard_normal(size)
