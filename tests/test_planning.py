import io
import itertools

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats
from typer.testing import CliRunner

from studybase.cli import app
from studybase.errors import StudyError
from studybase.planning import plan
from tests.nuamah import BEST, EFFICIENCY, RATIOS, SHARES

FRACTIONS = ("attributable_fraction_exposed", "attributable_fraction")
# Every cell that is more than 0.001 from print. The keys are the
# cost, the controls, the ratio, the fraction and the exposed share; the values are thousandths.
DIFFERENT = {
    (1, 3, 3, 1, 0.3): 792,
    (1, 3, 3, 1, 0.5): 796,
    (1, 3, 10, 1, 0.1): 763,
    (5, 5, 2.5, 0, 0.1): 971,
    (5, 5, 10, 0, 0.9): 940,
    (5, 2, 2, 1, 0.3): 1038,
    (5, 2, 2.5, 1, 0.1): 1004,
    (5, 2, 10, 0, 0.5): 1471,
    (5, 2, 10, 1, 0.1): 901,
    (5, 3, 10, 1, 0.1): 890,
    (5, 4, 10, 0, 0.5): 1054,
    (5, 5, 1.5, 1, 0.1): 927,
    (5, 5, 2.5, 1, 0.1): 917,
}


def plans(cost):
    return {
        (ratio, share): plan(ratio, exposed_cases=share, case_cost=cost, max_controls=5)
        for ratio in RATIOS
        for share in SHARES
    }


@pytest.mark.parametrize("cost", BEST)
def test_best_numbers_are_nuamahs(cost):
    found = plans(cost)
    groups = [
        "/".join("".join(str(found[ratio, v].best[name]) for v in SHARES) for name in FRACTIONS)
        for ratio in RATIOS
    ]
    assert " ".join(groups) == BEST[cost]


@pytest.mark.parametrize("cost", EFFICIENCY)
def test_efficiencies_are_nuamahs(cost):
    found, different = plans(cost), {}
    cells = itertools.product(range(2, 6), RATIOS, range(2), SHARES)
    for cell, printed in zip(cells, EFFICIENCY[cost].split(), strict=True):
        controls, ratio, fraction, share = cell
        efficiency = found[ratio, share].designs[f"efficiency_{FRACTIONS[fraction]}"]
        ours = round(1000 * efficiency[controls - 1] / efficiency[controls - 2])
        if abs(ours - int(printed)) > 1:
            different[cost, *cell] = ours
    assert different == {key: value for key, value in DIFFERENT.items() if key[0] == cost}


def test_with_no_effect_the_rules_are_exact():
    found = plan(1, exposed_controls=0.2, case_cost=9)
    controls = found.designs["controls_per_case"]
    by_ury = found.designs["efficiency_per_case"] * 10 / (9 + controls)
    assert found.designs["efficiency_odds_ratio"].to_list() == approx(by_ury.to_list())
    assert found.best["odds_ratio"] == found.square_root_rule == found.dropout_rule == 3
    assert found.designs["cases"].is_null().all()


def test_dropout_calls_for_more_controls():
    found = plan(1, exposed_controls=0.2, case_cost=9, control_dropout=0.28)
    assert found.dropout_rule == approx(4)
    assert found.best["odds_ratio"] == 4


def test_pairs_need_mcnemars_sample_size():
    found = plan(2.5, exposed_controls=0.3, power=0.9)
    case_only, control_only = found.exposed_cases * 0.7, (1 - found.exposed_cases) * 0.3
    discordant, excess = case_only + control_only, case_only - control_only
    spreads = np.sqrt([discordant, discordant - excess**2])
    assert found.designs["cases"][0] == np.ceil(
        (stats.norm.ppf([0.975, 0.9]) @ spreads / excess) ** 2
    )


@pytest.mark.parametrize(("ratio", "controls"), [(2, 1), (2, 4), (0.4, 3)])
def test_simulated_studies_have_the_planned_power(ratio, controls):
    found = plan(ratio, exposed_controls=0.25, case_dropout=0.1, control_dropout=0.3)
    random, shape = np.random.default_rng(1), (5000, found.designs["cases"][controls - 1])
    r = random.binomial(controls, 0.7, shape) * (random.random(shape) > 0.1)
    case = random.random(shape) < found.exposed_cases
    share = (case + random.binomial(r, 0.25)) / (r + 1)
    statistic = (case - share).sum(axis=1) ** 2 / (share * (1 - share)).sum(axis=1)
    assert (statistic > 3.8415).mean() == approx(0.8, abs=0.025)


@pytest.mark.parametrize(
    "changes",
    [
        {"ratio": 0},
        {"ratio": float("nan")},
        {"exposed_cases": 30},
        {"exposed_cases": None},
        {"exposed_controls": 0.2},
        {"case_cost": -1},
        {"control_dropout": 1},
        {"power": 80},
        {"alpha": 5},
        {"max_controls": 0},
        {"max_controls": 2.5},
    ],
)
def test_bad_input_is_refused(changes):
    with pytest.raises(StudyError):
        plan(**{"ratio": 2, "exposed_cases": 0.3} | changes)


def test_command_prints_the_plan():
    arguments = ["plan", "--ratio", "3", "--exposed-cases", "0.1", "--case-cost", "5"]
    text, table = (CliRunner().invoke(app, arguments + more).output for more in ([], ["--csv"]))
    assert "for the odds ratio: 4\n" in text and "1.352" in text
    assert pl.read_csv(io.StringIO(table)).equals(plan(3, exposed_cases=0.1, case_cost=5).designs)
