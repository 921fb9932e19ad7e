"""The attack on studies of one file: every design, matching, bands, and weights of two values."""

import re

import numpy as np
import polars as pl
import pytest

from studybase.disclosure import protect, support
from studybase.methods.catalog import DESIGNS
from studybase.study.disclosure import Disclosure
from tests.disclosure import attack
from tests.disclosure.attack import ELIGIBLE, GROUPS, LEVELS, PROFILES, at, having
from tests.report.studies import publish

pytestmark = pytest.mark.usefixtures("without_neighbours")
CONTROLS_PER_CASE = 3
WEIGHTS = 1 + having(source="north") + 36 * having(source="south")
TIMED = {"exit": "exit"}
SUBGROUPS = {f"area={level}": ELIGIBLE & at("area", level) for level in LEVELS["area"]}
# The keys of the source, and the analysis.
STUDIES = {
    "density": (TIMED, {"design": "density", "method": "full", "formula": "x + area"}),
    "cohort": ({}, {"design": "cohort", "method": "table", "formula": "x"}),
    "survey": ({}, {"design": "cross-sectional", "method": "table", "formula": "x"}),
    "subcohort": (
        TIMED | {"subcohort": "drawn", "cohort_size": 20_000},
        {"design": "case-cohort", "formula": "x + sex"},
    ),
    "matched": ({"set": "set"}, {"design": "matched", "formula": "x"}),
    "family": ({"family": "set", "proband": "first"}, {"design": "family", "formula": "x"}),
    "person_time": (TIMED, {"design": "rates", "formula": "x"}),
    "bands": ({}, {"design": "cumulative", "formula": "I(dose >= 2)"}),
    "weighted": (
        {"survey": {"weight": "weight"}},
        {"design": "cumulative", "method": "population-weights", "formula": "x"},
    ),
    "pairs": ({}, {"design": "cumulative", "method": "pairs", "formula": "x", "strata": ["sex"]}),
    "subgroups": ({}, attack.ANALYSES["table"] | {"by": "area"}),
}


def draw_people(name, random):
    """Few cases have the last level of `x` or of `area`, and few controls the greater weight."""
    chance = (ELIGIBLE & ~having(x=None) & ~having(area=None)).astype(float)
    cases = chance * GROUPS[0]
    for variable, level in (("x", random.choice(["B", "D"])), ("area", "W")):
        cases[at(variable, level)] *= random.choice([1, 0.04, 0.04])
    people = random.multinomial(400, cases / cases.sum())
    controls = chance * GROUPS[1]
    controls[having(source="south")] *= random.choice([0.03, 1])
    if name != "matched":
        return people + random.multinomial(900, controls / controls.sum())
    for area in LEVELS["area"]:
        own, size = controls * at("area", area), CONTROLS_PER_CASE * people @ at("area", area)
        people += random.multinomial(size, own / own.sum())
    return people


