import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, special, stats

from studybase.estimate.exact import exact_ratio, fisher, one_sided_ratio
from studybase.estimate.mantel_haenszel import cross_product, risk_difference, risk_ratio
from studybase.estimate.table_fractions import log_unattributed
from studybase.estimate.table_tests import breslow_day
from tests.methods.classic_studies import Z

quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)
cells = st.tuples(*[st.integers(1, 300)] * 4).map(lambda table: np.array(table, dtype=float))


def overall_fraction(measure):
    exposed, everyone = np.array([[False, True, True]]), np.ones((1, 3), dtype=bool)
    return lambda tables: log_unattributed(tables, measure(tables), exposed, everyone)


STATISTICS = [cross_product, risk_ratio, risk_difference]
STATISTICS += [overall_fraction(cross_product), overall_fraction(risk_ratio)]


@pytest.mark.parametrize("statistic", STATISTICS)
def test_gradient_is_the_numerical_one(statistic):
    tables = np.random.default_rng(1).uniform(1, 30, (4, 3, 2))
    steps = 1e-5 * np.eye(tables.size).reshape(-1, *tables.shape)
    slopes = [(statistic(tables + h).values - statistic(tables - h).values) / 2e-5 for h in steps]
    gradient = statistic(tables).gradient
    assert gradient.reshape(len(gradient), -1) == approx(np.transpose(slopes), abs=1e-8)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_covariance_of_one_table_is_the_delta_methods(statistic):
    table = np.random.default_rng(2).integers(1, 60, (1, 3, 2)).astype(float)
    found = statistic(table)
    gradient = found.gradient.reshape(len(found.values), -1)
    assert found.model_covariance == approx((gradient * table.ravel()) @ gradient.T)


@pytest.mark.parametrize("size", [4, 200])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_model_variance_holds_in_sparse_and_in_large_strata(statistic, size):
    random = np.random.default_rng(3)
    risk = np.array([0.2, 0.3, 0.5])
    chance = np.array([0.5, 0.3, 0.2])[:, None] * np.column_stack([1 - risk, risk])
    samples = random.multinomial(size, chance.ravel(), (1000, 1600 // size))
    found = [statistic(tables.reshape(-1, 3, 2).astype(float)) for tables in samples]
    actual = np.std([each.values for each in found], axis=0)
    claimed = np.sqrt(np.mean([np.diag(each.model_covariance) for each in found], axis=0))
    assert claimed == approx(actual, rel=0.07)  # three Monte Carlo standard errors


def test_breslow_day_compares_with_the_tables_of_a_common_ratio():
    strata = [(12, 30, 7, 51), (9, 4, 5, 19), (3, 14, 8, 9)]
    tables = np.array([[[d, c], [b, a]] for a, b, c, d in strata], dtype=float)
    ratio, statistic = np.exp(cross_product(tables).values[0]), 0
    for table in np.array(strata):
        signs = np.array([1, -1, -1, 1])
        bounds = 1e-9 - min(table[0], table[3]), min(table[1], table[2]) - 1e-9
        shift = optimize.brentq(
            lambda x, t=table, s=signs: np.log(t + s * x) @ s - np.log(ratio), *bounds
        )
        statistic += (shift**2 / (table + signs * shift)).sum()
    found = breslow_day(tables)
    assert (found.statistic, found.df) == (approx(statistic), 2)


@quick
@given(cells, st.booleans())
def test_exact_limits_leave_their_tails(table, mid_p):
    a, b, c, d = table.astype(int)
    found = exact_ratio(table, mid_p)

    support, own = np.arange(a + b + 1), 0.5 if mid_p else 1
    central = stats.hypergeom.logpmf(support, a + b + c + d, a + b, a + c)
    at_estimate, at_low, at_high = (
        special.softmax(central + support * np.log(ratio))
        for ratio in (found.estimate, found.low, found.high)
    )
    assert at_low[a + 1 :].sum() + own * at_low[a] == approx(0.025)
    assert at_high[:a].sum() + own * at_high[a] == approx(0.025)
    if mid_p:
        assert at_estimate[:a].sum() + at_estimate[a] / 2 == approx(0.5)
    else:
        assert at_estimate @ support == approx(a)
    assert (found.p_value < 0.05) == (not found.low <= 1 <= found.high)


@quick
@given(cells)
def test_fishers_test_agrees_with_scipy(table):
    expected = stats.fisher_exact(table.reshape(2, 2).astype(int)).pvalue
    assert fisher(table) == approx(expected, rel=1e-8, abs=0)


def test_exact_interval_with_millions_is_woolfs():
    table = np.array([3e6, 4e7, 2e6, 9e7])
    log, error = np.log(table) @ [1, -1, -1, 1], np.sqrt((1 / table).sum())
    found = exact_ratio(table, mid_p=True)
    standardized = (np.log([found.estimate, found.low, found.high]) - log) / error
    assert standardized == approx([0, -Z, Z], abs=1e-3)
    assert fisher(table) == 0


def test_few_cases_among_millions_have_binomial_limits():
    found = exact_ratio(np.array([3, 2e8, 9, 2e8]), mid_p=False)
    shares = np.array(stats.binomtest(3, 12).proportion_ci())
    assert [found.low, found.high] == approx(shares / (1 - shares))


def test_discordant_pairs_of_one_kind_have_the_binomial_limit():
    found = one_sided_ratio(np.array([[1.0, 0, 0, 1]] * 8 + [[1.0, 1, 0, 0]] * 3))
    share = 0.025 ** (1 / 8)
    assert (found.low, found.p_value) == approx((share / (1 - share), 2 / 2**8))
