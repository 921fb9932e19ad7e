"""Joinpoint trends: how often their intervals cover, and how long the search takes.

python -m benchmarks.joinpoint series|survey [REPEATS]
python -m benchmarks.joinpoint speed
"""

import sys
import time
from itertools import combinations

import numpy as np
import polars as pl
from scipy import special

import studybase
from studybase.estimate.joinpoint import best_joinpoints, fit_joinpoints

YEARS = np.arange(2001.0, 2021)
SINCE, AFTER_BEND = YEARS - YEARS[0], (YEARS - 2013).clip(0)
TRENDS = {  # log rates
    "straight": 0.01 * SINCE,
    "slight bend": 0.01 * SINCE - 0.02 * AFTER_BEND,
    "sharp bend": 0.03 * SINCE - 0.08 * AFTER_BEND,
}
LAGS = np.abs(YEARS[:, None] - YEARS)
DESIGNS = [(10, 4), (15, 2), (4, 2)]  # strata, and the PSUs in each
CASES = 3_000  # sampled in the first year
DRIFT = np.linalg.cholesky(0.2**2 * 0.9**LAGS)  # of a hospital's log rate
TREND = {"design": "rates", "method": "joinpoint", "formula": "year"}
SURVEY = {
    "period": {"start": 2001, "end": 2020},
    "variables": {"year": {}},
    "sources": {
        "visits": {
            "role": "cases",
            "time": "year",
            "survey": {"weight": "w", "strata": "stratum", "psu": "psu"},
            "count": "n",
        },
        "census": {
            "role": "controls",
            "represents": "population",
            "count": "n",
            "covers": {"year": "year"},
        },
    },
    "analyses": {"trend": TREND | {"joinpoints": 3}},
}


def counted(cases, noise):
    """Poisson counts, about rates that have a noise of their own in each year."""

    def draw(rng, truth):
        counts = rng.poisson(cases * np.exp(truth + rng.normal(0, noise, len(YEARS))))
        return np.log(counts), np.diag(1 / counts)

    return draw


def correlated(correlation):
    """Errors of 5%, with a known covariance."""
    covariance = 0.05**2 * correlation**LAGS
    root = np.linalg.cholesky(covariance)
    return lambda rng, truth: (truth + root @ rng.normal(size=len(YEARS)), covariance)


ERRORS = {
    "20 cases a year": counted(20, 0),
    "400 cases a year": counted(400, 0),
    "10,000 cases, 5% noise": counted(10_000, 0.05),
    "correlation 0.7": correlated(0.7),
    "correlation 0.9": correlated(0.9),
}


def true_slopes(truth):
    """The average slope, and the last segment's."""
    return np.array([(truth[-1] - truth[0]) / SINCE[-1], truth[-1] - truth[-2]])


def outcome(log_rates, covariance, truth, df_of=None):
    """Whether a bend is found, and whether the average's and the last segment's intervals cover."""
    trend = fit_joinpoints(YEARS, log_rates, covariance, 3, df_of)
    contrasts = np.array([trend.average_slope, trend.slopes[-1]])
    errors = np.sqrt(np.diag(contrasts @ trend.covariance @ contrasts.T))
    gaps = np.abs(contrasts @ trend.coefficients - true_slopes(truth))
    return len(trend.joinpoints) > 0, *(gaps < special.stdtrit(trend.df, 0.975) * errors)


def hospitals(rng, truth, strata, psus):
    """Cases by stratum, hospital and year. Hospitals differ in size, and each drifts with time."""
    drift = rng.normal(size=(strata, psus, len(YEARS))) @ DRIFT.T
    sizes = rng.gamma(8, 1 / 8, (strata, psus, 1))
    return rng.poisson(sizes * np.exp(truth + drift) * CASES / (strata * psus))


def by_design(cases):
    """The log totals, their covariance from the differences between PSUs, and its df."""
    strata, psus, years = cases.shape
    totals = cases.sum(axis=(0, 1))
    apart = (cases - cases.mean(axis=1, keepdims=True)).reshape(-1, years) / totals
    df = strata * (psus - 1)
    return np.log(totals), apart.T @ apart * psus / (psus - 1), lambda each: np.full(len(each), df)