def records(name, people, random):
    rows = PROFILES.with_columns(weight=WEIGHTS, ill=GROUPS[0])
    rows = rows[random.permutation(np.repeat(np.arange(len(people)), people))]
    position = pl.int_range(pl.len()).over("ill", "area")
    if name == "matched":
        number = pl.when("ill").then(position).otherwise(position // CONTROLS_PER_CASE)
    else:  # a family has two or three cases, and some relatives who are not
        number = position % (pl.col("ill").sum().over("area") // 2).clip(1)
    return rows.with_columns(
        set=pl.concat_str("area", number),
        first=pl.col("ill") & (position == number),
        drawn=~pl.col("ill") | (random.random(len(rows)) < 0.5),
        exit=pl.when("ill").then(pl.Series(random.integers(1, 50, len(rows)))).otherwise(50),
        dose=pl.col("x").replace_strict(LEVELS["x"], range(4)),
    )


class AttackOnOneFile(attack.Attack):
    """It also knows the matching and the two weights, and reads the rough percentages."""

    def __init__(self, name, *rest):
        self.name, self.weights = name, WEIGHTS if name == "weighted" else ELIGIBLE * 1
        super().__init__(*rest)

    def know(self, factors, low=0, high=0):
        self.facts.append((factors, low - 1e-6, high + 1e-6))

    def know_ratio(self, top, bottom, low, high):
        self.know(top - low * bottom, 0, np.inf)
        self.know(top - high * bottom, -np.inf, 0)

    def read_csv_counts(self, published):
        super().read_csv_counts(published)
        if self.name == "matched":
            for area in LEVELS["area"]:
                self.know(ELIGIBLE * at("area", area) * (CONTROLS_PER_CASE * GROUPS[0] - GROUPS[1]))
        for row in published.csv("table1", group="controls") if self.name == "weighted" else ():
            group = ELIGIBLE & GROUPS[1] & at(row["variable"], row["level"])
            self.hidden.append(group & having(source="south"))
            if row["weighted_total"] and self.round_to == 1:
                self.know(group * WEIGHTS, *[float(row["weighted_total"])] * 2)

    def read_page(self, published):
        [table] = published.tables("Table 1")
        table.rows = [row for row in table.rows if row.cells[0] != "Weighted total"]  # no count
        super().read_page(published)
        for row in table.rows:
            if row.style == "group":
                variable = row.cells[0]
            for group, text in zip(GROUPS, row.cells[1:], strict=False):
                if row.style == "level" and (rough := re.search(r"≈(\d+)%", text)):
                    whole, share = ELIGIBLE * group * self.weights, int(rough[1]) / 100
                    part = whole * at(variable, row.cells[0])
                    reach = 0.05 if self.is_nearly_all_shown(table, variable, group) else 0.01
                    self.know_ratio(part, whole, share - reach, share + reach)

    def is_nearly_all_shown(self, table, variable, group):
        """If so its percentages may be from the shown counts, and the attacker is told it is."""
        column, rest = 1 + (group is GROUPS[1]), ELIGIBLE & group
        for row in table.rows:
            if row.cells[0] in LEVELS[variable] and row.cells[column][0].isdigit():
                rest = rest & ~at(variable, row.cells[0])
        if is_few := rest @ self.people <= 2 * self.threshold:
            self.know(rest, 0, 3 * self.threshold)
        return is_few


def two_bands(found, row):
    upper = at("x", "C") | at("x", "D")
    found.give(*(ELIGIBLE & group & band for group in GROUPS for band in (upper, ~upper)))


def with_subgroups_as_analyses(published, monkeypatch, analysis):
    for label, people in SUBGROUPS.items():
        monkeypatch.setitem(attack.ANALYSES, label, analysis)
        monkeypatch.setitem(attack.ANALYSED, label, people)
    read = published.csv
    published.csv = lambda *table, **wanted: [
        row | {"analysis": row["subgroup"]} if row.get("subgroup") else row
        for row in read(*table, **wanted)
    ]


def breaches(folder, monkeypatch, name, seed, rule="cms"):
    keys, analysis = STUDIES[name]
    monkeypatch.setitem(attack.ANALYSES, name, analysis)
    monkeypatch.setitem(attack.ANALYSED, name, ELIGIBLE)
    monkeypatch.setitem(attack.COLUMNS, "all", ELIGIBLE)
    monkeypatch.setitem(attack.COLUMNS, "non-cases", GROUPS[1])
    if name == "bands":
        monkeypatch.setattr(attack, "SOLVED_FOR", dict.fromkeys(attack.SOLVED_FOR, two_bands))
        monkeypatch.setattr(attack, "own_and_reference", two_bands)
    random = np.random.default_rng(seed)
    people = draw_people(name, random)
    study = {
        "variables": {key: {"levels": each} for key, each in LEVELS.items()}
        | ({"dose": {}} if name == "bands" else {}),
        "sources": {"all": {"role": "both", "file": "any.csv", "case": "ill", **keys}},
        "analyses": {name: analysis},
        "disclosure": rule,
    }
    published = publish(study, {"all": records(name, people, random)}, folder)
    assert published.results[name].status == "ok", published.results[name].message
    checked = Disclosure.model_validate(rule)
    if "by" in analysis:
        with_subgroups_as_analyses(published, monkeypatch, analysis)
    found = AttackOnOneFile(name, published, people, checked, not checked.hides_zero)
    return found.breaches(list(SUBGROUPS) if "by" in analysis else [])


def test_every_design_is_attacked():
    analyses = [*attack.ANALYSES.values(), *(analysis for _, analysis in STUDIES.values())]
    assert {each["design"] for each in analyses} == set(DESIGNS)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize(("seed", "rule"), [(1, "cms"), (2, "cms"), (3, "opensafely")])
def test_the_attack_fails(tmp_path, monkeypatch, name, seed, rule):
    assert breaches(tmp_path, monkeypatch, name, seed, rule) == []


@pytest.mark.parametrize(
    ("name", "module", "safeguard", "nothing"),
    [
        ("matched", protect, "tie_matched_counts", None),
        ("bands", support, "tables_of_terms", []),
        ("weighted", protect, "_heaviest", {}),
    ],
)
def test_the_attack_succeeds_without(tmp_path, monkeypatch, name, module, safeguard, nothing):
    monkeypatch.setattr(module, safeguard, lambda *arguments: nothing)
    assert any(breaches(tmp_path, monkeypatch, name, seed) for seed in range(8))
