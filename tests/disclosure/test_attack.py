"""No small count can be worked out from what is published."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from studybase.disclosure import protect, screening
from studybase.disclosure.decoys import Move
from studybase.study.disclosure import Disclosure
from tests.disclosure.attack import ANALYSES, ELIGIBLE, LEVELS, SOURCES, Attack, having, study_of
from tests.report.studies import publish

pytestmark = pytest.mark.usefixtures("without_neighbours")
RULES = ["cms", "opensafely", "us-cancer-statistics", {"suppress_below": 11, "round_to": 5}]


def draw_people(seed):
    """Some levels, missing values and exclusions are rare, in some of the sources."""
    random = np.random.default_rng(seed)
    people = np.zeros(len(ELIGIBLE), dtype=int)
    for source in SOURCES:
        size, own = random.choice([120, 500, 2_000]), having(source=source)
        chance = (own & ELIGIBLE).astype(float)
        for name, levels in LEVELS.items():
            for level in levels[2:]:
                chance[having(**{name: level})] *= random.choice([1, 1, 12 / size])
            chance[having(**{name: None})] *= random.choice([0, 0, 10 / size, 0.3])
        people += random.multinomial(size, chance / chance.sum())
        people[own & ~ELIGIBLE] = random.choice([0, 1, 4, 10, 60], 2)
    return people


def breaches(folder, seed, analyses, rule):
    people, checked = draw_people(seed), Disclosure.model_validate(rule)
    published = publish(*study_of(people, analyses, rule), folder)
    fitted = [
        name
        for name in analyses
        if published.csv("flow", analysis=name) or published.csv("table2", analysis=name)
    ]
    shows_zero = not checked.hides_zero and all(
        r.status == "ok" for r in published.results.values()
    )
    return Attack(published, people, checked, shows_zero).breaches(fitted)


@settings(max_examples=15, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(
    seed=st.integers(0, 10**6),
    analyses=st.lists(st.sampled_from(list(ANALYSES)), min_size=1, unique=True),
    rule=st.sampled_from(RULES),
)
def test_the_attack_fails(tmp_path_factory, seed, analyses, rule):
    assert breaches(tmp_path_factory.mktemp("attack"), seed, analyses, rule) == []


def test_the_attack_succeeds_if_only_small_cells_are_hidden(tmp_path, monkeypatch):
    def only_small(census, threshold, worth):
        sizes = {c: sum(census.people[g] for g in groups) for c, groups in census.cells.items()}
        return {cell: Move(1, 0) for cell, people in sizes.items() if people < threshold}

    monkeypatch.setattr(protect, "decoy_moves", only_small)
    kinds = {kind for kind, _ in breaches(tmp_path, 1, ["table", "adjusted"], "cms")}
    assert kinds == {"known to be small", "recovered"}


def test_the_attack_succeeds_if_ratios_of_hidden_cells_are_shown(tmp_path, monkeypatch):
    monkeypatch.setattr(screening, "objection", lambda *arguments, **more: "")
    assert any(breaches(tmp_path, seed, ["adjusted"], "cms") for seed in range(12))
