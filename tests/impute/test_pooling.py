"""Rubin's rules, against mice and mitml (see rubin.R) and identities."""

import numpy as np
import pytest
from scipy import stats

from studybase.survey.pooled import PooledVariance, pooled_chi_square
from studybase.survey.variance import Component, Variance

VALUES = np.array([[0.50, -0.20], [0.62, -0.11], [0.41, -0.32], [0.58, -0.15], [0.47, -0.27]])
WITHIN = np.array([[0.02, 0.004], [0.004, 0.03]])


def pooled(df, values=VALUES):
    parts = [Component(WITHIN * (0.85 + k / 20), df) for k in range(1, len(values) + 1)]
    return PooledVariance.over(values, [Variance([part]) for part in parts])


@pytest.mark.parametrize(("complete", "df"), [(15, 7.720320273121), (np.inf, 44.556717222682)])
def test_the_variance_and_degrees_of_freedom_are_mices(complete, df):
    assert pooled(complete).std_error[0] ** 2 == pytest.approx(0.028556)
    assert pooled(complete).df[0] == pytest.approx(df)
    assert pooled(complete).missing_information[0] == pytest.approx(0.329076234391)


def test_a_contrast_of_pooled_values_is_the_pooled_contrast():
    contrast = np.array([[1.0, -2.0]])
    parts = [Variance([Component(WITHIN * (0.85 + k / 20), 15)]).of(contrast) for k in range(1, 6)]
    direct = PooledVariance.over(VALUES @ contrast.T, parts)
    assert pooled(15).of(contrast).std_error == pytest.approx(direct.std_error)
    assert pooled(15).of(contrast).df == pytest.approx(direct.df)


@pytest.mark.parametrize("df", [15, np.inf])
def test_the_joint_test_of_one_value_is_its_t_test(df):
    first, mean = pooled(df).take(slice(1)), VALUES.mean(axis=0)[:1]
    assert first.wald(mean).p_value == pytest.approx(first.p_values(mean)[0])


@pytest.mark.parametrize(
    ("copies", "complete", "f", "df", "within"),
    [
        (5, np.inf, 6.352637210638, 50.297299740859, 1e-9),
        (3, np.inf, 5.506578947368, 23.193337299227, 1e-9),
        # With few degrees of freedom mitml takes Reiter's formula, and we Barnard and Rubin's.
        (5, 15, 6.352637210638, 8.101004694384, 0.04),
        (5, 100, 6.352637210638, 30.821530267411, 0.04),
    ],
)
def test_the_joint_test_of_values_is_mitmls_d1(copies, complete, f, df, within):
    found = pooled(complete, VALUES[:copies]).wald(VALUES[:copies].mean(axis=0))
    assert found.statistic / 2 == pytest.approx(f)
    assert found.denominator_df == pytest.approx(df, rel=within)


def test_the_joint_test_of_statistics_is_mitmls_d2():
    found = pooled_chi_square(np.array([5.1, 7.9, 3.3, 9.4, 6.2]), 2)
    assert found.p_value == pytest.approx(stats.f.sf(2.156894456440, 2, 54.387399711807))


def test_both_joint_tests_keep_their_size():
    # Under the null, with a third of the information missing, the complete data's estimate is
    # the observed data's plus noise, and so is each copy's.
    rng, rejected = np.random.default_rng(0), []
    within = [Variance.textbook(np.eye(3))] * 20
    for observed in rng.normal(0, 1.5**0.5, (1500, 3)):
        values = observed + rng.normal(0, 0.5**0.5, (20, 3))
        by_values = PooledVariance.over(values, within).wald(values.mean(axis=0))
        by_statistics = pooled_chi_square((values**2).sum(axis=1), 3)
        rejected.append([by_values.p_value < 0.05, by_statistics.p_value < 0.05])
    assert np.mean(rejected, axis=0) == pytest.approx([0.05, 0.05], abs=0.02)


def test_equal_statistics_pool_to_themselves():
    assert pooled_chi_square(np.full(5, 7.1), 2).p_value == pytest.approx(stats.chi2.sf(7.1, 2))
