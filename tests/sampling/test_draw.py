import numpy as np
import pytest
from scipy import stats

from studybase.methods.catalog import DESIGNS
from studybase.sampling.draw import by_weight, draw_controls
from studybase.sampling.risk_sets import Matching, Supply, build_risk_sets
from studybase.sampling.uniform import record_keys, uniform
from tests.sampling.brute import scene


def draw_from(weights, per_case, method="sample", sets=20_000, count=None):
    """Draws for many cases from one small pool, numbered from 0."""
    size = len(weights)
    weight = np.concatenate([weights, np.ones(sets)])
    count = np.concatenate([np.ones(size) if count is None else count, np.ones(sets)])
    matching = Matching(np.zeros(len(weight), dtype=int))
    cases = size + np.arange(sets)
    risk_sets = build_risk_sets(cases, np.zeros(sets), [Supply(slice(0, size))], matching)
    keys = record_keys(np.arange(sets), "test")
    return draw_controls(
        risk_sets, DESIGNS["density"][method].estimator.chances(weight, count), keys, per_case
    )


def assert_shares(drawn, shares):
    observed = np.bincount(drawn.ravel(), minlength=len(shares))
    assert stats.chisquare(observed, np.array(shares) * drawn.size).pvalue > 0.001


def test_chances_follow_the_weights_in_every_kind_of_risk_set():
    made = scene(3, rows=60, groups=1)
    chance = by_weight(made.weight, np.ones(60))
    counts, repeats = np.zeros(made.member.shape), 1500
    for repeat in range(3):
        drawn = draw_controls(made.risk_sets, chance, record_keys(made.cases, repeat), repeats // 3)
        slots, sets = np.nonzero(drawn >= 0)
        np.add.at(counts, (sets, drawn[slots, sets]), 1)
    weights = made.eligible * made.weight
    filled = weights.any(axis=1)
    expected = repeats * weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
    assert counts[~made.eligible].sum() == 0
    statistic = ((counts - expected)[made.eligible] ** 2 / expected[made.eligible]).sum()
    assert stats.chi2.sf(statistic, made.eligible.sum() - filled.sum()) > 0.001


def test_a_weighted_row_may_fill_a_whole_set():
    drawn = draw_from(np.array([30.0, 10.0]), 4)
    assert drawn.shape[0] == 4
    assert_shares(drawn, [0.75, 0.25])


def test_a_person_is_drawn_once_and_the_set_stays_short():
    drawn = draw_from(np.ones(3), 5, sets=500)
    assert (np.sort(drawn, axis=0) == np.array([[0], [1], [2]])).all()


def test_replicate_draws_whole_people_without_replacement():
    drawn = draw_from(np.array([2.4, 0.4, 2.6]), 2, "replicate")
    assert not (drawn == 1).any()
    # Two and three people: the hypergeometric chances of 0, 1 and 2 from the first row.
    assert_shares((drawn == 0).sum(axis=0), [0.3, 0.6, 0.1])


def test_a_counted_row_is_that_many_people():
    drawn = draw_from(np.ones(2), 2, count=np.array([2.0, 3.0]))
    assert_shares((drawn == 0).sum(axis=0), [0.3, 0.6, 0.1])


@pytest.mark.parametrize("method", ["unweighted", "model"])
def test_the_biased_methods_ignore_weights_when_drawing(method):
    assert_shares(draw_from(np.array([900.0, 3.0, 50.0]), 1, method), [1 / 3] * 3)


def test_a_case_that_outweighs_its_risk_set_still_draws_the_others_fairly():
    weight, repeats = np.array([2.0, 1e9, 6.0]), 4000
    cases, matching = np.ones(repeats, dtype=int), Matching(np.zeros(3, dtype=int))
    risk_sets = build_risk_sets(cases, np.zeros(repeats), [Supply(slice(0, 3))], matching)
    keys = record_keys(np.arange(repeats))
    drawn = draw_controls(risk_sets, by_weight(weight, np.ones(3)), keys, 1)
    assert not (drawn == 1).any()
    assert_shares(drawn // 2, [0.25, 0.75])


def test_a_key_depends_on_its_own_id_alone():
    alone = record_keys(np.array([b"A17"], dtype=object), 1, "main")
    among = record_keys(np.array([b"a much longer identifier", b"A17"], dtype=object), 1, "main")
    assert alone[0] == among[1]
    assert alone[0] != record_keys(np.array([b"A17"], dtype=object), 2, "main")[0]


def test_neighbouring_ids_and_slots_give_independent_uniform_numbers():
    keys = record_keys(np.arange(50_000).astype("S"), 1)
    first, second = uniform(keys, 0), uniform(keys, 1)
    assert stats.kstest(first, "uniform").pvalue > 0.001
    assert stats.pearsonr(first, second).pvalue > 0.001
    assert stats.pearsonr(first[1:], first[:-1]).pvalue > 0.001
