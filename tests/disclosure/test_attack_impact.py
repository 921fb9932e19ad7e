"""The attack on interventions and on indirect standardization."""

import pytest

from studybase.methods.quantities import QUANTITIES
from tests.disclosure import attack, test_attack_designs
from tests.disclosure.attack import ELIGIBLE, GROUPS, LEVELS, at
from tests.disclosure.test_attack_designs import TIMED, breaches

SEEDS = (1, 2, 3)  # which leave a case at every level, as a regression needs
CHANGES = {"some-sex": {"x": "CASE WHEN area = 'W' THEN 'A' ELSE x END"}}
ANALYSES = {
    "averted": {"design": "rates", "method": "poisson", "formula": "x", "intervene": CHANGES},
    "indirect": {"design": "rates", "method": "indirect", "formula": "x", "strata": ["area"]},
}


def moved(found, row):
    """With the ratios, the cases averted count the cases whom the change moves."""
    cells = [ELIGIBLE & GROUPS[0] & at("x", x) & at("area", "W") for x in LEVELS["x"][1:]]
    found.hidden += cells  # no table shows them
    found.give(*cells)


def own_level_and_strata(found, row):
    """With the person-time, the levels' expected cases can be solved for each stratum's."""
    attack.own_level(found, row)
    found.give(*(ELIGIBLE & GROUPS[0] & at("area", area) for area in LEVELS["area"]))


SOLVERS = {
    ("other", "cases_averted"): moved,
    ("fraction", "impact_fraction"): moved,
    ("other", "rate_averted"): moved,
    ("rate", "expected_cases"): own_level_and_strata,
    ("rate", "standardized_ratio"): own_level_and_strata,
}


@pytest.fixture(autouse=True)
def known_to_the_attacker(monkeypatch):
    monkeypatch.setattr(attack, "SOLVED_FOR", attack.SOLVED_FOR | SOLVERS)
    for name, analysis in ANALYSES.items():
        monkeypatch.setitem(test_attack_designs.STUDIES, name, (TIMED, analysis))


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.parametrize(("seed", "rule"), [(1, "cms"), (2, "cms"), (3, "opensafely")])
def test_the_attack_fails(tmp_path, monkeypatch, name, seed, rule):
    assert breaches(tmp_path, monkeypatch, name, seed, rule) == []


@pytest.mark.parametrize(
    ("name", "quantity"), [("averted", "cases_averted"), ("indirect", "standardized_ratio")]
)
def test_the_attack_succeeds_if_they_rest_on_the_totals(tmp_path, monkeypatch, name, quantity):
    monkeypatch.setitem(QUANTITIES, quantity, QUANTITIES[quantity]._replace(rests_on="totals"))
    assert any(breaches(tmp_path, monkeypatch, name, seed) for seed in SEEDS)