def check_against_a_study(cases):
    """`by_design` is far quicker than a whole analysis, and must give the same answer."""
    stratum, psu, year = np.indices(cases.shape).reshape(3, -1)
    visits = {"stratum": stratum, "psu": stratum * cases.shape[1] + psu, "year": YEARS[year]}
    data = {
        "visits": pl.DataFrame(visits | {"w": 30.0, "n": cases.ravel()}),
        "census": pl.DataFrame({"year": YEARS, "n": 10_000_000}),
    }
    found = studybase.fit(SURVEY, data).estimates.filter(quantity="average_annual_percent_change")
    log_rates, covariance, df_of = by_design(cases)
    trend = fit_joinpoints(YEARS, log_rates, covariance, 3, df_of)
    average = trend.average_slope
    margin = special.stdtrit(trend.df, 0.975) * np.sqrt(average @ trend.covariance @ average)
    limits = 100 * np.expm1(average @ trend.coefficients + np.array([-margin, margin]))
    np.testing.assert_allclose(found.select("conf_low", "conf_high").row(0), limits, rtol=1e-6)


def report(errors, trend, outcomes):
    bend, average, last = 100 * np.mean(outcomes, axis=0)
    print(f"{errors:24}{trend:13}bend {bend:5.1f}  average {average:5.1f}  last {last:5.1f}")


def series(repeats=1_000):
    for errors, draw in ERRORS.items():
        for trend, truth in TRENDS.items():
            rng = np.random.default_rng(list(f"{errors}{trend}".encode()))
            report(errors, trend, [outcome(*draw(rng, truth), truth) for _ in range(repeats)])


def survey(repeats=1_000):
    for strata, psus in DESIGNS:
        errors = f"{strata} strata of {psus} PSUs"
        for trend, truth in TRENDS.items():
            rng = np.random.default_rng(list(f"{errors}{trend}".encode()))
            samples = [hospitals(rng, truth, strata, psus) for _ in range(repeats)]
            check_against_a_study(samples[0])
            outcomes = [outcome(*each[:2], truth, each[2]) for each in map(by_design, samples)]
            report(errors, trend, outcomes)


def plain_search(years, values, weight, count):
    """A weighted regression for every set of joinpoints."""
    root = np.sqrt(weight)

    def squares(joinpoints):
        bends = [(years - years[each]).clip(0) for each in joinpoints]
        x = np.column_stack([np.ones(len(years)), years - years[0], *bends])
        return np.linalg.lstsq(x * root[:, None], values * root)[1][0]

    sets = combinations(range(2, len(years) - 2), count)
    return list(min((each for each in sets if (np.diff(each) > 2).all()), key=squares))


def speed(size=50, smaller=24):
    rng, years = np.random.default_rng(1), np.arange(1971.0, 1971 + size)
    slopes = np.repeat(rng.normal(0, 0.03, (size, size // 10)), 10, axis=1)
    cases = rng.poisson(2_000 * np.exp(slopes.cumsum(axis=1)))
    states = [f"State {number}" for number in range(size)]
    table = {"state": np.repeat(states, size), "year": np.tile(years, size), "n": cases.ravel()}
    table["people"] = np.repeat(rng.integers(4e6, 6e6, size), size)
    source = {"role": "table", "cases": "n", "person_years": "people", "time": "year"}
    study = {
        "variables": {"year": {}, "state": {"levels": states}},
        "sources": {"table": source},
        "analyses": {"trend": TREND | {"joinpoints": 5, "by": "state"}},
    }
    start = time.process_time()
    for counts in cases:
        fit_joinpoints(years, np.log(counts), np.diag(1 / counts), 5)
    print(f"{size} searches of {size} years: {time.process_time() - start:.1f} CPU s")
    start = time.process_time()
    found = studybase.fit(study, {"table": pl.DataFrame(table)}).estimates
    trends = found.filter(quantity="average_annual_percent_change").height
    print(f"The whole analysis, of {trends} trends: {time.process_time() - start:.1f} CPU s")
    same = 0
    for counts in cases[:, :smaller]:
        own = years[:smaller], np.log(counts), counts.astype(float)
        quick = [each.tolist() for each in best_joinpoints(*own, 5)]
        same += quick == [plain_search(*own, count) for count in range(6)]
    print(f"The same joinpoints as the plain search, in {smaller} years: {same} of {size}")


if __name__ == "__main__":
    {"series": series, "survey": survey, "speed": speed}[sys.argv[1]](*map(int, sys.argv[2:]))
