import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from studybase.arrays import group_totals
from studybase.sampling import sums
from studybase.sampling.risk_sets import Matching, Supply, build_risk_sets
from tests.sampling.brute import scene


def totals_and_spreads(made):
    """The membership matrix, as `total` implies it and as `spread` does."""
    sets, rows = made.member.shape
    by_total, by_spread = np.zeros((sets, rows)), np.zeros((rows, sets))
    for part in made.risk_sets.parts:
        by_total += part.totals(np.eye(rows))
        by_spread[part.rows] = part.sums.spread(group_totals(np.eye(sets), part.pool, part.pools))
    return by_total, by_spread.T


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    rows=st.integers(3, 120),
    groups=st.integers(1, 6),
    calipers=st.integers(0, 2),
    entry=st.booleans(),
    cases_at_risk=st.booleans(),
)
def test_risk_sets_hold_exactly_the_rows_at_risk_that_match(**options):
    made = scene(**options)
    for found in totals_and_spreads(made):
        np.testing.assert_array_equal(found, made.member)
    np.testing.assert_array_equal(made.risk_sets.holds_case, made.member[made.cases, made.cases])


def test_wide_input_and_long_running_totals_go_in_blocks(monkeypatch):
    monkeypatch.setattr(sums, "MAX_VALUES", 200)
    monkeypatch.setattr(sums, "BLOCK_VALUES", 7)
    made = scene(1)
    for found in totals_and_spreads(made):
        np.testing.assert_array_equal(found, made.member)


def test_a_small_pool_is_not_lost_beside_a_huge_one():
    exit_, group = np.array([2.0, 1, 2, 1, 2, 1]), np.array([0, 0, 1, 1, 2, 2])
    everyone = [Supply(slice(0, 6), exit=exit_)]
    [part] = build_risk_sets(np.arange(6), exit_, everyone, Matching(group)).parts
    values = np.array([1e15 / 3, 1e15 / 7, 0.001, 0.002, 1e15 / 3, 1e15 / 7])
    assert part.totals(values)[2:4] == pytest.approx([0.001, 0.003], rel=1e-12)
